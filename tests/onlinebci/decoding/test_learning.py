"""Learning during a run, on simulated subjects."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge

from calibration import calibrate, evaluate
from calibration.data.sources import learned_from
from onlinebci import Control, Decoder, InputError, Recording, load_model, save_model
from onlinebci.decoding.offline import decode_recording, decode_recordings
from onlinebci.decoding.refitting import RunningRidge
from onlinebci.model.readout_statistics import ReadoutStatistics
from onlinebci.recordings.writing import write_recording
from tests.support.commands import run_command, run_json
from tests.support.models import class_model, learning, trajectory_model
from tests.support.rig import noise
from tests.support.subjects import PLAIN, edited, imagery, reach, shuffled

ADAPT = Control(adapt=True)
LAGGED_GAMMA = {
    "features": [{"family": "band_power", "bands": [[70, 150]], "length": 0.25}],
    "selection": {"method": "all"},
    "estimator": {"kind": "pls", "components": 4},
}


@pytest.fixture(scope="module")
def model():
    return calibrate(imagery(seconds=200))


def with_classes_swapped(recording):
    other = {"left": "right", "right": "left"}
    events = (replace(event, label=other[event.label]) for event in recording.events)
    return replace(recording, events=tuple(events))


def test_the_steps_reach_the_weighted_ridge_solution():
    rng = np.random.default_rng(0)
    X, Y, penalty = rng.standard_normal((90, 12)) + 5, rng.standard_normal((90, 2)), np.full(12, 3)
    first = ReadoutStatistics.of(X[:30], Y[:30], np.ones(30), penalty)
    ridge = RunningRidge(first, first.solve())
    for rows in (slice(30, 60), slice(60, 90)):
        ridge.add(np.hstack([X[rows], Y[rows]]), 2.0, kept=0.5)
        while ridge.improve():
            pass
    weights = np.repeat([0.25, 1.0, 2.0], 30)
    peer = Ridge(alpha=3).fit(X, Y, sample_weight=weights)
    assert_allclose(ridge.weights, peer.coef_, atol=1e-8)
    assert_allclose(ridge.bias(classes=False), peer.intercept_, atol=1e-7)


def test_it_unlearns_a_wrong_model_and_is_less_confident_meanwhile(model):
    swapped = with_classes_swapped(imagery(1, 900))
    frozen, adapting = (decode_recording(model, swapped, each) for each in (None, ADAPT))

    def right(trials):
        return np.mean([model.classes[trial.decision] == trial.truth for trial in trials])

    def sureness(trials):
        return np.mean([trial.probabilities.max() for trial in trials])

    assert right(frozen.trials[-40:]) < 0.3 < 0.7 < right(adapting.trials[-40:])
    assert sureness(adapting.trials[8:20]) < sureness(frozen.trials[8:20]) - 0.1


def test_a_trial_is_decided_before_it_is_learned(model):
    recording = imagery(1)
    tenth = recording.events[10]
    events = list(recording.events)
    events[10] = with_classes_swapped(recording).events[10]
    plain, changed = (
        decode_recording(model, each, ADAPT)
        for each in (recording, replace(recording, events=tuple(events)))
    )
    differs = plain.samples[(plain.outputs != changed.outputs).any(axis=1)]
    assert 0 < differs[0] - (tenth.sample + model.trial[1] - 1) <= 2 * model.hop_samples


def test_random_labels_score_chance(model):
    scores = evaluate(model, shuffled(imagery(1, 900)), ADAPT)
    assert scores["accuracy"] == pytest.approx(0.5, abs=0.13)


def test_chunking_late_cues_and_settling_change_no_bit(model):
    recording, decoder = imagery(1), Decoder(model, ADAPT)
    data = recording.data[:, [recording.channels.index(name) for name in model.channels]]
    waiting, outputs, position = list(recording.events), [], 0
    for size in np.random.default_rng(0).integers(0, 90, len(data) // 30):
        outputs.append(decoder.process(data[position : position + size]))
        position += size
        while waiting and waiting[0].sample < position - 100:
            event = waiting.pop(0)
            decoder.cue(event.sample, event.label)
        if size % 2:
            decoder.settle()
    assert_array_equal(np.vstack(outputs), decode_recording(model, recording, ADAPT).outputs)


def test_invalid_trials_are_not_learned(model):
    recording = imagery(1)
    lost = slice(recording.events[3].sample, recording.events[8].sample)
    whole, holed = (
        decode_recordings(model, [each], ADAPT)[1]
        for each in (recording, edited(recording, lost, slice(None), np.nan))
    )
    assert whole.provenance["adapted"] - holed.provenance["adapted"] == 5


@pytest.mark.parametrize(
    ("model", "n_examples"), [(class_model(trial=(0, 1.5)), 100), (trajectory_model(), 900)]
)
def test_what_was_known_counts_half_after_100_trials_or_90_seconds(model, n_examples):
    def weight_after(worth):
        decoder = Decoder(learning(model, worth), ADAPT)
        for trial in range(100):
            decoder.cue(500 * trial, ("left", "right")[trial % 2])
        decoder.teach(0, np.ones((round(90.9 * 250), len(model.targets))))
        decoder.process(noise(200))
        adapted = decoder.adapted()
        assert adapted.provenance["adapted"] == n_examples
        return adapted.statistics.weight

    assert weight_after(30) - weight_after(10) == pytest.approx(10)


def louder(recording):
    """With twice the gain on the first channel, which adds log 4 to its band powers."""
    return edited(recording, slice(None), 0, 2 * recording.data[:, 0])


@pytest.fixture(scope="module")
def powers():
    return replace(calibrate(imagery(seconds=200), PLAIN), electrodes=None)


@pytest.fixture(scope="module")
def tracking():
    return calibrate(reach(0), LAGGED_GAMMA, targets="x")


@pytest.mark.parametrize(
    ("name", "recenter"), [("model", None), ("powers", None), ("powers", 20), ("tracking", 20)]
)
def test_the_saved_model_gives_the_output_that_would_have_come_next(request, name, recenter):
    model = request.getfixturevalue(name)
    recording = louder(reach(1) if model.targets else imagery(1))
    data = recording.data[:, [recording.channels.index(name) for name in model.channels]]
    decoder = Decoder(model, Control(adapt=True, recenter=recenter))
    for event in recording.events:
        decoder.cue(event.sample, event.label)
    if model.targets:
        decoder.teach(0, recording.data[:, [recording.channels.index("x")]])
    decoder.process(data[:-500])
    saved, stop = decoder.adapted(), decoder.due_in - 500
    assert len(decoder.process(data[-500:stop])) == 1
    frozen, original = Decoder(saved), Decoder(model)
    for each in (frozen, original):
        each.process(data[:stop])
    assert_allclose(frozen.evidence[-1], decoder.evidence[0], atol=0.01)
    assert np.abs(original.evidence[-1] - decoder.evidence[0]).max() > 0.05


def test_a_gain_that_was_adapted_to_leaves_no_trace_under_any_option(powers):
    plain, loud = (
        decode_recordings(powers, [day], ADAPT)[1] for day in (imagery(1), louder(imagery(1)))
    )
    for control in (None, ADAPT, Control(recenter=30), Control(self_paced=True)):
        expected = decode_recording(plain, imagery(2), control).outputs
        found = decode_recording(loud, louder(imagery(2)), control).outputs
        assert np.abs(found - expected)[:, 0].mean() < 0.02
        assert np.mean(found[:, -2] == expected[:, -2]) > 0.95 > np.mean(expected[:, -2] == -1)
    shift = np.subtract(loud.centers, plain.centers)
    assert shift.max() == pytest.approx(np.log(4), abs=0.02)
    assert_allclose(loud.rest.center - plain.rest.center, shift, atol=1e-9)


def test_a_model_knows_any_recording_of_the_signal_that_it_adapted_to(powers, tmp_path):
    save_model(decode_recordings(powers, [imagery(1)], ADAPT)[1], tmp_path / "first.model")
    twice = decode_recordings(load_model(tmp_path / "first.model"), [imagery(2)], ADAPT)[1]
    part = imagery(1).data[5001:9001, ::-1]
    part = Recording.from_arrays(part, 128, [f"EEG {c}-REF" for c in imagery(1).channels[::-1]])
    for seen in (imagery(seconds=200), imagery(1), imagery(2), part):
        assert learned_from(twice, seen)
    assert not learned_from(twice, imagery(3)) and not learned_from(powers, imagery(1))
    assert any("flatters" in text for text in evaluate(twice, imagery(1))["warnings"])
    assert learned_from(calibrate(imagery(3), from_model=twice), imagery(1))


def test_a_dead_electrode_or_a_run_without_cues_makes_no_recording_known(powers):
    dead = [edited(imagery(seed), slice(None, 4000), 0, 0.0) for seed in (1, 2)]
    adapted = decode_recordings(powers, dead[:1], ADAPT)[1]
    assert learned_from(adapted, dead[0]) and not learned_from(adapted, dead[1])
    uncued = decode_recordings(powers, [replace(imagery(1), events=())], ADAPT)[1]
    assert not learned_from(uncued, imagery(1))


def test_several_files_are_one_run_and_the_saved_model_keeps_what_was_learned(model, tmp_path):
    save_model(model, original := tmp_path / "old.model")
    before, files = original.read_bytes(), [tmp_path / f"{seed}.npz" for seed in (1, 2, 3)]
    for seed, path in enumerate(files, start=1):
        write_recording(with_classes_swapped(imagery(seed)), path)
    run_json("evaluate", original, *files, "--adapt", "--save-adapted", tmp_path / "new.model")
    later = with_classes_swapped(imagery(4))
    assert evaluate(load_model(tmp_path / "new.model"), later)["accuracy"] > 0.7
    refusal = run_command(
        "evaluate", original, files[0], "--adapt", "--save-adapted", original, status=1
    )
    assert "also an input" in refusal.stderr
    assert original.read_bytes() == before


def test_a_trajectory_follows_a_new_tuning_but_not_a_missing_target(tracking):
    model, later = tracking, reach(1)
    x = later.channels.index("x")
    mirrored = [edited(each, slice(None), x, -each.data[:, x]) for each in map(reach, (1, 2, 3))]
    adapted = decode_recordings(model, mirrored[:2], ADAPT)[1]
    frozen, learned = (evaluate(each, mirrored[2])["correlation"] for each in (model, adapted))
    assert frozen < -0.4 < 0.3 < learned
    blind = decode_recording(model, edited(later, slice(None), x, np.nan), ADAPT)
    assert_array_equal(blind.outputs, decode_recording(model, later).outputs)


def test_a_model_without_statistics_says_to_calibrate_again():
    with pytest.raises(InputError, match="calibrate again"):
        Decoder(class_model(), ADAPT)
