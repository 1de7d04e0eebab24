"""The tangent space against pyRiemann and against its twin in NumPy, and its running reference."""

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


def fitted_space(matrices, rereferenced=0, hop_seconds=None):
    blocks = [CovarianceBlock(0, n := matrices.shape[1])]
    alignment = Alignment(
        reference_mean(packed(matrices), blocks), np.eye(n).ravel(), [rereferenced], 0.3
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


def of_eigenvalues(function, matrix):
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * function(values)) @ vectors.T


def in_numpy(covariance, reference, blur, rereferenced, shrinkage):
    """What `tangent_kernels.whiten` and `_map` compute, for square matrices."""
    eye = np.eye(n := len(covariance))
    average_off = eye - rereferenced / n
    reference = average_off @ reference @ average_off
    ridge = RIDGE * np.trace(reference) / n
    whitener = average_off @ of_eigenvalues(lambda x: (x + ridge) ** -0.5, reference) @ average_off
    shrunk = (1 - shrinkage) * whitener @ covariance @ whitener + shrinkage * eye
    mapped = blur @ of_eigenvalues(np.log, shrunk) @ blur.T
    return (mapped * np.where(eye, 1, np.sqrt(2)))[np.triu_indices(n)]


@pytest.mark.parametrize("rereferenced", [0, 1])
@pytest.mark.parametrize("loudness", [1, 1e7], ids=["by quadrature", "by eigenvalues"])
def test_the_kernels_equal_numpy_on_blocks_of_any_size_among_other_features(rereferenced, loudness):
    rng, sizes = np.random.default_rng(0), [17, 3, 8, 9]
    references, windows = zip(*(covariances(n, 40, count=2, seed=n) for n in sizes), strict=True)
    blurs, blocks, reference, row, expected = [rng.random((n, n)) for n in sizes], [], [], [], []
    for mean, window, blur in zip(references, windows, blurs, strict=True):
        blocks.append(CovarianceBlock(len(row), len(mean)))
        reference += [*packed(mean[np.newaxis])[0], 1.0]
        row += [*packed(loudness * window[np.newaxis])[0], 5.0]
        expected += [*in_numpy(loudness * window, mean, blur, rereferenced, 0.3), 5.0]
    flat = np.concatenate([blur.ravel() for blur in blurs])
    space = TangentSpace(Alignment(reference, flat, [rereferenced] * 4, 0.3), blocks)
    assert_allclose(space.transform(row)[0], expected, atol=1e-9 * max(loudness / 1e3, 1))


def test_the_running_reference_equals_numpys():
    matrices, others = covariances(4, 50, count=300), np.random.default_rng(0).random(300)
    start = np.append(packed(np.eye(4)[np.newaxis] / 4), 3.0)
    alignment = Alignment(start, np.eye(4).ravel(), [0], 0.3)
    space = TangentSpace(alignment, [CovarianceBlock(0, 4)], hop_seconds=1.0)
    space.transform(np.c_[packed(matrices), others])
    traces, mean, log_trace = np.trace(matrices, axis1=1, axis2=2), start.copy(), 0.0
    for n, row in enumerate(np.c_[packed(matrices) / traces[:, np.newaxis], others], start=1):
        mean += (row - mean) / min(n + 2, 120)
        log_trace += (np.log(traces[n - 1]) - log_trace) / min(n, 120)
    assert_allclose(space.alignment.reference, [*mean[:-1] * np.exp(log_trace), mean[-1]])
    assert_allclose(space.drift, [0] * 10 + [mean[-1] - 3])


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


def test_a_running_reference_removes_another_persons_mixing_for_any_batching():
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
