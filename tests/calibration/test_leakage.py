"""Nothing is scored on what it learned from, and a model keeps what its estimate promises."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from calibration import calibrate, request
from calibration.artifacts.findings import Audit, Finding
from calibration.cross_validation import cross_validate
from calibration.data.preparing import Task, prepare_dataset
from calibration.recipes.loading import load_recipe
from calibration.search.candidate_matrix import make_matrix
from calibration.search.choosing import make_space
from calibration.search.screening import scores_alone
from calibration.subjects.person import PersonData
from onlinebci.decoding.offline import decode_recording
from onlinebci.recordings.recording import Recording
from tests.support.subjects import PLAIN, edited, imagery, reach, shuffled
from tools.benchmarks.planted import add_gaze, cued_course


@cache
def looking(seed):
    """A simulated run in which the eyes follow the cues."""
    run = imagery(seed, 100)
    run = replace(run, channels=(*run.channels[:-2], "F7", "F8"))
    return add_gaze(run, cued_course(run, {"left": -1, "right": 1}, 4.0))


def last_fold(monkeypatch, recordings, **options):
    """The last fold of a whole calibration, its training side, and the fit to all the data."""
    seen = []

    def watched(calibrator, data, *others):
        fit, folds = cross_validate(calibrator, data, *others)
        seen.append((folds[-1], data.splits()[-1][0], fit))
        return fit, folds

    monkeypatch.setattr(request, "cross_validate", watched)
    calibrate(recordings, **options)
    return seen[-1]


@pytest.mark.parametrize("mode", ["person", "from", "pool"])
def test_a_fold_learns_nothing_from_the_labels_that_it_holds_out(mode, monkeypatch):
    options = {"from_model": calibrate(looking(3))} if mode == "from" else {"pool": mode == "pool"}
    runs = [looking(seed) for seed in range(3)]
    fold, training, whole = last_fold(monkeypatch, runs, **options)
    mislabelled = [*runs[:2], shuffled(runs[2])]
    same_fold, same_training, other_whole = last_fold(monkeypatch, mislabelled, **options)

    assert not np.array_equal(fold.examples.y, same_fold.examples.y)
    assert not np.array_equal(whole.model.statistics.scatter, other_whole.model.statistics.scatter)
    assert training.audit.eyes.suspected
    assert training.audit == same_training.audit
    assert fold.fit.choice.account == same_fold.fit.choice.account
    np.testing.assert_array_equal(fold.scores, same_fold.scores)
    assert np.isfinite(fold.hops.intents).all()
    np.testing.assert_array_equal(fold.hops.intents, same_fold.hops.intents)


def test_a_fold_learns_nothing_from_the_trajectory_that_it_holds_out(monkeypatch):
    fold, _, _ = last_fold(monkeypatch, reach(), targets=("x", "y", "z"))
    tested = slice(fold.examples.ends[0], None)
    backwards = edited(reach(), tested, slice(-3, None), reach().data[tested, -3:][::-1])
    same_fold, _, _ = last_fold(monkeypatch, backwards, targets=("x", "y", "z"))
    assert not np.array_equal(fold.examples.y, same_fold.examples.y)
    np.testing.assert_array_equal(fold.scores, same_fold.scores)


def test_only_the_audit_of_all_the_data_can_refuse_a_recipe(monkeypatch):
    def suspicious_of_folds(data):
        muscle = Finding(suspected=len(data.rows) < len(data.dataset.examples))
        return Audit(Finding(), muscle, "balanced_accuracy", 0.5)

    monkeypatch.setattr(PersonData, "_audit", suspicious_of_folds)
    gamma = {
        "front_end": {"artifacts": "avoid"},
        "features": [{"family": "band_power", "bands": [[32, 45]]}],
        "selection": {"method": "all"},
        "estimator": {"kind": "lda"},
    }
    assert calibrate(imagery(), gamma).provenance["estimate"]["folds"] == 5


def matrix_of(recording, **feature):
    recipe = load_recipe(
        {
            "timing": {"window": "trial", "trial": [0.5, 1.5]},
            "features": [feature],
            "selection": {"folds": 3},
            "estimator": {"kind": "distance"},
        }
    )
    dataset = prepare_dataset([recording], recipe, Task())
    rows, rng = np.arange(len(dataset.examples)), np.random.default_rng(0)
    return make_matrix(make_space(dataset, recipe, rows), rows, rng, shuffle=False), recipe


@pytest.mark.parametrize(
    ("feature", "n_channels"),
    [
        ({"family": "band_power", "sources": "csp", "components": 3}, 16),
        ({"family": "gabor_distortion", "filters": 3, "words": 16}, 8),
    ],
    ids=["csp", "codebooks"],
)
def test_what_learns_scores_at_chance_on_shuffled_labels_within_a_search(feature, n_channels):
    scores = []
    for seed in range(3):
        recording = shuffled(imagery(seconds=200, n_channels=n_channels), seed)
        matrix, recipe = matrix_of(recording, **feature)
        scores += scores_alone(matrix, recipe, matrix.units("family")).tolist()
    assert np.mean(scores) < 0.65


@pytest.mark.parametrize(("family", "learns"), [("matched_filter", True), ("band_power", False)])
def test_a_family_is_refitted_in_each_fold_if_it_asks_for_training_spans(family, learns):
    matrix, _ = matrix_of(imagery(), family=family)
    for columns in matrix.refitted:
        assert list(columns) == (matrix.candidates if learns else [])
        assert not learns or not np.array_equal(np.transpose([*columns.values()]), matrix.X)


@pytest.mark.parametrize("selection", [{"method": "all"}, {"method": "all", "max_features": 10}])
def test_a_trajectory_of_noise_is_neither_chosen_nor_fitted_on_its_test_rows(selection):
    data = np.random.default_rng(0).standard_normal((4000, 31), np.float32)
    names = tuple(f"E{k}" for k in range(31))
    recipe = {
        "timing": {"window": 0.2, "hop": 0.2},
        "features": [{"family": "samples"}],
        "selection": selection,
        "estimator": {"kind": "ridge", "alpha": 0.1},
    }
    model = calibrate(Recording(data, 100.0, names, ("eeg",) * 31), recipe, targets="E0")
    assert model.provenance["estimate"]["score"] == pytest.approx(0, abs=0.2)


def test_a_trials_probability_says_how_often_it_is_right():
    model = calibrate(imagery(seconds=600), PLAIN)
    trials = decode_recording(model, imagery(1, 900)).trials
    given = np.array([trial.probabilities[model.classes.index(trial.truth)] for trial in trials])
    assert np.maximum(given, 1 - given).mean() == pytest.approx(np.mean(given > 0.5), abs=0.07)
    assert np.log(given).mean() > np.log(0.5)
