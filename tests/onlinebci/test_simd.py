"""SIMD vectors against NumPy."""

import numba
import numpy as np
import pytest

from onlinebci.simd import WIDTH, aligned_zeros, broadcast, full, load, store, total


@numba.njit(boundscheck=True)
def mixed(matrix, vector, row):
    x, y = load(matrix, (row, WIDTH)), load(vector, 0)
    store(vector, WIDTH, (x + y) * broadcast(matrix, (0, 3)) - full(2.0) / y)
    return total(x)


def test_the_operations_are_numpys_and_a_bounds_check_sees_them():
    matrix, vector = aligned_zeros(3, 2 * WIDTH), aligned_zeros(2 * WIDTH)
    assert matrix.ctypes.data % 64 == 0
    matrix[:], vector[:] = np.random.default_rng(0).random(matrix.shape), np.arange(1, 17)
    x, y = matrix[2, WIDTH:], vector[:WIDTH]
    assert mixed(matrix, vector, 2) == pytest.approx(x.sum())
    np.testing.assert_allclose(vector[WIDTH:], (x + y) * matrix[0, 3] - 2 / y)
    with pytest.raises(IndexError):
        mixed(matrix, vector, 3)
