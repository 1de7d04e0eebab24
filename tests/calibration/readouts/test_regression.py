"""N-PLS, the smoothness penalty, and the choice of a model's size."""

import numpy as np
import pytest
from pydantic import ValidationError
from sklearn.linear_model import Ridge
from sklearn.preprocessing import scale

from calibration.readouts.fitting import fit_readout
from calibration.readouts.settings import EstimatorSettings
from calibration.splitters import series_splits
from onlinebci.errors import InputError
from tests.support.problems import target_problem

SHAPE = (4, 5, 6)
CELLS = np.argwhere(np.ones(SHAPE))


def weights(X, Y, tensor_index=None, groups=None, **settings):
    settings = EstimatorSettings(**settings)
    return fit_readout(settings, X, Y, tensor_index=tensor_index, groups=groups).arrays["weights"]


def test_npls_on_a_matrix_follows_bros_formula():
    rng = np.random.default_rng(0)
    X = scale(rng.standard_normal((80, 30)))
    y = scale(X[:, :7].sum(axis=1) + rng.standard_normal(80))
    directions, residual = [], y
    for _ in range(3):
        left, _, right = np.linalg.svd((X.T @ residual).reshape(5, 6))
        directions.append(np.outer(left[:, 0], right[0]).ravel())
        W = np.transpose(directions)
        expected = W @ np.linalg.lstsq(X @ W, y)[0]
        residual = y - X @ expected
    found = weights(X, y, CELLS[:30], kind="npls", components=3)
    assert found[0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("share", [1.0, 0.6])
def test_npls_recovers_a_separable_map_better_than_pls(share):
    rng = np.random.default_rng(1)
    present = rng.random(len(CELLS)) < share
    true = np.einsum("i,j,k", *(rng.normal(1, 1, size) for size in SHAPE)).ravel()[present]
    X = rng.standard_normal((300, present.sum()))
    Y = np.outer(X @ true, [1, -2])
    npls, pls = (
        np.corrcoef(weights(X, Y, CELLS[present], kind=kind, components=1)[0], true)[0, 1]
        for kind in ("npls", "pls")
    )
    assert npls > 0.95 > pls


def test_smoothness_penalizes_steps_within_blocks_only():
    X, Y = target_problem()
    blocks = np.arange(len(X)) // 50
    X = scale(X + 3 * X.std(axis=0) * blocks[:, None])
    steps = np.diff(X, axis=0)[np.diff(blocks) == 0]
    expected = np.linalg.solve(X.T @ X + 2 * steps.T @ steps, X.T @ Y).T
    index = np.argwhere(np.ones((2, 2, 3)))
    for kind in ("pls", "npls"):
        found = weights(X, Y, index, blocks, kind=kind, components=X.shape[1], smoothness=2)
        assert found == pytest.approx(expected, abs=1e-6)


def test_ridge_with_more_columns_than_rows_equals_scikit_learn():
    X, Y = target_problem(20, 50)
    expected = Ridge(alpha=0.5 * 20).fit(scale(X), Y).coef_
    assert weights(scale(X), Y, kind="ridge", alpha=0.5) == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["ridge", "pls"])
def test_auto_fits_a_clean_target_closely_and_noise_loosely(kind):
    X, clean = target_problem(noise=0.01)
    readout = fit_readout(EstimatorSettings(kind=kind), X, clean)
    assert np.std(readout.scores(X) - clean) < 0.1
    X, _ = target_problem(n_columns=100)
    noise = np.random.default_rng(5).standard_normal((len(X), 3))
    assert fit_readout(EstimatorSettings(kind=kind), X, noise).scores(X).std() < 0.4


def test_series_splits_leave_a_margin():
    folds = series_splits(1000, 4)
    assert np.array_equal(np.concatenate([test for _, test in folds]), np.arange(1000))
    assert all(np.abs(train[:, None] - test).min() == 11 for train, test in folds)


def test_impossible_settings_are_refused():
    with pytest.raises(InputError, match="tensor"):
        weights(*target_problem(), kind="npls")
    with pytest.raises(ValidationError, match="smoothness applies to pls and npls"):
        EstimatorSettings(kind="ridge", smoothness=1)


def test_focus_finds_each_noisy_targets_few_columns_among_many():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1600, 150))
    X[:, -1] = 3.0
    signal = np.column_stack([X[:, 0] + X[:, 1], X[:, 2] - X[:, 3]])
    Y = np.column_stack([signal + 4 * rng.standard_normal(signal.shape), np.ones(len(X))])

    def error(**keys):
        readout = fit_readout(EstimatorSettings(kind="ridge", **keys), X[:800], Y[:800])
        scores = readout.scores(X[800:])
        assert np.allclose(scores[:, 2], 1)
        return np.mean((scores[:, :2] - signal[800:]) ** 2)

    assert max(error(focus=3, alpha=10), error(focus=3)) < error() / 2
