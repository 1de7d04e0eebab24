"""`Classifier` as users of scikit-learn, MNE and MOABB meet it. Every signal is simulated."""

import os
import subprocess
import sys
from dataclasses import replace
from inspect import signature

import mne
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from calibration import Classifier, calibrate, evaluate
from onlinebci import InputError, Recording, save_model
from tests.support.subjects import PLAIN

SFREQ, CHANNELS = 128, ["C3", "Cz", "C4"]
QUICK = {"recipe": PLAIN | {"validation": {"folds": 2}}, "n_jobs": 1}


def rhythms(n_classes=2, seed=0, n_trials=24, n_channels=3, n_samples=256):
    """Noise in microvolts, with 10 Hz on the channel whose number is the class."""
    rng, y = np.random.default_rng(seed), np.arange(n_trials) % n_classes
    X = rng.normal(0, 10, (n_trials, n_channels, n_samples))
    X[np.arange(n_trials), y] += 10 * np.sin(2 * np.pi * 10 * np.arange(n_samples) / SFREQ)
    return X, y


def as_epochs(X, tmin=0.0):
    info = mne.create_info(CHANNELS, SFREQ, "eeg")
    return mne.EpochsArray(1e-6 * X, info, tmin=tmin, verbose="error")


def quick(**keywords):
    return Classifier(**{"sfreq": SFREQ, "channels": CHANNELS} | QUICK | keywords)


@pytest.fixture(scope="module")
def fitted():
    """With the default recipe."""
    X, y = rhythms()
    return Classifier(sfreq=SFREQ, channels=CHANNELS, n_jobs=1).fit(X, np.where(y, "b", "a"))


def test_it_gives_what_calibrate_and_evaluate_do(fitted):
    made, later = (
        Recording.from_trials(X, np.where(y, "b", "a"), SFREQ, CHANNELS)
        for X, y in (rhythms(), rhythms(seed=1))
    )
    scores, X = evaluate(calibrate(made, n_jobs=1), later), rhythms(seed=1)[0]
    assert scores["accuracy"] == evaluate(fitted.model_, later)["accuracy"] > 0.9
    assert fitted.predict(X).tolist() == [trial["decision"] for trial in scores["trials"]]
    expected = [trial["probabilities"] for trial in scores["trials"]]
    np.testing.assert_allclose(fitted.predict_proba(X), expected, atol=1e-5)


def test_it_has_the_keywords_of_calibrate():
    lacking = set(signature(calibrate).parameters) - set(Classifier().get_params())
    assert lacking == {"recordings", "targets", "pool"}


@pytest.mark.parametrize(
    "labels",
    [
        ["rest", "idle", "bad"],
        ["1023", "a,b", "a=b"],
        ["*", "BAD_x", "boundary"],
        ["1", "1.0", ""],
        [10.0, 2.0, -1.0],
        [True, False],
    ],
    ids=str,
)
def test_any_labels_come_back_as_they_were_given(labels, tmp_path):
    labels = np.array(labels)
    (X, y), (later, truth) = rhythms(len(labels)), rhythms(len(labels), 1, 6)
    classifier = quick().fit(X, labels[y])
    np.testing.assert_array_equal(classifier.classes_, np.sort(labels), strict=True)
    np.testing.assert_array_equal(classifier.predict(later), labels[truth], strict=True)
    assert classifier.model_.provenance["left_out"]["counts"] == {}
    save_model(classifier.model_, tmp_path / "model")
    again = Classifier(SFREQ, CHANNELS, from_model=tmp_path / "model", n_jobs=1).fit(X, labels[y])
    assert again.score(later, labels[truth]) == 1


def test_labels_are_paired_with_an_earlier_models_classes(fitted):
    (X, y), (later, truth) = rhythms(seed=2), rhythms(seed=3)
    classifier = Classifier(SFREQ, CHANNELS, from_model=fitted.model_, n_jobs=1)
    with pytest.raises(InputError, match=r"labels 0, 1 .* a, b; pair them with classes="):
        classifier.fit(X, 1 - y)
    classifier = clone(classifier).set_params(classes={0: "b", 1: "a"}).fit(X, 1 - y)
    assert classifier.model_.classes == ("a", "b")
    assert classifier.score(later, 1 - truth) > 0.9


def test_an_estimators_class_weight_is_keyed_by_the_labels():
    X, y = rhythms()
    estimator = LogisticRegression(C=1e-4, class_weight={7: 1000})
    assert set(quick(estimator=estimator).fit(X, 7 * y).predict(X)) == {7}


@pytest.mark.filterwarnings("ignore:.*too little valid signal")
def test_a_trial_is_decided_alone_even_by_a_model_that_follows_the_signal(fitted):
    following, X = clone(fitted), rhythms(seed=1, n_trials=6)[0]
    vars(following).update(vars(fitted))
    alignment = replace(fitted.model_.alignment, follows=1)
    following.model_ = replace(fitted.model_, alignment=alignment)
    X[0] *= 3
    X[2, 0], X[4, 1] = 0, np.nan
    alone = np.vstack([following.predict_proba(trial[None]) for trial in X])
    np.testing.assert_array_equal(following.predict_proba(X), alone)
    np.testing.assert_array_equal(following.predict_proba(X[::-1])[::-1], alone)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda X: X * np.nan, "missing"),
        (lambda X: X * 0, "flat"),
        (lambda X: X * 1e-6, "unit"),
        (lambda X: X * 1e3, "unit"),
        (lambda X: X[..., :100], "length"),
    ],
)
def test_a_trial_without_valid_signal_gets_equal_probabilities_and_a_warning(fitted, spoil, cause):
    with pytest.warns(UserWarning, match=f"2 of 2 trials .* too little valid signal.*{cause}"):
        assert (fitted.predict_proba(spoil(rhythms(seed=1)[0][:2])) == 0.5).all()


