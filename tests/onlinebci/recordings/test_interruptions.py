"""What a pause or a cancelled trial does to a recording, and to all that reads it."""

from dataclasses import replace

import numpy as np
import pytest

from calibration import calibrate, evaluate
from calibration.data.activity import RESTING, cued_activity
from onlinebci import Event, Recording
from onlinebci.errors import InputError
from onlinebci.recordings.interruptions import (
    INTERRUPTED,
    interrupted,
    with_interruptions,
    without_interruptions,
)
from onlinebci.simulation.subject import simulate
from tests.support.models import trajectory_model

MARKERS = "start left rest right trial-cancelled block-paused start right rest trial-cancelled"


def paused(channels=("C3",)):
    """A marker every second, and then a pause that never ends."""
    labels = [*MARKERS.split(), "trial-cancelled", "block-paused"]
    events = [Event(250 * at, label) for at, label in enumerate(labels)]
    data = np.random.default_rng(0).normal(0, 5, (3500, len(channels)))
    return Recording.from_arrays(data, 250, channels, with_interruptions(events, 250, len(data)))


def test_pauses_and_cancelled_trials_become_spans_that_can_be_cut_out():
    recording = paused()
    spans = [(e.sample / 250, e.duration) for e in recording.events if e.label == INTERRUPTED]
    assert spans == [(3, 1), (5, 1), (7, 2), (11, 3)]
    cut = without_interruptions(recording)
    assert [(event.sample / 250, event.label) for event in cut.events] == [
        (0, "start"),
        (1, "left"),
        (2, "rest"),
        (4, "start"),
    ]
    assert cut.starts == (0, 750, 1000, 1250)
    assert np.array_equal(cut.data[1000:1250], recording.data[1500:1750])


def test_a_pause_is_no_rest_in_which_commands_would_be_false():
    times = np.array([2.9, 3.5, 5.5, 6.5, 12])
    activity = cued_activity(paused(), {"left": ("left",), "right": ("right",)}, 1, times, 0.1)
    assert (activity.meant == RESTING).tolist() == [True, False, False, True, False]


def test_a_trajectory_is_not_scored_while_interrupted():
    recording, model = paused(("C3", "Cz", "C4", "x")), trajectory_model(targets=("x",))
    before = evaluate(model, recording)
    recording.data[interrupted(recording), -1] += 1000
    assert evaluate(model, recording) == before


def test_calibration_never_reads_a_pause_and_blames_a_dead_signal_on_the_signal():
    session = simulate(seconds=80, n_channels=4)
    alive = session.n_samples // 3
    data = session.data.copy()
    data[alive:] = 0
    dead = replace(session, data=data)
    with pytest.raises(InputError, match=r"Too few usable trials.*the signal was flat") as error:
        calibrate(dead)
    assert "--classes" not in str(error.value)
    events = (*session.events, Event(alive, INTERRUPTED, 1e3))
    with pytest.raises(InputError, match=r"Too few usable trials.*Give more recordings"):
        calibrate(replace(dead, events=events), classes="left,right")
