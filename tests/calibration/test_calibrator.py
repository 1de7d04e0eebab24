"""Calibration as a whole: what it learns, what it promises, and the limits that it keeps."""

import shutil
from dataclasses import replace

import mne
import numpy as np
import pytest

from calibration import calibrate, evaluate
from calibration.calibrator import Calibrator, Search
from calibration.data.resampling import resampled
from calibration.recipes.loading import parse_recipe
from calibration.search.cost import CHANNELS, FEATURES, MICROSECONDS, LiveCost
from onlinebci import Control, InputError, save_model
from onlinebci.decoding.offline import decode_recording
from onlinebci.simulation.subject import simulate
from tests.support.models import band_powers
from tests.support.subjects import QUICK, data_of, imagery, reach, shuffled


@pytest.fixture(scope="module")
def default_model():
    return calibrate(imagery(seconds=600))


def recipe_file(folder, selection):
    path = folder / "recipe.toml"
    path.write_text(QUICK.replace("[selection]", f"[selection]\n{selection}"))
    return path


def test_the_default_decodes_a_new_session_as_well_as_it_estimated(default_model):
    scores, estimate = (
        evaluate(default_model, imagery(1, 900)),
        default_model.provenance["estimate"],
    )
    assert scores["accuracy"] > 0.75
    assert scores["accuracy"] == pytest.approx(estimate["score"], abs=0.1)
    assert estimate["chance"] < estimate["interval"][0] < estimate["score"]
    assert len(default_model.features) < default_model.n_candidates


def test_probabilities_say_how_often_they_are_right(default_model):
    recording = imagery(1, 900)
    decoded = decode_recording(default_model, recording)
    confidence, right = [], []
    for trial in decoded.trials:
        rows = decoded.outputs[
            (decoded.samples >= trial.cue + 192) & (decoded.samples <= trial.sample)
        ]
        confidence += rows[:, :2].max(axis=1).tolist()
        right += (rows[:, 2] == default_model.classes.index(trial.truth)).tolist()
    confidence, right = np.array(confidence), np.array(right)
    for half in (confidence > np.median(confidence), confidence <= np.median(confidence)):
        assert right[half].mean() == pytest.approx(confidence[half].mean(), abs=0.07)


def test_on_shuffled_labels_the_estimate_is_at_chance_though_the_fitness_is_not(tmp_path):
    recipe = tmp_path / "accuracy.toml"
    recipe.write_text(QUICK.replace("likelihood", "accuracy").replace("= 8\n", "= 30\n"))
    made = [calibrate(shuffled(imagery(n_channels=16), k), recipe).provenance for k in range(6)]
    assert np.mean([each["estimate"]["score"] for each in made]) == pytest.approx(0.5, abs=0.07)
    assert np.mean([each["search"]["fitness"] for each in made]) > 0.65


def test_a_folds_scores_are_those_of_the_live_decoder():
    recipe = parse_recipe(QUICK)
    train, test = data_of(imagery()).splits()[0]
    model = Calibrator(recipe, Search(recipe)).fit(train).model
    examples, scores = test.predict(model)
    decoded = decode_recording(model, imagery())
    rows = np.searchsorted(decoded.samples, examples.ends - 1)
    np.testing.assert_allclose(np.diff(decoded.evidence[rows]), np.diff(scores), atol=1e-9)


def test_a_seed_gives_one_file_for_any_number_of_jobs(tmp_path):
    recipe = recipe_file(tmp_path, "restarts = 3\nagreement = 0.6")
    for name, seed, n_jobs in [("one", 3, 1), ("two", 3, 2), ("other", 4, 2)]:
        save_model(calibrate(imagery(), recipe, seed=seed, n_jobs=n_jobs), tmp_path / name)
    one, two, other = ((tmp_path / name).read_bytes() for name in ("one", "two", "other"))
    assert one == two != other


def test_four_classes(quick):
    classes = ("left", "right", "feet", "tongue")
    model = calibrate(imagery(0, 600, classes, 16), quick)
    assert set(model.classes) == set(classes)
    assert evaluate(model, imagery(1, 600, classes, 16))["accuracy"] > 0.5


def test_the_default_trajectory_follows_a_new_reach_and_ignores_a_dc_offset():
    model = calibrate(reach(0), targets=["x", "y", "z"])
    scores = evaluate(model, reach(1))
    assert scores["correlation"] > 0.5
    assert list(scores["by_target"]) == ["x", "y", "z"]
    assert not set(model.targets) & set(model.channels)
    offset = replace(reach(1), data=reach(1).data + np.arange(11, dtype=np.float32) * 5000)
    plain, shifted = (decode_recording(model, each).outputs for each in (reach(1), offset))
    np.testing.assert_allclose(shifted, plain, atol=0.01 * plain[:, :3].std())


