"""Recordings from a program's own arrays, and those built by hand."""

from dataclasses import replace

import numpy as np
import pytest

from onlinebci import Event, InputError, Recording, read_recording

NAMES = ("C3", "Cz", "EOG")
DATA = 10 * np.random.default_rng(0).standard_normal((600, 3), np.float32)
EVENTS = (Event(100, "1"), Event(400, "2"))
RIGHT = Recording(DATA, 100.0, NAMES, ("eeg", "eeg", "eog"), EVENTS)
TRIALS = DATA.reshape(3, 200, 3).transpose(0, 2, 1)


def assert_right(recording):
    assert recording.data.dtype == np.float32 and recording.data.flags.c_contiguous
    np.testing.assert_allclose(recording.data, DATA, rtol=1e-6)
    assert vars(recording) | {"data": None} == vars(RIGHT) | {"data": None}
    assert {type(event.sample) for event in recording.events} == {int}


def from_arrays(**changes):
    given = {"data": DATA, "sfreq": 100, "channels": NAMES, "events": EVENTS}
    return Recording.from_arrays(**given | changes)


def by_hand(**changes):
    return replace(RIGHT, **changes)


each_maker = pytest.mark.parametrize("make", [from_arrays, by_hand])


@each_maker
@pytest.mark.parametrize(
    "changes",
    [
        {"data": DATA.T},
        {"data": DATA.tolist(), "channels": np.array(NAMES), "sfreq": np.array([[100]])},
        {"data": DATA.astype(float) * 1e-6, "unit": "V"},
        {"types": ["EEG", "EEG", "EOG"], "unit": "µV"},
        {"events": [(400, 2), (100.0, 1.0)]},
        {"events": np.array([[100, 1], [400, 2]])},
        {"events": [Event(np.int64(100), 1), Event(400, np.int8(2)), Event(600, "late")]},
    ],
    ids=lambda changes: ",".join(changes),
)
def test_other_forms_give_the_right_recording(make, changes):
    assert_right(make(**changes))


@each_maker
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"channels": NAMES[:2]}, r"2 channel names for data of shape \(600, 3\)"),
        ({"channels": "abc"}, "give a list"),
        ({"data": TRIALS}, "from_trials"),
        ({"data": DATA * 1j}, "real numbers"),
        ({"data": [[1, 2, 3], [1]]}, "differ in length"),
        ({"sfreq": 0}, "in Hz"),
        ({"sfreq": "fast"}, "in Hz"),
        ({"types": ["eeg"]}, "1 types for 3 channels"),
        ({"types": ["eeg", "eeg", "brain"]}, "no channel type brain"),
        ({"unit": "counts"}, "not a voltage"),
        ({"events": [(1.5, "left")]}, "whole number"),
        ({"events": [("left", 100)]}, "whole number"),
        ({"events": [(100, None)]}, "a text or a number"),
        ({"events": np.array([[100, 0, 1]])}, "MNE"),
    ],
)
def test_what_cannot_be_right_is_refused(make, changes, message):
    with pytest.raises(InputError, match=message):
        make(**changes)


def test_right_data_are_not_copied_and_the_callers_are_never_changed():
    assert by_hand(events=()).data is DATA
    mine = DATA / 1000
    for make in (from_arrays, by_hand):
        assert_right(make(data=mine, unit="mV"))
        np.testing.assert_array_equal(mine, DATA / 1000)
    assert not np.shares_memory(from_arrays().data, DATA)


def test_a_target_keeps_its_unit_and_masked_values_are_missing():
    masked = np.ma.masked_greater(DATA, 25)
    recording = from_arrays(data=masked, unit="mV", types=["eeg", "eeg", "misc"])
    expected = np.where(DATA > 25, np.nan, DATA) * [1000, 1000, 1]
    np.testing.assert_allclose(recording.data, expected, rtol=1e-6)


def test_volts_called_microvolts_and_stray_events_are_pointed_out(caplog):
    from_arrays(data=DATA * 1e-6, events=[*EVENTS, (9000, 1)])
    assert "volts were read as microvolts" in caplog.text and "1 events" in caplog.text
    with pytest.raises(InputError, match="None of the 1 events"):
        from_arrays(events=[(9000, 1)])


@pytest.mark.parametrize("X", [TRIALS, TRIALS.transpose(0, 2, 1), list(TRIALS)])
def test_trials_are_those_of_the_same_file(X, tmp_path):
    y = np.array([1, 2, 1])
    np.savez(tmp_path / "a.npz", X=TRIALS, y=y, sfreq=100, ch_names=NAMES, unit="uV")
    expected = read_recording(tmp_path / "a.npz")
    recording = Recording.from_trials(X, y, 100, NAMES)
    np.testing.assert_array_equal(recording.data, DATA)
    assert recording.events == (Event(0, "1"), Event(200, "2"), Event(400, "1"))
    for field in ("events", "starts", "stored_trials", "types", "unit"):
        assert getattr(recording, field) == getattr(expected, field)


@pytest.mark.parametrize(
    ("X", "y", "names", "message"),
    [
        (TRIALS, [1, 2], NAMES, "one label for each trial"),
        (TRIALS, np.eye(3), NAMES, "one label for each trial"),
        (TRIALS, [1, 2, np.nan], NAMES, "empty or NaN"),
        (TRIALS, [1, 2, 1], NAMES[:2], "2 channel names"),
        (DATA, [1, 2, 1], NAMES, "from_arrays"),
    ],
)
def test_trials_that_do_not_fit_are_refused(X, y, names, message):
    with pytest.raises(InputError, match=message):
        Recording.from_trials(X, y, 100, names)
