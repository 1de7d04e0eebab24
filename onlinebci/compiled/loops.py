"""Loops over vectors, for kernels. NumPy's own would allocate, or call BLAS for a few values."""

import numpy as np

from onlinebci.compiled import ANY_SUM_ORDER, kernel


@kernel(fastmath=ANY_SUM_ORDER)
def all_finite(values: np.ndarray) -> bool:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return bool(np.isfinite(total))


@kernel(inline="always")
def dot(a: np.ndarray, b: np.ndarray) -> float:
    """`b` may be the longer."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel(inline="always")
def add_multiple(factor: float, source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]
