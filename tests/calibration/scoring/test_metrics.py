"""Each metric on a case whose answer is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.scoring import metrics


def test_class_metrics_count_no_decision_as_wrong():
    truth, decided = np.array([0, 0, 1, 1]), np.array([0, -1, 1, 0])
    assert metrics.accuracy(truth, decided) == 0.5
    assert metrics.kappa(truth, decided) == pytest.approx((0.5 - 0.375) / (1 - 0.375))
    assert metrics.confusion(truth, decided, 3).tolist() == [[1, 0, 0], [1, 1, 0], [0, 0, 0]]
    assert np.isnan(metrics.kappa(truth[:2], truth[:2]))


def test_kappa_over_time():
    truth = np.array([0, 1, 0, 1])
    decided = np.column_stack([1 - truth, 0 * truth, truth])
    assert metrics.kappa_over_time(truth, decided).tolist() == [-1, 0, 1]


@pytest.mark.parametrize(
    ("confusion", "balanced", "bits"),
    [
        (np.eye(4, dtype=int), 1, 2),
        ([[9, 1], [1, 9]], 0.9, 0.531),
        ([[5, 5], [5, 5]], 0.5, 0),
        ([[1, 9], [9, 1]], 0.1, 0),
        ([[80, 0], [20, 0]], 0.5, 0),
        ([[80, 0], [0, 20]], 1, 0.7219),
        ([[60, 20], [0, 20]], 0.875, 0.3219),
    ],
)
def test_balanced_accuracy_and_bits(confusion, balanced, bits):
    cells = np.indices(np.shape(confusion)).reshape(2, -1)
    truth, decided = np.repeat(cells, np.ravel(confusion), axis=1)
    assert metrics.balanced_accuracy(truth, decided) == pytest.approx(balanced)
    rate = metrics.information_transfer_rate(truth, decided, seconds=6)
    assert rate == pytest.approx(10 * bits, abs=1e-3)


@pytest.mark.parametrize(
    ("metric", "expected"),
    [
        (metrics.rmse, [5**0.5, 1, 1]),
        (metrics.scaled_mse, [5, 1, np.nan]),
        (metrics.mae, [2, 1, 1]),
        (metrics.mape, [1, np.nan, 0.2]),
        (metrics.correlation, [1, 0, np.nan]),
        (metrics.smoothness, [2, 0, np.nan]),
    ],
)
def test_trajectory_metrics_give_a_value_for_each_target(metric, expected):
    truth = np.array([[1.0, 0, 5], [3, 2, 5]] * 2)
    predicted = np.array([[2.0, 1, 4], [6, 1, 6]] * 2)
    assert metric(truth, predicted) == pytest.approx(expected, nan_ok=True)
    assert metric(truth[:, 0], predicted[:, 0]) == pytest.approx(expected[:1])


@given(st.integers(1, 12), st.integers(0, 14), st.integers(0, 99))
def test_dtw_equals_the_recurrence(n, band, seed):
    a, b = np.random.default_rng(seed).standard_normal((2, n))
    cost = np.full((n + 1, n + 1), np.inf)
    cost[0, 0] = 0
    for i, j in np.ndindex(n, n):
        if abs(i - j) <= band:
            cost[i + 1, j + 1] = abs(a[i] - b[j]) + min(cost[i, j], cost[i, j + 1], cost[i + 1, j])
    assert metrics.dtw(a, b, band) == pytest.approx([cost[n, n] / n])


def test_dtw_forgives_a_delay_within_its_band():
    bump = np.exp(-(np.linspace(-10, 10, 200) ** 2))
    assert metrics.dtw(bump, np.roll(bump, 10), band=10) == pytest.approx(0, abs=1e-12)
    assert metrics.dtw(bump, np.roll(bump, 10), band=3) > 0.01
