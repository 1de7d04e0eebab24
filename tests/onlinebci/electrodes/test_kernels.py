"""Each hand-vectorised kernel against its formula in NumPy, on simulated signals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import sosfilt

from calibration.bad_channels.excerpts import Excerpts
from calibration.bad_channels.fitting import fit_statistics
from onlinebci.electrodes.bad_channels import median_score
from onlinebci.electrodes.flat import flat_mask
from onlinebci.electrodes.guard import Checks, Guard, admit, records
from onlinebci.electrodes.repair import repair_chunk
from onlinebci.electrodes.repairer import Repairer
from onlinebci.electrodes.state import SETTLING, Channel
from onlinebci.electrodes.statistics import SPAN, local_covariances
from onlinebci.simulation.subject import simulate

SFREQ, DECIMATION, WIDTH, BAD = 250.0, 2, 24, 5
GOOD = np.arange(WIDTH) != BAD


@pytest.fixture(scope="module")
def first_span():
    """A signal with one missing channel, the statistics, and the state after one span of it."""
    data = simulate(seconds=20, sfreq=SFREQ, n_channels=WIDTH).data
    statistics = fit_statistics(Excerpts.of(data, [0], SFREQ))
    checks = Checks(statistics)
    state = Repairer([""] * WIDTH, Guard.make(WIDTH, SFREQ, checks), checks, 250).state
    signal = np.where(GOOD, data[: DECIMATION * (SETTLING + SPAN)], np.nan).astype(np.float64)
    repair_chunk(state, signal.copy(), np.zeros(len(signal), bool))
    assert_array_equal(state.bads.channels["fault"] == 0, GOOD)
    return np.nan_to_num(signal), statistics, state


def test_the_history_is_the_filtered_band_and_the_steps(first_span):
    signal, statistics, state = first_span
    level = (signal - signal[0]).reshape(-1, DECIMATION, WIDTH).mean(axis=1)
    band, steps = sosfilt(statistics.sections, level, axis=0), np.diff(signal, axis=0)[::DECIMATION]
    expected = np.array([band[-SPAN:].T, steps[-SPAN:].T])
    assert_allclose(np.roll(state.bads.history, -SETTLING, axis=2), expected, atol=1e-4)


def test_the_weights_are_a_regression_on_the_good_neighbours(first_span):
    _, statistics, state = first_span
    local = local_covariances(statistics.covariance, statistics.neighbours)
    for weights, covariance, good in zip(
        state.bads.weights, local, GOOD[statistics.neighbours], strict=True
    ):
        at = np.flatnonzero(good)
        expected = np.linalg.solve(covariance[np.ix_(at, at)], covariance[at, -1])
        assert_allclose(weights[good], expected, atol=1e-8)
        assert not weights[~good].any()


def test_the_powers_are_mean_squares(first_span):
    bads = first_span[2].bads
    predicted = np.einsum("ck,sckt->sct", bads.weights, bads.history[:, bads.neighbours])
    assert_allclose(bads.powers["own"], np.mean(bads.history**2, axis=2), rtol=1e-4)
    residual = np.mean((bads.history - predicted) ** 2, axis=2)
    assert_allclose(bads.powers["residual"], residual, rtol=1e-4)


def test_the_agreement_is_a_regression_on_the_usual_correlations(first_span):
    _, statistics, state = first_span
    band = state.bads.history[0].astype(np.float64)
    for _ in range(2):
        band = band - band[GOOD].mean(axis=0)
        band /= np.linalg.norm(band, axis=1, keepdims=True)
    found = np.take_along_axis(band @ band.T, statistics.partners, axis=1) + 1 / (WIDTH - 2)
    usual = statistics.pattern * GOOD[:, np.newaxis] * GOOD[statistics.partners]
    expected = np.sum(found * usual) / np.sum(usual**2)
    assert state.pattern.comparison["agreement"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("n", [2, 3, 4, 11, 40])
def test_the_median_is_the_lower_one_of_the_good_channels(n):
    for scores in np.random.default_rng(n).integers(1, n + 2, (20, n)):
        channels = records(Channel, n).view(np.recarray)
        channels.score, channels.fault[0] = scores, 1
        assert median_score(channels) == np.quantile(scores[1:], 0.5, method="lower")


@pytest.mark.parametrize("resolution", [1e-3, 1.0])
def test_a_stream_and_an_array_are_flat_at_the_same_samples(resolution):
    signal = (np.random.default_rng(0).standard_normal((2000, 1)) / resolution).round()
    signal[1000:1100] = 0.5 if resolution < 1 else 9.0
    bad = np.zeros(len(signal), bool)
    admit(Guard.make(1, SFREQ, Checks()), signal, bad)
    assert bad[1050:1100].all()
    assert bad.sum() < 100
    assert np.sum(bad[1:] != flat_mask(signal, SFREQ)[:, 0]) <= (resolution < 1)
