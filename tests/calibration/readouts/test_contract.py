"""What every estimator promises, and that each frozen one predicts as its reference does."""

import numpy as np
import pytest
from scipy.special import softmax
from sklearn.cross_decomposition import PLSRegression
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import NearestCentroid
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, LinearSVC

from calibration.readouts.fitting import fit_readout
from calibration.readouts.settings import EstimatorSettings
from onlinebci.model.readout import Readout
from tests.support.problems import Balanced, ParzenReference, class_problem, target_problem

PLS = PLSRegression(4, scale=False, tol=1e-20, max_iter=5000)
REFERENCES = {
    "lda": ({}, Balanced(LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"))),
    "logistic": ({"kind": "logistic", "C": 0.5}, Balanced(LogisticRegression(C=0.5, tol=1e-6))),
    "svm": ({"kind": "svm", "C": 0.5}, Balanced(LinearSVC(C=0.5, tol=1e-6))),
    "rbf": ({"kind": "svm", "kernel": "rbf"}, Balanced(SVC(gamma="auto"))),
    "sigmoid": (
        {"kind": "svm", "kernel": "sigmoid", "gamma": 0.03},
        Balanced(SVC(kernel="sigmoid", gamma=0.03)),
    ),
    "bayes": ({"kind": "bayes"}, Balanced(GaussianNB())),
    "parzen": ({"kind": "parzen"}, ParzenReference()),
    "distance": ({"kind": "distance"}, NearestCentroid()),
    "ridge": ({"kind": "ridge", "alpha": 0.1}, Ridge(alpha=0.1 * 100)),
    "pls": ({"kind": "pls", "components": 4}, PLS),
    # On a tensor that is a single line, N-PLS is PLS.
    "npls": ({"kind": "npls", "components": 4}, PLS),
}
OTHERS = {
    "ridge-auto": {"kind": "ridge"},
    "pls-auto": {"kind": "pls"},
    "smooth-npls": {"kind": "npls", "smoothness": 0.1},
}
EVERY = {name: values for name, (values, _) in REFERENCES.items()} | OTHERS


@pytest.fixture(params=EVERY)
def settings(request):
    return EstimatorSettings(**EVERY[request.param])


def problem(settings, n_classes=3):
    return target_problem() if settings.regresses else class_problem(n_classes, 200)


def fit(settings, X, y):
    """Fitted on the first 100 rows."""
    line = np.arange(X.shape[1])[:, None] * [0, 0, 1]
    return fit_readout(settings, X[:100], y[:100], tensor_index=line)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("name", REFERENCES)
def test_frozen_predictions_equal_the_references(name, n_classes):
    values, model = REFERENCES[name]
    settings = EstimatorSettings(**values)
    X, y = problem(settings, n_classes)
    scores = fit(settings, X, y).scores(X)
    model = make_pipeline(StandardScaler(), model).fit(X[:100], y[:100])
    if settings.regresses:
        assert scores == pytest.approx(model.predict(X))
        return
    assert np.array_equal(scores.argmax(axis=1), model.predict(X))
    if settings.kind == "svm":
        ours = (np.diff(scores) if n_classes == 2 else scores).ravel()
        margins = model.decision_function(X).ravel()
        assert ours / ours.std() == pytest.approx(margins / margins.std(), abs=1e-4)
    elif settings.kind != "distance":
        assert softmax(scores, axis=1) == pytest.approx(model.predict_proba(X), abs=1e-6)


def test_it_predicts_new_rows(settings):
    X, y = problem(settings)
    scores = fit(settings, X, y).scores(X[100:])
    if settings.regresses:
        assert np.mean((scores - y[100:]) ** 2) < 0.7 * y.var(axis=0).mean()
    else:
        assert np.mean(scores.argmax(axis=1) == y[100:]) > 0.55


def test_the_arrays_are_all_there_is_and_rows_are_independent(settings):
    X, y = problem(settings)
    readout = fit(settings, X, y)
    copy = Readout(readout.kind, {name: array.tolist() for name, array in readout.arrays.items()})
    assert (copy.n_features, copy.n_scores) == (X.shape[1], 3)
    assert np.array_equal(np.vstack([copy.scores(row[None]) for row in X]), readout.scores(X))
    assert readout.scaled(0.3).scores(X) == pytest.approx(0.3 * readout.scores(X))


def test_a_constant_column_is_ignored_even_when_it_wakes_up(settings):
    X, y = problem(settings)
    X[:, 4] = 0.1
    readout = fit(settings, X, y)
    expected = readout.scores(X)
    X[:, 4] = np.linspace(-1e3, 1e3, len(X))
    assert readout.scores(X) == pytest.approx(expected)


def test_scores_stay_finite_at_the_extremes(settings):
    X, y = problem(settings)
    assert np.isfinite(fit(settings, X, y).scores(1e6 * X)).all()
    assert np.isfinite(fit(settings, np.ones_like(X), y).scores(X)).all()
    few = [np.flatnonzero(y == label)[0] for label in range(3)] if y.ndim == 1 else [0, 1, 2]
    assert np.isfinite(fit(settings, X[[*few, 9]].astype(np.float32), y[[*few, 9]]).scores(X)).all()


def test_a_damaged_array_is_refused(settings):
    X, y = problem(settings)
    readout = fit(settings, X, y)
    for name, array in readout.arrays.items():
        shorter = [np.delete(array, 0, axis) for axis in range(array.ndim)]
        for damaged in [*shorter, array[None], array * np.nan]:
            with pytest.raises(ValueError, match=r"readout|features a row"):
                Readout(readout.kind, {**readout.arrays, name: damaged}).scores(X)
