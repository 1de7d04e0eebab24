"""Changing a decoder's options while it runs."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from calibration import calibrate
from onlinebci import Control, Decoder, Event, InputError, Recording
from onlinebci.decoding.changes import Change
from onlinebci.decoding.offline import decode_recording, decode_recordings
from tests.support.models import class_model, learning, resting, trajectory_model
from tests.support.rig import CHANNELS, SFREQ, noise
from tests.support.subjects import imagery

CLASSES, TRAJECTORY = resting(class_model()), resting(trajectory_model())
DATA = noise(12)
RECORDING = Recording.from_arrays(DATA, SFREQ, CHANNELS)
PAUSE, RESUME = Change(paused=True), Change(paused=False)


def changed(recording, model, changes):
    events = (Event(sample, change.as_text(model)) for sample, change in changes.items())
    return replace(recording, changes=tuple(events))


def replay(model, changes, control=None):
    return decode_recording(model, changed(RECORDING, model, changes), control)


@pytest.mark.parametrize("model", [CLASSES, TRAJECTORY])
def test_a_pause_stops_the_commands_and_nothing_else(model):
    plain, paused = (
        replay(model, changes, Control(smooth=0.3)) for changes in ({}, {1010: PAUSE, 2010: RESUME})
    )
    during = (plain.samples >= 1010) & (plain.samples < 2010)
    expected = plain.outputs.copy()
    expected[during, -1] = 0
    if model.classes:
        expected[during, -2] = -1
    else:
        expected[during, :-1] = plain.outputs[during.argmax() - 1, :-1]
    assert_array_equal(paused.outputs, expected)
    assert_array_equal(paused.evidence, plain.evidence)
    assert (paused.n_paused, plain.n_paused) == (during.sum(), 0)


@pytest.mark.parametrize(
    "options",
    [
        {"smooth": 0.4},
        {"threshold": 0.6, "dwell": 0.2},
        {"recenter": 1},
        {"reject": 16},
        {"self_paced": True, "false_per_minute": 4},
    ],
)
def test_an_option_that_is_set_acts_as_if_given_and_can_be_taken_back(options):
    given_at_start, plain = replay(CLASSES, {}, Control(**options)), replay(CLASSES, {})
    back = Change({name: getattr(Control(), name) for name in options})
    outputs = replay(CLASSES, {0: Change(options), 1500: back}).outputs
    assert (given_at_start.outputs[:50] != plain.outputs[:50]).any()
    assert_array_equal(outputs[:50], given_at_start.outputs[:50])
    assert_allclose(outputs[-20:], plain.outputs[-20:], atol=1e-4)


CHANGES = [PAUSE, RESUME, Change({"smooth": 0.5}), Change({"reject": 17}), Change({"recenter": 3})]
CHANGES += [Change({name: on}) for name in ("self_paced", "adapt") for on in (True, False)]
samples = st.integers(0, len(DATA) - 1)


@given(
    st.sampled_from([CLASSES, TRAJECTORY]),
    st.dictionaries(samples, st.sampled_from(CHANGES), max_size=8),
    st.sets(samples, max_size=10),
)
def test_any_changes_in_any_chunks_are_replayed_exactly(model, changes, cuts):
    model, targets = learning(model), noise(12, seed=1)
    cues = [Event(sample, "left") for sample in range(0, 2000, 300)]
    names, types = [*CHANNELS, "x", "y", "z"], ["eeg"] * 3 + ["misc"] * 3
    recording = Recording.from_arrays(np.c_[DATA, targets], SFREQ, names, cues, types=types)
    decoder, outputs, starts = Decoder(model, Control(adapt=True)), [], sorted({0, *changes, *cuts})
    for start, chunk in zip(starts, np.split(DATA, starts[1:]), strict=True):
        if start in changes:
            control, paused = changes[start].applied(decoder.control, decoder.paused)
            decoder.change(control, paused=paused)
        decoder.teach(start, targets[start : start + len(chunk)])
        for cue in cues:
            if start <= cue.sample < start + len(chunk):
                decoder.cue(cue.sample, cue.label)
        outputs.append(decoder.process(chunk))
        decoder.settle()
    replayed = decode_recording(model, changed(recording, model, changes), Control(adapt=True))
    assert_array_equal(np.vstack(outputs), replayed.outputs)


def test_while_learning_is_off_neither_the_readout_nor_the_alignment_moves():
    model, recording = calibrate(imagery(seconds=200)), imagery(1)
    third, off, on = recording.n_samples // 3, Change({"adapt": False}), Change({"adapt": True})

    def adapted(recording, changes):
        return decode_recordings(model, [changed(recording, model, changes)], Control(adapt=True))[
            1
        ]

    events = [event for event in recording.events if event.sample < third + 10]
    short = replace(recording, data=recording.data[: third + 10], events=events)
    early, late = adapted(short, {third: off}), adapted(recording, {third: off})
    assert_array_equal(late.readout.arrays["weights"], early.readout.arrays["weights"])
    assert_array_equal(late.alignment.reference, early.alignment.reference)
    again, always = adapted(recording, {third: off, 2 * third: on}), adapted(recording, {})
    assert (again.alignment.reference != late.alignment.reference).any()
    assert (
        0 < late.provenance["adapted"] < again.provenance["adapted"] < always.provenance["adapted"]
    )


def test_another_model_is_not_held_to_the_changes_and_damaged_ones_are_refused():
    paused = changed(RECORDING, CLASSES, {0: PAUSE})
    assert decode_recording(class_model(seed=1), paused).outputs[:, -1].all()
    with pytest.raises(InputError, match="--ignore-changes"):
        decode_recording(CLASSES, replace(RECORDING, changes=(Event(5, "[1"),)))
    with pytest.raises(InputError, match="--ignore-changes"):
        replay(CLASSES, {9: Change({"self_paced": True})}, Control(threshold=0.7))


@pytest.mark.parametrize(
    "options",
    [
        {"speed": 1},
        {"smooth": "1"},
        {"smooth": True},
        {"dwell": np.nan},
        {"reject": 10**400},
        {"dwell": -1},
        {"adapt": 0.5},
        {"repair": None},
        {"false_per_minute": 0},
    ],
)
def test_an_option_of_the_wrong_name_or_kind_is_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Change.of_options(options)


@pytest.mark.parametrize(
    ("model", "options", "warning"),
    [
        (CLASSES, {"threshold": 0.3}, "holds nothing back"),
        (class_model(classes="abcd"), {"threshold": 0.3, "smooth": 3}, None),
        (CLASSES, {"smooth": 300}, "for 300 ms, give 0.3"),
        (CLASSES, {"dwell": 500}, "for 500 ms, give 0.5"),
        (TRAJECTORY, {"threshold": 0.8}, "nothing to a trajectory"),
    ],
)
def test_settings_that_are_hardly_meant_get_a_warning(model, options, warning, caplog):
    replay(model, {}, Control(**options))
    assert [warning in message for message in caplog.messages] == [True] * bool(warning)