def test_volts_microvolts_and_epochs_give_one_model():
    (X, y), (later, _) = rhythms(), rhythms(seed=1, n_trials=4)
    expected = quick().fit(X, y).predict_proba(later)
    in_volts, in_millivolts = quick().fit(1e-6 * X, y), quick(unit="mV").fit(1e-3 * X, y)
    on_epochs = Classifier(**QUICK).fit(as_epochs(X), y)
    early = as_epochs(np.concatenate([later[::-1], later], axis=2), tmin=-2)
    for found in (
        in_volts.predict_proba(1e-6 * later),
        in_millivolts.predict_proba(1e-3 * later),
        in_volts.predict_proba(as_epochs(later).reorder_channels(CHANNELS[::-1])),
        on_epochs.predict_proba(1e-6 * later),
        on_epochs.predict_proba([as_epochs(later)[k] for k in range(4)]),
    ):
        np.testing.assert_allclose(found, expected, atol=1e-3)
    np.testing.assert_allclose(on_epochs.predict_proba(early), expected, atol=0.05)
    assert on_epochs.predict(as_epochs(later).resample(256)).tolist() == [0, 1, 0, 1]


def test_epochs_give_their_time_zero_and_bad_channels():
    X, y = rhythms()
    epochs = as_epochs(np.concatenate([rhythms(3, 1)[0], X], axis=2), tmin=-2)
    epochs.info["bads"] = ["C4"]
    classifier = Classifier(**QUICK).fit(epochs, y)
    assert (classifier.model_.trial, classifier.model_.channels) == ((64, 256), ("C3", "Cz"))
    assert classifier.score(epochs.get_data(), y) == 1


def test_the_default_recipe_takes_few_short_trials_of_two_nameless_channels():
    (X, y), later = rhythms(2, 0, 10, 2, 51), rhythms(2, 1, 40, 2, 51)
    assert Classifier(sfreq=SFREQ, n_jobs=1).fit(X, y).score(*later) > 0.7


def test_copies_of_a_trial_do_not_vouch_for_each_other(caplog):
    X, y = rhythms()[0][::2], np.arange(12) % 2  # these labels mean nothing
    once, thrice = quick().fit(X, y), quick().fit(np.tile(X, (3, 1, 1)), np.tile(y, 3))
    np.testing.assert_array_equal(thrice.predict_proba(X), once.predict_proba(X))
    assert "24 trials that are exact copies" in caplog.text


@pytest.mark.parametrize(
    ("keywords", "part", "words"),
    [
        ({"sfreq": None}, np.s_[:], "give sfreq="),
        ({"channels": ["C3"]}, np.s_[:], "1 channel names"),
        ({"unit": "kg"}, np.s_[:], "not a voltage"),
        ({}, np.s_[:, 0], r"3-D \(trials, channels, samples\)"),
        ({}, np.s_[:8], "each class needs at least 5"),
    ],
)
def test_bad_input_is_named_and_leaves_it_unfitted(keywords, part, words):
    X, y = rhythms()
    classifier = quick(**keywords)
    with pytest.raises(InputError, match=words):
        classifier.fit(X[part], y[: len(X[part])])
    with pytest.raises(NotFittedError):
        classifier.predict(X)


def test_it_is_cross_validated_searched_and_piped():
    X, y = rhythms()
    assert cross_val_score(Classifier(**QUICK), as_epochs(X), y, cv=2, n_jobs=2).min() > 0.9
    pipeline = make_pipeline(FunctionTransformer(np.negative), quick())
    grid = {"classifier__exclude": [["C3", "Cz"], ["C4"]]}
    search = GridSearchCV(pipeline, grid, cv=2, scoring="roc_auc").fit(X, y)
    assert search.best_params_ == {"classifier__exclude": ["C4"]}
    assert search.best_score_ > 0.9


def test_it_runs_in_a_moabb_evaluation(tmp_path):
    script = f"""
from moabb.datasets.fake import FakeDataset
from moabb.evaluations import CrossSessionEvaluation
from moabb.paradigms import LeftRightImagery
from calibration import Classifier

dataset = FakeDataset(["left_hand", "right_hand"], n_runs=1, n_subjects=1, n_events=12, seed=0)
for epochs, described in (False, dict(sfreq=128)), (True, dict()):
    results = CrossSessionEvaluation(
        LeftRightImagery(), [dataset], overwrite=True, hdf5_path=".", return_epochs=epochs
    ).process(dict(ours=Classifier(**described, **{QUICK})))
    print("scores", *results["score"])
"""
    homes = "_MNE_FAKE_HOME_DIR", "MNE_DATA", "TMPDIR", "TEMP"
    result = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=os.environ | dict.fromkeys(homes, str(tmp_path)),
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    lines = [line.split()[1:] for line in result.stdout.splitlines() if line.startswith("scores")]
    of_arrays, of_epochs = np.array(lines, float)
    assert len(of_arrays) == 2
    np.testing.assert_allclose(of_arrays, of_epochs)
    assert "too little valid" not in result.stderr
