"""The pure decoder: chunking, causality, faults and the control options."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from onlinebci import Control, Decoder, InputError
from onlinebci.decoding.offline import decode_recording
from onlinebci.decoding.trials import TrialDecider
from onlinebci.recordings.recording import Event, Recording
from tests.support.models import class_model, trajectory_model

WINDOW, HOP = 250, 25
CLASSES, TRAJECTORY = class_model(), trajectory_model()
DATA = (20 * np.random.default_rng(0).standard_normal((3000, 3))).astype(np.float32)
ENDS = np.arange(WINDOW, len(DATA) + 1, HOP)
EVERYTHING = Control(smooth=0.3, threshold=0.6, dwell=0.2, reject=70, recenter=5)

models = st.sampled_from([CLASSES, TRAJECTORY])
controls = st.sampled_from([None, EVERYTHING])


def decode(data=DATA, model=CLASSES, control=None):
    return Decoder(model, control).process(data)


@given(models, controls, st.lists(st.integers(0, len(DATA)), max_size=20))
def test_any_chunking_gives_the_same_outputs(model, control, cuts):
    decoder = Decoder(model, control)
    outputs = [decoder.process(chunk) for chunk in np.split(DATA, sorted(cuts))]
    np.testing.assert_array_equal(np.vstack(outputs), decode(DATA, model, control))


def test_single_samples_give_an_output_whenever_one_is_due():
    decoder, outputs = Decoder(CLASSES), []
    for index, sample in enumerate(DATA):
        due = decoder.due_in == 1
        outputs.append(decoder.process(sample[np.newaxis]))
        assert decoder.samples.tolist() == [index] * due
        assert len(decoder.process([])) == 0
    np.testing.assert_array_equal(np.vstack(outputs), decode())


@given(models, controls, st.integers(WINDOW, len(DATA) - 1), st.sampled_from([np.nan, 0.0, -7.0]))
def test_later_samples_never_change_an_earlier_output(model, control, position, factor):
    changed = DATA.copy()
    changed[position:] *= factor
    earlier = position >= ENDS
    np.testing.assert_array_equal(
        decode(changed, model, control)[earlier], decode(DATA, model, control)[earlier]
    )


def test_class_outputs_are_probabilities_and_their_winner():
    decoder = Decoder(class_model(classes=("a", "b", "c")))
    outputs = decoder.process(DATA)
    np.testing.assert_allclose(outputs[:, :3], np.exp(decoder.evidence), rtol=1e-6)
    np.testing.assert_allclose(outputs[:, :3].sum(axis=1), 1, rtol=1e-6)
    np.testing.assert_array_equal(outputs[:, 3], outputs[:, :3].argmax(axis=1))
    assert outputs.dtype == np.float32
    assert outputs[:, 4].all()


def test_columns_and_scale_pick_and_convert_channels():
    wide = np.column_stack([DATA[:, 2], np.full(len(DATA), np.nan), DATA[:, 0], DATA[:, 1] / 1e6])
    outputs = Decoder(CLASSES, columns=[2, 3, 0], scale=[1, 1e6, 1]).process(wide)
    np.testing.assert_allclose(outputs, decode(), atol=1e-5)


@pytest.mark.parametrize("kind", [np.int16, np.int32, ">f4", np.float64])
def test_any_numeric_type_and_memory_order_is_taken(kind):
    whole = DATA.round()
    np.testing.assert_array_equal(decode(np.asfortranarray(whole.astype(kind))), decode(whole))


def test_a_dc_offset_of_50_millivolts_changes_no_output():
    np.testing.assert_allclose(decode(DATA.astype(float) + 50_000), decode(), atol=1e-6)


@pytest.mark.parametrize(
    ("value", "length", "kind"),
    [
        (np.nan, 1, "missing"),
        (np.inf, 1, "missing"),
        (1e30, 1, "missing"),
        (np.nan, 250, "missing"),
        (0.0, 250, "flat"),
        (187_500.0, 6, "flat"),
    ],
)
def test_a_fault_spoils_just_the_windows_that_hold_it(value, length, kind):
    data, start = DATA.copy(), 1010
    data[start : start + length, 1] = value
    spoilt = (start < ENDS) & (start + length > ENDS - WINDOW)
    outputs = decode(data)
    np.testing.assert_array_equal(outputs[:, -1], ~spoilt)
    assert (outputs[spoilt, :3] == [0.5, 0.5, -1]).all()
    np.testing.assert_allclose(outputs[-20:], decode()[-20:], atol=1e-4)

    positions = decode(data, TRAJECTORY)
    assert (positions[spoilt, :3] == positions[spoilt.argmax() - 1, :3]).all()

    decoder = Decoder(CLASSES)
    decoder.process(data[: start + length + WINDOW - 1])
    assert decoder.fault == (kind, "Cz")
    decoder.process(data[start + length + WINDOW - 1 :])
    assert decoder.fault is None


def test_a_channel_that_was_never_alive_is_never_valid():
    assert not decode(DATA * [1, 0, 1])[:, -1].any()


def test_a_coarsely_quantised_signal_is_not_taken_for_a_flat_one():
    smooth = np.cumsum(np.random.default_rng(1).standard_normal((60_000, 3)), axis=0).round()
    assert np.mean(np.diff(smooth, axis=0) == 0) > 0.3
    assert decode(smooth)[:, -1].all()


def test_artifacts_are_rejected_only_on_request_and_whatever_the_offset():
    data = DATA + 50_000
    data[1000, 0] += 400
    assert decode(data)[:, -1].all()
    valid = decode(data, control=Control(reject=200))[:, -1]
    np.testing.assert_array_equal(valid == 0, (ENDS > 1000) & (ENDS - WINDOW <= 1000))


def test_a_model_of_absolute_levels_refuses_an_offset_that_it_never_saw():
    decoder = Decoder(replace(CLASSES, max_level=1000.0))
    assert decoder.process(DATA)[:, -1].all()
    assert not decoder.process(DATA + 50_000)[:, -1].any()
    assert decoder.fault == ("offset", "C3")


@pytest.mark.parametrize("model", [CLASSES, TRAJECTORY])
def test_smoothing_is_an_exponential_average(model):
    expected = decode(model=model)[:, :2].astype(float)
    for row in range(1, len(expected)):
        expected[row] += np.exp(-0.1 / 0.5) * (expected[row - 1] - expected[row])
    np.testing.assert_allclose(decode(DATA, model, Control(smooth=0.5))[:, :2], expected, atol=1e-5)


def test_a_decision_needs_the_threshold_for_the_whole_dwell():
    outputs = decode(control=Control(threshold=0.6, dwell=0.3))
    leader = np.where(outputs[:, :2].max(axis=1) >= 0.6, outputs[:, :2].argmax(axis=1), -1)
    expected = [
        leader[row] if row >= 3 and len(set(leader[row - 3 : row + 1])) == 1 else -1
        for row in range(len(leader))
    ]
    assert set(expected) == {-1, 0, 1}
    np.testing.assert_array_equal(outputs[:, 2], expected)


def test_recentering_takes_out_a_change_of_gain():
    control = Control(recenter=1.0)
    same, drifted = (decode(x, TRAJECTORY, control)[-20:] for x in (DATA, DATA * [3, 1, 0.5]))
    np.testing.assert_allclose(drifted, same, atol=1e-3)
    assert np.abs(decode(DATA * [3, 1, 0.5], TRAJECTORY) - decode(DATA, TRAJECTORY)).max() > 1


@pytest.mark.parametrize("options", [{"smooth": -1}, {"threshold": 2}, {"dwell": np.nan}])
def test_impossible_controls_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Control(**options)


def decided(data, cue, late=False):
    decoder, decider = Decoder(CLASSES), TrialDecider(CLASSES)
    assert not decider.cue(cue, "rest")
    if not late:
        assert decider.cue(cue, "right")
        assert decider.decide(cue + 874) == []
    decoder.process(data)
    decider.add(decoder.samples, decoder.evidence)
    if late:
        assert decider.decide(len(data)) == []
        assert decider.cue(cue, "right")
    (trial,) = decider.decide(len(data))
    return trial, decoder.evidence


@pytest.mark.parametrize("late", [False, True])
def test_a_trial_sums_the_evidence_of_its_windows(late):
    trial, evidence = decided(DATA, 500, late)
    inside = evidence[(ENDS - WINDOW >= 625) & (ENDS <= 1375)].mean(axis=0)
    assert (trial.truth, trial.sample, trial.decision) == ("right", 1374, inside.argmax())
    np.testing.assert_allclose(trial.probabilities, np.exp(inside) / np.exp(inside).sum())


def test_a_trial_that_is_mostly_bad_is_not_decided():
    data = DATA.copy()
    data[800:1100] = np.nan
    assert decided(data, 500)[0].decision == -1


def test_a_short_stored_trial_is_decided_by_its_own_signal():
    starts, whole = (0, 500, 1200, 2200), Recording(DATA, 250.0, CLASSES.channels, ("eeg",) * 3)
    events = tuple(Event(start, "left") for start in starts)
    stored = replace(whole, events=events, starts=starts, stored_trials=True)
    trials = decode_recording(CLASSES, stored).trials
    assert [trial.decision >= 0 for trial in trials] == [False, True, True, True]
    assert [np.isfinite(trial.evidence[:, 0]).sum() for trial in trials] == [6, 14, 21, 18]


@pytest.mark.parametrize(("gain", "warned"), [(1e-6, True), (10, False), (1e3, True)])
def test_a_recording_in_another_unit_is_pointed_out(caplog, gain, warned):
    decode_recording(CLASSES, Recording(DATA * gain, 250.0, CLASSES.channels, ("eeg",) * 3))
    assert ("--unit" in caplog.text) == warned
