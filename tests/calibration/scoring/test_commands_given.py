"""The measures of self-paced control, and when a person counts as resting."""

import numpy as np
import pytest

from calibration.data.activity import RESTING, UNKNOWN, cued_activity, moving_activity
from calibration.scoring.commands import Commands
from onlinebci.recordings.recording import Event, Recording

CUES = {"left": ("left",), "right": ("right",), "idle": ("idle",)}
TIMES = np.arange(600) / 10 + 0.05


def minute(*events):
    marks = tuple(Event(round(10 * at), *rest) for at, *rest in sorted(events))
    return Recording(np.zeros((600, 1), np.float32), 10.0, ("C3",), ("eeg",), marks)


def activity_of(*events):
    return cued_activity(minute(*events), CUES, 4.0, TIMES, 0.5)


def every_trial(*events):
    return [(start + at, *rest) for start in (10, 25, 40) for at, *rest in events]


def test_the_first_command_of_a_trial_counts_and_those_outside_are_false():
    activity = activity_of(*((at, "left", 4.3) for at in (10, 20, 30, 40)))
    decisions = np.full(600, -1)
    decisions[20:25], decisions[25:30] = 0, 1  # two false ones
    decisions[110:120], decisions[120:170] = 0, 1  # a hit; the change and the overrun are free
    decisions[210:215], decisions[220:230] = 1, 0  # wrong, however it goes on
    decisions[290:320] = 0  # false, and holding it into the trial earns nothing
    decisions[448:452] = 0  # a hit just after the task
    scores = Commands(activity, decisions, np.ones(600, bool), 0.1).scores()
    assert (scores["hit_rate"], scores["wrong_rate"]) == (0.5, 0.25)
    assert scores["false_per_minute"] == pytest.approx(3 / (40 / 60))
    assert scores["response_s"] == pytest.approx((1.05 + 4.85) / 2)


def test_invalid_time_does_not_dilute_the_false_commands():
    decisions = np.where(np.arange(600) == 5, 0, -1)
    scores = Commands(activity_of((0, "T0")), decisions, TIMES < 30, 0.1).scores()
    assert scores["false_per_minute"] == pytest.approx(2)
    assert np.isnan(scores["hit_rate"])


@pytest.mark.parametrize(
    ("events", "lasts"),
    [
        ([(0, "left", 3.0), (5, "rest")], 3.0),
        ([(0, "left", 0.01), (5, "rest")], 5.0),
        ([(0, "left"), (3, "T0")], 3.0),
        ([(0, "left"), (1, "feedback"), (6, "T0")], 6.0),
        ([(0, "left")], 4.0),
        ([(0, "left"), (6, "idle")], 4.0),
    ],
)
def test_a_task_ends_when_the_recording_says(events, lasts):
    activity = activity_of(*every_trial(*events))
    assert np.sum(activity.meant == 0) == round(3 * 10 * (lasts + 0.7))
    assert set(activity.meant) == {0, RESTING}
    changing = (TIMES > 10) & (TIMES < 11) | (10 + lasts < TIMES) & (11 + lasts > TIMES)
    assert not activity.steady[changing].any()


def test_the_trials_of_a_class_that_was_left_out_are_not_rest():
    activity = activity_of(*every_trial((0, "left", 3.0), (5, "right", 3.0), (10, "feet", 3.0)))
    during_feet = (TIMES > 20) & (TIMES < 23)
    assert set(activity.meant[during_feet]) == {UNKNOWN}
    assert not activity.steady[during_feet].any()


def test_targets_rest_where_they_stand_still_or_a_marker_says_so():
    path = np.sin(np.cumsum((TIMES < 10) | (TIMES > 20)) / 3)[:, np.newaxis]
    path += np.random.default_rng(0).normal(0, 0.005, path.shape)
    path[500:550] = np.nan
    activity = moving_activity(minute((30, "rest"), (35, "track")), path, TIMES, 0.5, 0.1)
    assert activity.meant[[50, 150, 250, 330, 400, 520]].tolist() == [0, -1, 0, -1, 0, UNKNOWN]
