from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from onlinebci import Decoder, load_model
from onlinebci.decoding.kalman import KalmanFilter
from onlinebci.model.dynamics import Dynamics
from onlinebci.model.file import save_model
from tests.support.models import trajectory_model

# Each target is the same second-order filter: plain, with a floor, and with a ceiling.
DYNAMICS = Dynamics(
    transition=np.tile([[0.9, -0.2], [1.0, 0.0]], (3, 1, 1)),
    gain=np.tile([0.3, 0.0], (3, 1)),
    center=np.full(3, 0.5),
    slope=np.full(3, 2.0),
    knee=np.full(3, 0.1),
    bend=np.array([0.0, 0.2, -0.2]),
    level=np.full(3, 4.0),
)
MODEL = replace(trajectory_model(), dynamics=DYNAMICS)
SIGNAL = 5 * np.random.default_rng(0).standard_normal((3000, 3), np.float32)


def tracked(scores):
    outputs = scores.copy()
    KalmanFilter(DYNAMICS, outputs).step(len(outputs))
    return outputs


def test_it_is_the_filter_and_the_floor_that_the_model_describes():
    scores = np.random.default_rng(0).standard_normal((50, 3))
    state = lfilter([0.3], [1, -0.9, 0.2], scores - scores[0], axis=0) + scores[0] - 0.5
    above = 2 * state - 0.1
    expected = [
        2 * state[:, 0],
        0.2 * np.log1p(np.exp(above[:, 1] / 0.2)),
        -0.2 * np.log1p(np.exp(-above[:, 2] / 0.2)),
    ]
    assert np.allclose(tracked(scores), 4 + np.transpose(expected))


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_row_that_is_not_finite_passes_through_and_leaves_no_trace(value):
    scores = np.random.default_rng(0).standard_normal((50, 3))
    scores[20, 1] = value
    outputs = tracked(scores)
    assert np.array_equal(outputs[20], scores[20], equal_nan=True)
    assert np.array_equal(outputs[21:], tracked(scores[21:]))


def test_a_saved_model_gives_the_same_bits_however_the_stream_is_cut(tmp_path):
    signal = SIGNAL.copy()
    signal[1200:1210] = np.nan
    whole = Decoder(MODEL).process(signal)
    save_model(MODEL, tmp_path / "a.model")
    decoder = Decoder(load_model(tmp_path / "a.model"))
    cuts = np.sort(np.random.default_rng(1).integers(len(signal), size=90))
    assert np.array_equal(np.vstack([decoder.process(x) for x in np.split(signal, cuts)]), whole)
    assert np.isfinite(whole).all()
    assert 0 < whole[:, -1].mean() < whole[-1, -1]
    assert not np.allclose(whole, Decoder(trajectory_model()).process(signal))


def test_a_reset_forgets_the_past():
    decoder = Decoder(MODEL)
    first = decoder.process(SIGNAL)
    decoder.reset()
    assert np.array_equal(decoder.process(SIGNAL), first)


def test_dynamics_that_would_run_away_or_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="unstable"):
        replace(MODEL, dynamics=replace(DYNAMICS, transition=3 * DYNAMICS.transition))
    with pytest.raises(ValueError, match="do not fit"):
        replace(trajectory_model(targets=("x",)), dynamics=DYNAMICS)
