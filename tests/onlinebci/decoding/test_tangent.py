"""The tangent space against pyRiemann, and a reference that follows the signal."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann.geometry.tangentspace import tangent_space

from onlinebci.decoding.tangent import TangentSpace, reference_mean
from onlinebci.decoding.tangent_kernels import RIDGE
from onlinebci.model.alignment import Alignment, CovarianceBlock


def covariances(n, n_samples, count=20, seed=0):
    rng = np.random.default_rng(seed)
    signals = rng.standard_normal((n, n)) @ rng.standard_normal((count, n, n_samples))
    return signals @ signals.swapaxes(1, 2) / n_samples


def packed(matrices):
    return matrices[:, *np.triu_indices(matrices.shape[1])]


def fitted_space(matrices, rereferenced=0, blur=None, hop_seconds=None):
    blocks = [CovarianceBlock(0, n := matrices.shape[1])]
    blur = np.eye(n) if blur is None else blur
    alignment = Alignment(
        reference_mean(packed(matrices), blocks), blur.ravel(), [rereferenced], 0.3
    )
    return TangentSpace(alignment, blocks, hop_seconds)


@pytest.mark.parametrize("n", [1, 2, 3, 7, 28, 64])
@pytest.mark.parametrize("n_samples", [2, 200])
@pytest.mark.parametrize("scale", [1e-12, 1e6])
def test_it_equals_pyriemann_on_the_shrunk_covariances(n, n_samples, scale):
    matrices = scale * covariances(n, n_samples)
    traces = np.trace(matrices, axis1=1, axis2=2)
    reference = np.exp(np.log(traces).mean()) * np.mean(matrices / traces[:, None, None], axis=0)
    reference += RIDGE * np.trace(reference) / n * np.eye(n)
    expected = tangent_space(0.7 * matrices + 0.3 * reference, reference)
    assert_allclose(fitted_space(matrices).transform(packed(matrices)), expected, atol=1e-9)


def test_the_blur_mixes_the_logarithm():
    matrices, blur = covariances(5, 50), np.random.default_rng(1).random((5, 5))
    weights = np.where(np.equal(*np.triu_indices(5)), 1, np.sqrt(2))
    plain = np.zeros_like(matrices)
    for rows, columns in (np.triu_indices(5), np.triu_indices(5)[::-1]):
        plain[:, rows, columns] = fitted_space(matrices).transform(packed(matrices)) / weights
    blurred = fitted_space(matrices, blur=blur).transform(packed(matrices))
    assert_allclose(blurred, packed(blur @ plain @ blur.T) * weights, atol=1e-10)


@pytest.mark.parametrize("reference", [np.full(9, 1 / 9), np.eye(9)[4]])
def test_another_reference_changes_nothing_though_it_costs_a_rank(reference):
    matrices, change = covariances(9, 100), np.eye(9) - reference
    changed = change @ matrices @ change.T
    tangent_space = fitted_space(matrices, rereferenced=1)
    assert_allclose(
        tangent_space.transform(packed(changed)),
        tangent_space.transform(packed(matrices)),
        atol=1e-9,
    )
    assert np.isfinite(fitted_space(changed).transform(packed(changed))).all()


def test_a_following_reference_removes_another_persons_mixing_for_any_batching():
    calibration, other = covariances(6, 100), 50 * covariances(6, 100, count=400, seed=1)
    rows = packed(other)
    rows[7] = np.nan
    whole, piecewise = (fitted_space(calibration, hop_seconds=0.1) for _ in range(2))
    mapped, pieces = whole.transform(rows), []
    for piece in np.array_split(rows, 57):
        pieces.append(piecewise.transform(piece))
        piecewise.settle()
    assert_array_equal(np.vstack(pieces), mapped)
    own = fitted_space(other).transform(rows)
    assert np.abs(mapped - own)[-100:].mean() < 0.1
    assert np.abs(fitted_space(calibration).transform(rows) - own)[-100:].mean() > 0.5
