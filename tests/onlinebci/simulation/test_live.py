"""The subject who is simulated as they go: their signal, and how they steer."""

import numpy as np
import pytest
from scipy import signal

from onlinebci.simulation.behaviour import MOST_EFFORT, Behaviour, Sight
from onlinebci.simulation.live import Intent, LiveBrain
from onlinebci.simulation.subject import simulate

SFREQ = 250
PERSON = {"sfreq": SFREQ, "n_channels": 16, "subject": 3}


def log_power(data, low, high):
    """(seconds, channels)"""
    frequencies, power = signal.periodogram(
        data.reshape(-1, SFREQ, data.shape[1]), SFREQ, "hann", axis=1
    )
    return np.log(power[:, (low <= frequencies) & (frequencies <= high)].mean(axis=1))


def tuning(data, aims):
    """The gamma's slopes along x, y and z, for each channel, given an aim for each second."""
    design = np.column_stack([aims, np.ones(len(aims))])
    return np.linalg.lstsq(design, log_power(data, 65, 120))[0][:3].ravel()


def live_tuning(brain):
    aims = np.random.default_rng(0).uniform(-1, 1, (100, 3))
    return tuning(np.vstack([brain.emit(SFREQ, Intent(aim=aim)) for aim in aims]), aims)


def test_the_signal_is_the_same_however_it_is_cut():
    whole, cut = LiveBrain(**PERSON), LiveBrain(**PERSON)
    for intent in (Intent("left"), Intent(aim=np.ones(3)), Intent()):
        parts = [cut.emit(size, intent) for size in (1, 0, 7, 1192)]
        np.testing.assert_allclose(np.vstack(parts), whole.emit(1200, intent), atol=1e-3)


def test_a_subject_is_the_person_of_the_files_until_retuned():
    stored = simulate("reach", seconds=100, **PERSON).data
    known = tuning(stored[:, :16], stored[SFREQ // 2 :: SFREQ, 16:] / 15)
    same, other = LiveBrain("reach", seed=1, **PERSON), LiveBrain(**PERSON | {"subject": 4})
    rest = same.emit(100 * SFREQ, Intent())
    np.testing.assert_allclose(np.corrcoef(rest.T), np.corrcoef(stored[:, :16].T), atol=0.12)
    np.testing.assert_allclose(rest.std(axis=0), stored[:, :16].std(axis=0), rtol=0.1)
    assert np.corrcoef(live_tuning(same), known)[0, 1] > 0.9
    assert np.corrcoef(live_tuning(other), known)[0, 1] < 0.5
    same.reaching.retune()
    assert 0.1 < np.corrcoef(live_tuning(same), known)[0, 1] < 0.6


def test_imagining_a_hand_damps_the_rhythm_on_the_other_side():
    brain = LiveBrain(**PERSON)
    rest, left, right = (
        log_power(brain.emit(40 * SFREQ, Intent(name)), 8, 25)[:, :2].mean(axis=0)
        for name in (None, "left", "right")
    )
    assert brain.channels[:2] == ("C3", "C4")
    assert left[1] < min(rest[1], right[1]) - 0.3
    assert right[0] < min(rest[0], left[0]) - 0.3


def test_a_cue_is_acted_on_after_a_reaction_time():
    behaviour = Behaviour()
    imagined = [behaviour.respond(Sight("left"), 0.01).imagined for _ in range(50)]
    assert imagined.index("left") == pytest.approx(30, abs=1)


def steer(decode, *, sees):
    """The aims at a still target over 10 s, where `decode` turns an aim into a cursor."""
    behaviour, target, aims = Behaviour(), np.array([0.5, 0, 0]), [np.zeros(3)]
    for _ in range(500):
        aim = behaviour.respond(Sight(None, target, decode(aims[-1]) if sees else None), 0.02).aim
        aims.append(np.zeros(3) if aim is None else aim)
    return np.array(aims)


def test_a_subject_who_sees_the_cursor_leans_against_its_miss_with_bounded_effort():
    blind, seeing = (
        steer(lambda aim: aim + np.array([0, 0.6, 0]), sees=sees) for sees in (False, True)
    )
    assert not seeing[:10].any()  # nothing has been seen yet
    assert blind[-1] == pytest.approx([0.5, 0, 0])
    assert -0.6 < seeing[-1, 1] < -0.3
    hopeless = steer(lambda aim: -5 * aim, sees=True)
    assert np.linalg.norm(hopeless, axis=1).max() == pytest.approx(MOST_EFFORT)