def test_mne_raw_and_epochs_calibrate_like_a_recording(quick):
    recording = imagery()
    info = mne.create_info(list(recording.channels), recording.sfreq, "eeg")
    raw = mne.io.RawArray(recording.data.T.astype(float) * 1e-6, info, verbose="error")
    onsets, labels = zip(*((e.sample / 128, e.label) for e in recording.events), strict=True)
    raw.set_annotations(mne.Annotations(onsets, 4, labels))
    expected = calibrate(recording, quick).provenance["estimate"]
    assert calibrate(raw, quick).provenance["estimate"] == expected
    epochs = mne.Epochs(raw, tmin=0, tmax=4, baseline=None, verbose="error")
    assert evaluate(calibrate(epochs, quick), imagery(1))["accuracy"] > 0.7


def test_a_trial_counted_from_the_start_of_epochs_still_means_the_same(quick):
    recording = imagery()
    cues = [[event.sample, 0, 1 + (event.label == "right")] for event in recording.events]
    raw = mne.io.RawArray(recording.data.T * 1e-6, mne.create_info(8, 128, "eeg"), verbose="error")
    epochs = mne.Epochs(raw, cues, tmin=-2, tmax=4, baseline=None, verbose="error")
    model = calibrate(epochs, quick, trial=(2.5, 6))
    assert model.trial == (64, 512)
    assert "0.5 to 4 s from their time zero" in " ".join(model.provenance["warnings"])


def test_a_model_can_be_built_for_another_rate(quick):
    model = calibrate(imagery(), quick, sfreq=200)
    assert evaluate(model, simulate(seconds=300, sfreq=200, n_channels=8, seed=1))["accuracy"] > 0.7


def test_every_score_is_about_the_same_at_another_rate(default_model):
    slow = imagery(1)
    fast = resampled(slow, 3 * slow.sfreq)
    own, other = (evaluate(default_model, each, Control(self_paced=True)) for each in (slow, fast))
    assert "resampled from 384 Hz" in other["warnings"][-1]
    for name in ("accuracy", "hit_rate", "wrong_rate", "decision_output"):
        assert other[name] == pytest.approx(own[name], abs=0.1), name
    assert other["rest_minutes"] == pytest.approx(own["rest_minutes"], rel=0.05)


def test_recentering_helps_on_a_drifted_session(default_model):
    gains = np.array([1.6 if name[-1] in "13" else 0.8 for name in imagery().channels], np.float32)
    drifted = replace(imagery(1, 900), data=imagery(1, 900).data * gains)
    plain = evaluate(default_model, drifted)["accuracy"]
    assert evaluate(default_model, drifted, Control(recenter=60))["accuracy"] > plain + 0.1


def test_limits_on_features_and_channels_are_hard(quick):
    assert len(calibrate(imagery(), quick, max_features=2).features) <= 2
    assert len(calibrate(imagery(), max_channels=3).channels) <= 3
    assert len(calibrate(reach(), targets="x", max_channels=2, max_features=5).channels) <= 2
    with pytest.raises(InputError, match="--budget-us of about"):
        calibrate(imagery(), quick, budget_us=0.01)


def test_a_weight_on_electrodes_buys_fewer_of_them(tmp_path, quick):
    free = calibrate(imagery(), quick)
    thrifty = calibrate(
        imagery(), recipe_file(tmp_path, "channel_weight = 0.1\ngreedy_start = true")
    )
    assert len(thrifty.channels) < len(free.channels)
    times = [point["microseconds"] for point in free.provenance["search"]["front"]]
    assert len(times) > 1
    assert times == sorted(times)
    assert (np.diff([point["score"] for point in free.provenance["search"]["front"]]) > 0).all()


def test_shared_work_is_counted_once_and_a_budget_is_kept():
    first, second = band_powers(["C3", "C4"], 1000.0, 100, bands=[(8, 12)])
    genes = [[first], [replace(first, lag=100)], [second]]
    settings = parse_recipe(QUICK).selection
    alone, lagged, apart = LiveCost(genes, 100, settings)(
        np.array([[1, 0, 0], [1, 1, 0], [1, 0, 1]], bool)
    )
    assert (lagged[FEATURES], lagged[CHANNELS], apart[CHANNELS]) == (2, 1, 2)
    assert alone[MICROSECONDS] == pytest.approx(lagged[MICROSECONDS])
    assert alone[MICROSECONDS] < apart[MICROSECONDS]
    tight = settings.model_copy(update={"budget_us": alone[MICROSECONDS] + 0.01})
    assert LiveCost(genes, 100, tight).fill([0, 2, 1]).tolist() == [True, True, False]


@pytest.mark.parametrize(
    "wrong", [{"seed": None}, {"max_features": 0}, {"trial": 1}, {"channels": [0]}, {"classes": 2}]
)
def test_an_impossible_argument_is_named(wrong):
    with pytest.raises(InputError, match=f"^{next(iter(wrong))} cannot be"):
        calibrate(imagery(), **wrong)


def test_numpy_values_are_good_arguments(quick, tmp_path):
    model = calibrate(imagery(), quick, trial=np.array([1.0, 3.0]), seed=np.int64(1))
    save_model(model, tmp_path / "model")
    assert (model.trial, model.provenance["seed"]) == ((128, 384), 1)


def test_one_signal_given_twice_is_refused(sessions, tmp_path):
    with pytest.raises(InputError, match="twice"):
        calibrate([sessions[0], shutil.copy(sessions[0], tmp_path / "copy.npz")])
