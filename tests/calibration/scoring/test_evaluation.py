"""What `evaluate` makes of its options, and of trials that are stored around their events."""

from dataclasses import replace

import numpy as np
import pytest

from calibration import calibrate, evaluate
from onlinebci import Control, InputError, save_model
from onlinebci.decoding.offline import decode_recording
from onlinebci.recordings.writing import write_recording
from tests.support.commands import run_json
from tests.support.subjects import PLAIN, as_stored_trials, edited, imagery


@pytest.fixture(scope="module")
def model():
    return calibrate(imagery(), PLAIN | {"estimator": {"kind": "logistic"}})


def test_the_decision_output_is_scored_under_the_options_and_trials_are_not(model):
    control = Control(smooth=0.3, threshold=0.75, dwell=0.4)
    plain, shaped = evaluate(model, imagery(1)), evaluate(model, imagery(1), control)
    assert shaped["accuracy"] == plain["accuracy"] > 0.7
    assert (plain["warnings"], plain["decision_output"]["idle"]) == ([], 0)
    assert "--smooth, --threshold, --dwell" in shaped["warnings"][0]
    decoded, sent, cued = decode_recording(model, imagery(1), control), [], []
    for trial in decoded.trials:
        sent.append(decoded.outputs[decoded.samples <= trial.sample, 2][-len(trial.evidence) :])
        cued.append([model.classes.index(trial.truth)])
    right, idle = np.mean(np.equal(sent, cued)), np.mean(np.less(sent, 0))
    expected = {"right": right, "wrong": 1 - right - idle, "idle": idle}
    assert shaped["decision_output"] == pytest.approx(expected)
    assert 0 < shaped["decision_output"]["wrong"] < plain["decision_output"]["wrong"]
    assert not evaluate(model, imagery(1), Control(dwell=1000))["kappa_over_time"].any()


def test_each_trial_is_listed_in_order_and_an_undecided_one_is_null(model, tmp_path):
    first, second = imagery(1, 60), imagery(2, 60)
    lost = second.events[1].sample
    recordings = {"b.npz": first, "a.npz": edited(second, np.s_[lost : lost + 512], ..., np.nan)}
    for name, recording in recordings.items():
        write_recording(recording, tmp_path / name)
    save_model(model, tmp_path / "model")
    files = [tmp_path / name for name in recordings]
    scores = evaluate(model, files)
    trials = scores["trials"]
    assert trials == run_json("evaluate", tmp_path / "model", *files)["trials"]
    assert [(trial["file"], trial["onset"], trial["truth"]) for trial in trials] == [
        (name, event.sample / 128, event.label)
        for name, recording in recordings.items()
        for event in recording.events
    ]
    assert np.mean([trial["decision"] == trial["truth"] for trial in trials]) == scores["accuracy"]
    undecided = trials.pop(len(first.events) + 1)
    assert (undecided["decision"], undecided["probabilities"]) == (None, None)
    for trial in trials:
        assert trial["decision"] == scores["classes"][np.argmax(trial["probabilities"])]
        assert sum(trial["probabilities"]) == pytest.approx(1)


def test_other_labels_are_mapped_to_the_models_classes(model):
    events = tuple(replace(e, label=str(len(e.label))) for e in imagery(1).events)
    scores = evaluate(model, replace(imagery(1), events=events), classes={4: "left", 5: "right"})
    assert scores["accuracy"] == evaluate(model, imagery(1))["accuracy"]


def test_a_stored_trial_is_counted_from_its_event(model):
    epochs = as_stored_trials(imagery(), -2, 4)
    made = calibrate(epochs, PLAIN)
    assert made.trial == model.trial == (64, 512)
    assert evaluate(made, imagery(1))["accuracy"] > 0.7
    assert evaluate(model, as_stored_trials(imagery(1), -2, 4))["accuracy"] > 0.7
    assert calibrate(as_stored_trials(imagery(), -2, 3), PLAIN).trial == (64, 384)
    for outside in [(2.5, 7), (-3, 1)]:
        with pytest.raises(InputError, match="run from -2 to 4 s"):
            calibrate(epochs, PLAIN, trial=outside)


def test_a_trial_that_starts_before_its_event_never_borrows_from_the_one_before():
    early = calibrate(as_stored_trials(imagery(), -2, 4), PLAIN, trial=(-2, 4))
    assert (early.trial, early.provenance["left_out"]["counts"]) == ((-256, 512), {})
    for trial in decode_recording(early, as_stored_trials(imagery(1), 0, 4)).trials:
        assert np.isnan(trial.evidence[:18]).all()
        assert trial.decision >= 0


def test_arrays_are_pointed_to_from_trials():
    with pytest.raises(InputError, match=r"Recording\.from_trials"):
        calibrate((np.zeros((10, 2, 100)), ["a", "b"] * 5))


def test_move_and_rest_get_advice_that_works():
    names = {"left": "move", "right": "rest"}
    events = tuple(replace(event, label=names[event.label]) for event in imagery().events)
    recording = replace(imagery(), events=events)
    with pytest.raises(InputError, match='--classes "move,rest"'):
        calibrate(recording, PLAIN)
    assert calibrate(recording, PLAIN, classes="move,rest").classes == ("move", "rest")
