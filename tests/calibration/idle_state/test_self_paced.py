"""Self-paced control, from calibration to the decoder's outputs, on simulated subjects."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from calibration import calibrate, evaluate
from calibration.data.feature_map import FeatureMap
from calibration.data.preparing import Task
from calibration.idle_state.thresholds import THRESHOLDS, false_rates
from calibration.request import recipe_for
from calibration.subjects.person import PersonData
from onlinebci import Control, Decoder, InputError, load_model
from onlinebci.decoding.offline import decode_recording
from onlinebci.model.file import save_model
from onlinebci.model.rest import threshold_for
from onlinebci.recordings.recording import Event, Recording
from onlinebci.recordings.writing import write_recording
from onlinebci.simulation.subject import simulate
from tests.support.commands import run_command, run_json
from tests.support.models import class_model
from tests.support.subjects import PLAIN, as_stored_trials, edited

PACED = Control(self_paced=True)
SFREQ = 128


@cache
def imagery(seed, labels=("left", "right"), n_trials=24):
    """A clear rhythm: each hand's imagery halves the amplitude over its own cortex."""
    rng, channels = np.random.default_rng(seed), ("C3", "C4", "Cz", "Pz")
    data = rng.normal(0, 10, (SFREQ * (8 * n_trials + 4), len(channels))).astype(np.float32)
    events = []
    for trial, label in enumerate(rng.permutation(np.resize(labels, n_trials)) if labels else ()):
        events.append(Event(start := SFREQ * (8 * trial + 4), str(label), 4.0))
        if site := {"left": "C4", "right": "C3"}.get(label):
            data[start + SFREQ // 3 : start + 4 * SFREQ, channels.index(site)] *= 0.5
    return Recording(data, float(SFREQ), channels, ("eeg",) * len(channels), tuple(events))


def resting(seed):
    return imagery(seed, (), 8)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("paced") / "paced.model"
    save_model(calibrate(imagery(0), n_jobs=1), path)
    return load_model(path)


@pytest.fixture(scope="module")
def decoded(model):
    return decode_recording(model, imagery(1), PACED)


def test_a_new_session_is_controlled_as_calibration_foretold(model):
    scores, foretold = evaluate(model, imagery(1), PACED), model.provenance["self_paced"]
    assert scores["hit_rate"] > 0.7 and scores["wrong_rate"] < 0.15
    assert scores["false_per_minute"] < 4 and scores["response_s"] < 2.2
    assert foretold["hit_rate"] == pytest.approx(scores["hit_rate"], abs=0.2)
    assert not scores["warnings"]


def test_allowing_no_false_command_gives_none_and_says_what_that_costs(model):
    scores = evaluate(model, imagery(1), replace(PACED, false_per_minute=0))
    assert scores["false_per_minute"] == scores["hit_rate"] == 0
    assert "cannot give self-paced control" in scores["warnings"][0]


def test_only_the_decision_changes(model, decoded):
    plain = decode_recording(model, imagery(1))
    np.testing.assert_array_equal(*(np.delete(x.outputs, -2, axis=1) for x in (plain, decoded)))
    assert [trial.decision for trial in plain.trials] == [t.decision for t in decoded.trials]


def test_chunks_do_not_matter(model, decoded):
    session, decoder = imagery(1), Decoder(model, PACED)
    data = session.data[:8000, [session.channels.index(name) for name in model.channels]]
    cuts = np.sort(np.random.default_rng(0).integers(len(data), size=300))
    outputs = np.vstack([decoder.process(chunk) for chunk in np.split(data, cuts)])
    np.testing.assert_array_equal(outputs, decoded.outputs[: len(outputs)])
    assert len(set(outputs[:, -2])) == 3


@pytest.mark.parametrize("fault", ["missing", "break"])
def test_invalid_data_or_a_break_ends_a_command(model, decoded, fault):
    held = np.convolve(decoded.outputs[:, -2] >= 0, np.ones(30), "valid").argmax()
    at = int(decoded.samples[held + 5])
    if fault == "missing":
        session = edited(imagery(1), slice(at, at + 4), slice(None), np.nan)
    else:
        session = replace(imagery(1), starts=(0, at))
    after = decode_recording(model, session, PACED)
    outputs = after.outputs[after.samples >= at]
    assert (outputs[: outputs[:, -1].argmax() + 1, -2] == -1).all()


def test_a_rest_recording_is_learned_from_and_scored(model):
    taught = calibrate([imagery(0), resting(2)], n_jobs=1)
    minutes = [each.provenance["self_paced"]["rest_minutes"] for each in (model, taught)]
    assert minutes[1] > minutes[0] + 0.5
    scores = evaluate(taught, resting(3), PACED)
    assert scores["false_per_minute"] < 4 and np.isnan(scores["hit_rate"])


def test_rest_is_learned_from_the_rows_that_the_readout_learns_from(model):
    """Repeats in a repaired signal are no fault, for the one as for the other."""
    data = PersonData.of([imagery(0)], recipe_for(None, Task()), Task())
    assert data.dataset.signal.repaired
    data.dataset.signal.data[5 * SFREQ : round(5.3 * SFREQ), 0] = 1.0
    hops = data.hops(feature_map := FeatureMap.of(model))
    rows = np.vstack([*hops.blocks()])[np.searchsorted(hops.ends, data.examples.ends)]
    assert np.isfinite(rows).all()
    np.testing.assert_allclose(rows, feature_map.rows(data.dataset, data.rows), atol=1e-5)


def test_a_class_named_idle_is_no_command():
    labels = ("idle", "left", "right")
    model = calibrate(imagery(0, labels), PLAIN, n_jobs=1)
    assert set(decode_recording(model, imagery(1, labels), PACED).outputs[:, -2]) == {-1, 1, 2}


def test_a_signal_unlike_the_calibration_is_not_taken_for_intent(model):
    data = resting(2).data * np.float32([0.5, 1, 4, 4])
    credulous = replace(model, rest=replace(model.rest, doubt=0))
    idle = [
        evaluate(each, replace(resting(2), data=data), replace(PACED, repair=False))["idle_at_rest"]
        for each in (model, credulous)
    ]
    assert idle[0] > 0.95 > 0.5 > idle[1]


def test_an_earlier_model_is_the_start_or_stays(model, tmp_path):
    save_model(model, earlier := tmp_path / "earlier.model")
    later = calibrate(imagery(4, n_trials=10), from_model=earlier, n_jobs=1)
    assert later.provenance["self_paced"]["hit_rate"] > 0.7
    assert evaluate(later, imagery(1), PACED)["hit_rate"] > 0.8
    stored = calibrate(as_stored_trials(imagery(4), 0, 4), from_model=earlier, n_jobs=1)
    np.testing.assert_array_equal(stored.rest.weights, model.rest.weights)


def test_a_pool_learns_rest_from_other_people():
    people = [[imagery(seed, n_trials=12)] for seed in (5, 6, 7)]
    pooled = calibrate(people, pool=True, n_jobs=1)
    assert pooled.provenance["self_paced"]["hit_rate"] > 0.7
    scores = evaluate(pooled, imagery(1), PACED)
    assert scores["hit_rate"] > 0.7 and scores["false_per_minute"] < 4


def test_the_commands_print_and_draw_the_scores(tmp_path):
    cued, calm, path, page = (tmp_path / n for n in ("a.npz", "rest.npz", "m.model", "page.html"))
    write_recording(imagery(0), cued)
    write_recording(resting(3), calm)
    facts = run_json("calibrate", cued, "-o", path, "--report", page)
    assert facts["hit_rate"] == facts["self_paced"]["hit_rate"] > 0.7
    assert "trade-off between hits and false commands" in page.read_text(encoding="utf-8")
    assert "false commands a minute" in run_command("evaluate", path, calm, "--self-paced").stdout


def test_cues_that_the_signal_does_not_follow_give_no_control_and_a_warning():
    noise = np.random.default_rng(0).normal(0, 10, imagery(0).data.shape).astype(np.float32)
    model = calibrate(replace(imagery(0), data=noise), PLAIN, n_jobs=1)
    assert model.provenance["self_paced"]["hit_rate"] < 0.3
    assert "cannot give self-paced control" in model.rest.shortfall(2)


def test_a_model_without_rest_says_why():
    stored = calibrate(as_stored_trials(imagery(0), 0, 4), PLAIN, n_jobs=1)
    with pytest.raises(InputError, match="Stored trials have no rest"):
        Decoder(stored, PACED)
    with pytest.raises(InputError, match="calibrate again"):
        Decoder(class_model(), PACED)


def test_a_trajectory_holds_still_at_rest_and_resumes_where_it_should():
    train, test = (
        simulate("reach", seconds=120, sfreq=400, n_channels=8, seed=seed, rests=True)
        for seed in (0, 1)
    )
    recipe = PLAIN | {"estimator": {"kind": "ridge"}}
    recipe["features"] = [{"family": "band_power", "bands": [[70, 150]], "length": 0.3}]
    model = calibrate(train, recipe, targets="x,y,z", n_jobs=1)
    free, paced = (decode_recording(model, test, control) for control in (None, PACED))
    assert paced.outputs[:, -1].all()
    steps, gaps = {"rest": [], "track": []}, []
    for event in test.events:
        since = (paced.samples - event.sample) / test.sfreq
        rows = (since > 2) & (since < event.duration - 0.3)
        steps[event.label] += np.diff(paced.outputs[rows], axis=0).any(axis=1).tolist()
        if event.label == "track":
            gaps += np.abs(paced.outputs - free.outputs)[rows].max(axis=1).tolist()
    assert np.mean(steps["rest"]) < 0.05 and np.mean(steps["track"]) > 0.95
    assert np.quantile(gaps, 0.9) < 0.01
    assert evaluate(model, test, PACED)["idle_at_rest"] > 0.8


def test_thresholds_rise_steadily_past_the_rates_that_were_counted():
    rates = false_rates(np.clip(20 - 2 * np.arange(len(THRESHOLDS)), 0, None), minutes=2.0)
    thresholds = [threshold_for(rate, THRESHOLDS, rates) for rate in (5, 2, 0.1, 1e-12)]
    assert thresholds == sorted(set(thresholds))
    assert 1.6 <= thresholds[1] < 2  # where the raw count is 4 in 2 minutes, or a little safer
