"""The selectors as scikit-learn users meet them."""

import os

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import GroupKFold, KFold, LeaveOneOut, cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from calibration import GeneticSelector, QPFSSelector
from calibration.readouts.fitting import fit_readout
from calibration.readouts.settings import EstimatorSettings
from calibration.scoring.metrics import correlation
from onlinebci.errors import InputError

PLANTED = [3, 11, 17]


def planted(estimator):
    """Noise, of which three columns determine the class or the two targets."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 30))
    if estimator == "ridge" or isinstance(estimator, LinearRegression):
        return X, X[:, PLANTED] @ [[1, 1], [1, -1], [1, 0]] + rng.normal(0, 0.3, (300, 2))
    return X, np.where(X[:, PLANTED].sum(axis=1) > 0, "left", "right")


@parametrize_with_checks(
    [
        GeneticSelector(population=6, generations=2),
        GeneticSelector("svm", population=6, generations=2),
        GeneticSelector("ridge", population=6, generations=2),
        QPFSSelector(),
    ]
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("kind", [GeneticSelector, QPFSSelector])
@pytest.mark.parametrize(
    "estimator", ["lda", "svm", "bayes", "parzen", "ridge", GaussianNB(), LinearRegression()]
)
def test_finds_the_planted_columns(kind, estimator):
    selector = kind(estimator, cv=3, max_features=3, random_state=0)
    if kind is GeneticSelector:
        selector.set_params(population=8, generations=3, greedy_start=True)
    assert list(selector.fit(*planted(estimator)).get_support(indices=True)) == PLANTED


@pytest.mark.parametrize("estimator", ["lda", "svm", "ridge"])
def test_a_seed_gives_one_result_for_any_number_of_jobs(estimator):
    selector = GeneticSelector(estimator, generations=8, random_state=1)
    one, three = (clone(selector).set_params(n_jobs=n).fit(*planted(estimator)) for n in (1, 3))
    assert np.array_equal(one.support_, three.support_)
    assert np.array_equal(one.history_, three.history_)
    assert one.n_evaluations_ == three.n_evaluations_


def test_a_scikit_learn_estimator_is_fitted_in_other_processes_to_the_same_result():
    here = os.getpid()

    class Elsewhere(GaussianNB):
        def fit(self, X, y):
            assert os.getpid() != here
            return super().fit(X, y)

    one, two = (
        GeneticSelector(estimator, population=6, generations=2, random_state=1, n_jobs=n_jobs)
        .fit(*planted("bayes"))
        .history_
        for estimator, n_jobs in [(GaussianNB(), 1), (Elsewhere(), 2)]
    )
    assert np.array_equal(one, two)


def test_class_weights_go_to_the_labels_that_they_name():
    X, y = planted("lda")
    y, estimator = np.where(y == "left", 1, 2), LogisticRegression(class_weight={1: 30})
    selector = QPFSSelector(estimator, max_features=2)
    expected = cross_val_score(estimator, selector.fit_transform(X, y), y).mean()
    assert selector.best_score_ == pytest.approx(expected)


@pytest.mark.parametrize("cv", [3, GroupKFold(3)])
def test_the_best_score_is_that_of_folds_by_group(cv):
    X, y = planted("bayes")
    groups = np.arange(len(y)) % 7
    selector = GeneticSelector("bayes", cv=cv, generations=3, random_state=0)
    kept = selector.fit_transform(X, y, groups=groups)
    expected = cross_val_score(
        GaussianNB(priors=[0.5, 0.5]),
        kept,
        y,
        groups=groups,
        cv=GroupKFold(3),
        scoring="balanced_accuracy",
    ).mean()
    assert selector.best_score_ == pytest.approx(expected)


@pytest.mark.parametrize(
    "selector", [GeneticSelector(generations=5, random_state=0), QPFSSelector()]
)
def test_works_in_a_pipeline(selector):
    pipeline = make_pipeline(selector, LogisticRegression())
    assert cross_val_score(pipeline, *planted("lda"), cv=KFold(3)).mean() > 0.9


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"estimator": "forest"}, "estimator cannot be 'forest'.*'parzen'"),
        ({"max_features": 0}, "max_features cannot be 0"),
        ({"parents": "lottery"}, "'sus', 'roulette' or 'tournament'"),
        ({"relevance_weight": -1}, "relevance_weight cannot be -1"),
        ({"metric": "r2"}, "cannot be scored by r2"),
        ({"estimator": None}, "estimator cannot be None"),
        ({"metric": "kappa", "cv": LeaveOneOut()}, "one row has no kappa"),
    ],
)
def test_a_bad_parameter_is_named(parameters, message):
    with pytest.raises(InputError, match=message):
        GeneticSelector(**parameters).fit(*planted("lda"))


def finger_features(path):
    """Each measure's mean over 4 steps, at lags of 0, 4 and 8 steps; and the five fingers."""
    with np.load(path) as file:
        measures, glove = file["features"].astype(float), file["glove"].astype(float)
    flat = measures.reshape(len(measures), -1)
    means = np.lib.stride_tricks.sliding_window_view(flat, 4, axis=0).mean(axis=2)
    X = np.hstack([means[8 - lag : len(means) - lag] for lag in (0, 4, 8)])
    return X, glove[-len(X) :]


def test_few_columns_decode_the_fingers(data):
    X, Y = finger_features(data / "fingers" / "subject1.npz")
    train, test = np.split(np.arange(len(X)), [int(0.7 * len(X))])
    kept = GeneticSelector("ridge", random_state=0).fit(X[train], Y[train]).transform(X)
    readout = fit_readout(EstimatorSettings(kind="ridge"), kept[train], Y[train])
    assert kept.shape[1] <= 60
    assert correlation(Y[test], readout.scores(kept[test])).mean() >= 0.38
