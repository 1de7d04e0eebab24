"""A caller's own scikit-learn estimator is frozen as it is, or refused by name."""

import json

import numpy as np
import pytest
from mne.decoding import CSP, Vectorizer
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn import linear_model as linear
from sklearn.base import clone
from sklearn.cross_decomposition import PLSRegression
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, Normalizer, StandardScaler
from sklearn.svm import SVC, SVR, LinearSVC

from calibration import GeneticSelector, QPFSSelector, calibrate, evaluate, request
from calibration.readouts.given import GivenEstimator
from onlinebci import InputError, load_model, save_model
from tests.support.problems import class_problem, target_problem
from tests.support.subjects import PLAIN, imagery, reach

NAMES = np.array(["right", "left", "feet"])


def frozen(estimator, X, y, classes=()):
    n_targets = 0 if len(classes) else y.shape[1]
    return GivenEstimator.of(estimator).tried(tuple(classes), n_targets, X.shape[1]).fit(X, y)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize(
    "estimator",
    [
        linear.LogisticRegression(class_weight={"left": 5}),
        linear.RidgeClassifier(class_weight="balanced"),
        make_pipeline(Vectorizer(), MinMaxScaler(), PCA(5), LinearSVC(class_weight={"right": 0.2})),
    ],
    ids=["logistic", "ridge", "pipeline"],
)
def test_frozen_scores_are_the_classifiers_own(estimator, n_classes):
    X, y = class_problem(n_classes)
    own = make_pipeline(StandardScaler(), clone(estimator)).fit(X, NAMES[y])
    scores = frozen(estimator, X, y, NAMES[:n_classes].tolist()).scores(X)
    assert NAMES[scores.argmax(axis=1)].tolist() == own.predict(X).tolist()
    scores = scores[:, np.argsort(NAMES[:n_classes])]
    ours = np.diff(scores).ravel() if n_classes == 2 else scores
    np.testing.assert_allclose(ours, own.decision_function(X), atol=1e-8)


@pytest.mark.parametrize(
    "estimator",
    [
        LinearDiscriminantAnalysis(),
        SVC(kernel="linear"),
        make_pipeline(StandardScaler(), linear.LogisticRegression()),
    ],
    ids=["priors", "weights", "pipeline"],
)
def test_classes_are_equally_likely_unless_the_caller_weighs_them(estimator):
    y = (np.arange(1000) % 5 == 0).astype(int)
    readout = frozen(estimator, np.random.default_rng(0).normal(y - 0.5)[:, None], y, "ab")
    assert readout.scores(np.array([[-0.4], [0.4]])).argmax(axis=1).tolist() == [0, 1]


@pytest.mark.parametrize("n_targets", [1, 3])
@pytest.mark.parametrize(
    ("estimator", "one_by_one"),
    [
        (linear.Ridge(), False),
        (linear.MultiTaskLasso(0.1), False),
        (PLSRegression(3), False),
        (linear.BayesianRidge(), True),
        (make_pipeline(StandardScaler(), SVR(kernel="linear")), True),
    ],
)
def test_frozen_predictions_are_the_regressors_own(estimator, one_by_one, n_targets):
    X, Y = target_problem()
    Y = Y[:, :n_targets]
    own = MultiOutputRegressor(estimator) if one_by_one else clone(estimator)
    expected = make_pipeline(StandardScaler(), own).fit(X, Y).predict(X).reshape(Y.shape)
    np.testing.assert_allclose(frozen(estimator, X, Y).scores(X), expected, atol=0.01)


@pytest.mark.parametrize(
    ("estimator", "words"),
    [
        (RandomForestClassifier(2), "RandomForestClassifier.*cannot be frozen"),
        (SVC(), r"SVC\(\) cannot be frozen"),
        (SVC(kernel="linear"), "SVC.*cannot be frozen"),
        (SVC(kernel="linear", decision_function_shape="ovo"), "SVC.*highest"),
        (make_pipeline(Normalizer(), LinearSVC()), "Normalizer.*cannot be frozen"),
        (make_pipeline(MinMaxScaler(clip=True), LinearSVC()), "clip.*cannot be frozen"),
        (LinearSVC(class_weight={"up": 2}), "names up.*feet, left"),
        (LinearSVC(C=-1), "LinearSVC.*cannot be fitted"),
        (make_pipeline(FunctionTransformer(lambda X: X[:, :, 0]), SVC()), r"\(rows, features\)"),
        (linear.Ridge(), r"Ridge\(\) decodes a trajectory"),
        (LinearSVC, "estimator cannot be.*LinearSVC"),
        (linear.PoissonRegressor(), "PoissonRegressor.*not linear"),
    ],
)
def test_what_cannot_be_frozen_is_refused_before_any_search(estimator, words, monkeypatch):
    monkeypatch.delattr(request, "cross_validate")
    recording, task = imagery(0, 200, ("left", "right", "feet")), {}
    if "Poisson" in words:
        recording, task = reach(), {"targets": "x"}
    with pytest.raises(InputError, match=words):
        calibrate(recording, estimator=estimator, **task)


@pytest.mark.parametrize(
    "estimator",
    [
        make_pipeline(Covariances(), TangentSpace(), linear.LogisticRegression()),
        make_pipeline(CSP(), LinearDiscriminantAnalysis()),
        MDM(),
        Covariances(),
    ],
    ids=["tangent space", "CSP", "MDM", "no classifier"],
)
def test_an_estimator_of_trials_is_pointed_to_the_comparison_before_a_file_is_read(estimator):
    words = r"takes \(trials, channels, samples\) or covariance.*calibration.evaluate"
    with pytest.raises(InputError, match=words):
        calibrate("absent.npz", estimator=estimator)
    for selector in GeneticSelector, QPFSSelector:
        with pytest.raises(InputError, match=words):
            selector(estimator).fit(*class_problem(2))


def test_a_calibration_uses_it_and_records_it_in_plain_values(tmp_path):
    estimator = linear.LogisticRegression(C=1e-4, class_weight={"left": 1000})
    save_model(calibrate(imagery(), PLAIN, estimator=estimator), tmp_path / "model")
    model = load_model(tmp_path / "model")
    assert not hasattr(estimator, "coef_")
    assert evaluate(model, imagery(1))["confusion"][:, model.classes.index("right")].sum() == 0
    assert model.provenance["estimate"]["balanced_accuracy"] == pytest.approx(0.5)
    recipe = json.loads(json.dumps(model.provenance["recipe"]))
    with pytest.raises(InputError, match=r"LogisticRegression.*give it as estimator="):
        calibrate(imagery(), recipe)
    again = calibrate(imagery(), recipe, estimator=linear.SGDClassifier())
    assert evaluate(again, imagery(1))["accuracy"] > 0.7


def test_a_regressor_follows_a_reach():
    recipe = PLAIN | {"features": [{"family": "band_power", "bands": [[13, 30], [70, 150]]}]}
    model = calibrate(reach(), recipe, estimator=linear.BayesianRidge(), targets="x,y")
    assert evaluate(model, reach(1))["correlation"] > 0.3
