import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from calibration.readouts.dynamics import learn_dynamics
from calibration.scoring.metrics import correlation, rmse, smoothness
from onlinebci.decoding.kalman import KalmanFilter

N = 1500
FOLDS, UNBROKEN = np.arange(N) * 5 // N, np.zeros(N, int)


def wander(seed, width=6):
    path = gaussian_filter1d(np.random.default_rng(seed).standard_normal((N, 1)), width, axis=0)
    return path / path.std()


def noisy(truth, seed, size=1.0):
    return truth + size * np.random.default_rng(seed).standard_normal(truth.shape)


def run(dynamics, scores):
    outputs = scores.copy()
    KalmanFilter(dynamics, outputs).step(len(outputs))
    return outputs


def test_a_noisy_target_is_filtered_and_an_exact_one_is_left_alone():
    def session(seed):
        truth = np.hstack([100 + wander(seed), wander(seed + 1)])
        return truth, np.hstack([noisy(truth[:, :1], seed + 2), truth[:, 1:]])

    truth, scores = session(0)
    dynamics, held_out = learn_dynamics(truth, scores, FOLDS, UNBROKEN)
    assert dynamics.filtered.tolist() == [True, False]
    new_truth, new_scores = session(10)
    outputs = run(dynamics, new_scores)
    assert correlation(new_truth, outputs)[0] > correlation(new_truth, new_scores)[0] + 0.1
    assert smoothness(new_truth, outputs)[0] < smoothness(new_truth, new_scores)[0] / 3
    assert rmse(new_truth, outputs)[0] < 0.6
    assert correlation(truth, held_out) == pytest.approx(correlation(new_truth, outputs), abs=0.04)
    assert np.array_equal(outputs[:, 1], new_scores[:, 1])


def test_nothing_is_kept_where_nothing_helps():
    truth = wander(0)
    dynamics, held_out = learn_dynamics(truth, truth.copy(), FOLDS, UNBROKEN)
    assert dynamics is None
    assert np.array_equal(held_out, truth)


@pytest.mark.parametrize("side", [1, -1])
def test_a_target_that_rests_gets_a_floor(side):
    def session(seed):
        effort = wander(seed)
        return 7 + side * np.maximum(effort - 0.7, 0), 7 + side * (0.1 + 0.25 * effort)

    dynamics, _ = learn_dynamics(*session(0), FOLDS, UNBROKEN)
    truth, scores = session(1)
    outputs = run(dynamics, scores)
    assert correlation(truth, outputs) > correlation(truth, scores) + 0.1
    assert rmse(truth, outputs) < 0.8 * rmse(truth, scores)


def test_a_folds_own_targets_do_not_touch_the_outputs_that_are_scored_on_it():
    truth = np.maximum(wander(0), 0)
    scores = noisy(truth, 1, 0.5)
    other = np.where(FOLDS[:, None] == 2, wander(5), truth)
    first, second = (learn_dynamics(y, scores, FOLDS, UNBROKEN)[1] for y in (truth, other))
    assert np.array_equal(first[FOLDS == 2], second[FOLDS == 2])
    assert not np.array_equal(first[FOLDS == 1], second[FOLDS == 1])


@pytest.mark.parametrize("case", ["still scores", "one grip", "ramp", "two folds", "scraps"])
def test_awkward_data_gives_finite_outputs(case):
    truth, folds, stretches = np.maximum(wander(0), 0), FOLDS, UNBROKEN
    if case == "one grip":
        truth[FOLDS != 1] = 0
    if case == "ramp":
        truth = np.arange(N, dtype=float)[:, None]
    if case == "two folds":
        folds = FOLDS // 3
    if case == "scraps":
        stretches = np.arange(N) // 3
    scores = np.ones_like(truth) if case == "still scores" else noisy(truth, 1)
    dynamics, held_out = learn_dynamics(truth, scores, folds, stretches)
    assert np.isfinite(held_out).all()
    if dynamics:
        dynamics.check(1)
