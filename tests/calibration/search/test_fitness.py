"""Each fast fitness equals scikit-learn's on the same folds."""

import numpy as np
import pytest
from scipy.special import softmax
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import cohen_kappa_score, log_loss
from sklearn.metrics import make_scorer as sklearn_scorer
from sklearn.model_selection import GroupKFold, KFold, StratifiedKFold, cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import NearestCentroid
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC
from sklearn.utils.class_weight import compute_sample_weight

from calibration.readouts.fitting import fit_readout
from calibration.readouts.settings import EstimatorSettings
from calibration.search.fitness import scorer as fitness
from calibration.search.fitness.scorer import InnerFold, make_scorer
from onlinebci.errors import InputError
from tests.support.problems import Balanced, ParzenReference, class_problem, target_problem

FAST_CLASSIFIERS = ["lda", "svm", "bayes", "parzen"]
SCORING = {
    "accuracy": "balanced_accuracy",
    "kappa": sklearn_scorer(lambda y, said: cohen_kappa_score(y, said, sample_weight=even(y))),
    "likelihood": lambda model, X, y: -log_loss(y, model.predict_proba(X), sample_weight=even(y)),
    "r2": sklearn_scorer(
        lambda truth, predicted: np.mean(
            1 - np.mean((truth - predicted) ** 2, axis=0) / target_problem()[1].var(axis=0)
        )
    ),
    "correlation": sklearn_scorer(
        lambda truth, predicted: np.mean(
            [np.corrcoef(a, b)[0, 1] for a, b in zip(truth.T, predicted.T, strict=True)]
        )
    ),
}


def even(y):
    return compute_sample_weight("balanced", y)


def some_subsets(n_columns):
    """One column, all of them, and some in between."""
    subsets = np.random.default_rng(1).random((5, n_columns)) < 0.4
    subsets[0], subsets[1] = np.arange(n_columns) == 0, True
    return subsets


def reference(model, X, y, splits, metric, scoring=None):
    scores = [
        cross_val_score(model, X[:, subset], y, cv=splits, scoring=scoring or SCORING[metric])
        for subset in some_subsets(X.shape[1])
    ]
    return np.mean(np.exp(scores) if metric == "likelihood" else scores, axis=1)


def ours(estimator, X, y, splits, metric, **options):
    folds = [InnerFold(X, *split) for split in splits]
    return make_scorer(estimator, folds, y, metric=metric, **options)(some_subsets(X.shape[1]))


@pytest.mark.parametrize("metric", ["accuracy", "kappa", "likelihood"])
@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize(
    ("settings", "model"),
    [
        ({"kind": "lda"}, Balanced(LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"))),
        ({"shrinkage": 0.3}, Balanced(LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.3))),
        ({"kind": "bayes"}, Balanced(GaussianNB())),
        ({"kind": "parzen"}, ParzenReference()),
    ],
    ids=["ledoit-wolf", "fixed-shrinkage", "bayes", "parzen"],
)
def test_classifier_equals_scikit_learn(settings, model, n_classes, metric):
    X, y = class_problem(n_classes)
    splits = list(StratifiedKFold(3).split(X, y))
    expected = reference(make_pipeline(StandardScaler(), model), X, y, splits, metric)
    assert ours(EstimatorSettings(**settings), X, y, splits, metric) == pytest.approx(expected)


@pytest.mark.parametrize("C", [0.01, 1.0, 100.0])
@pytest.mark.parametrize(("n_classes", "n_rows"), [(2, 120), (3, 120), (2, 16)])
def test_svm_equals_scikit_learn(n_classes, n_rows, C):
    X, y = class_problem(n_classes, n_rows)
    Z = StandardScaler().fit_transform(X)
    splits = list(StratifiedKFold(4).split(X, y))
    model = LinearSVC(C=C, dual=False, tol=1e-10, max_iter=100_000)
    settings = EstimatorSettings(kind="svm", C=C)
    costs = {"sample_weight": even(y)}
    expected = [
        cross_val_score(
            model, Z[:, subset], y, cv=splits, scoring="balanced_accuracy", params=costs
        ).mean()
        for subset in some_subsets(X.shape[1])
    ]
    assert ours(settings, X, y, splits, "accuracy") == pytest.approx(expected)

    def likelihood(train, test):
        margins = model.fit(Z[train], y[train], even(y)[train]).decision_function(Z[test])
        scores = np.column_stack([0 * margins, margins]) if n_classes == 2 else margins
        return np.exp(-log_loss(y[test], softmax(scores, axis=1), sample_weight=even(y[test])))

    expected = np.mean([likelihood(*split) for split in splits])
    assert ours(settings, X, y, splits, "likelihood")[1] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("metric", ["correlation", "r2"])
def test_ridge_equals_scikit_learn(metric):
    X, Y = target_problem()
    splits = list(KFold(4).split(X))
    model = make_pipeline(StandardScaler(), Ridge(alpha=0.2 * len(splits[0][0])))
    expected = reference(model, X, Y, splits, metric)
    assert ours(EstimatorSettings(kind="ridge", alpha=0.2), X, Y, splits, metric) == pytest.approx(
        expected
    )
    assert ours(model, X, Y, splits, metric) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("metric", "scoring"), [("accuracy", "accuracy"), ("likelihood", "neg_log_loss")]
)
def test_any_scikit_learn_classifier_takes_the_plain_path(metric, scoring):
    X, y = class_problem(3)
    splits = list(StratifiedKFold(3).split(X, y))
    model = make_pipeline(StandardScaler(), LogisticRegression())
    assert ours(model, X, y, splits, metric) == pytest.approx(
        reference(model, X, y, splits, metric, scoring)
    )


def test_a_kind_without_a_fast_path_equals_scikit_learn():
    X, y = class_problem(3)
    splits = list(StratifiedKFold(3).split(X, y))
    expected = reference(make_pipeline(StandardScaler(), NearestCentroid()), X, y, splits, "kappa")
    assert ours(EstimatorSettings(kind="distance"), X, y, splits, "kappa") == pytest.approx(
        expected
    )


@pytest.mark.parametrize("kind", FAST_CLASSIFIERS)
def test_windows_are_scored_by_trial_on_each_folds_own_matrix(kind):
    rng = np.random.default_rng(0)
    trials, classes = class_problem(2, 40)
    groups = rng.permutation(np.repeat(np.arange(40), rng.integers(1, 6, 40)))
    y, settings = classes[groups], EstimatorSettings(kind=kind)
    folds = [
        InnerFold(trials[groups] * rng.uniform(0.9, 1.1, (len(y), trials.shape[1])), train, test)
        for train, test in GroupKFold(4).split(y, groups=groups)
    ]

    def likelihood(X, train, test):
        scores = fit_readout(settings, X[train], y[train], calibrate=False).scores(X)
        held_out = np.unique(groups[test])
        chances = [softmax(scores[groups == each].mean(axis=0))[classes[each]] for each in held_out]
        logs = np.log(np.maximum(chances, np.finfo(float).eps))
        return np.exp(np.average(logs, weights=even(classes[held_out])))

    scorer = make_scorer(settings, folds, y, metric="likelihood", groups=7 * groups)
    expected = np.mean([likelihood(*fold) for fold in folds])
    assert scorer(np.ones((1, trials.shape[1]), dtype=bool)) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("kind", ["lda", "ridge"])
def test_a_matrix_too_wide_for_tables_scores_the_same(kind, monkeypatch):
    X, y = target_problem() if kind == "ridge" else class_problem(2)
    arguments = EstimatorSettings(kind=kind), X, y, list(KFold(3).split(X)), "auto"
    expected = ours(*arguments)
    monkeypatch.setattr(fitness, "MAX_TABLE_BYTES", 0)
    monkeypatch.setattr(fitness, "MAX_BATCH_SCORES", 1)
    assert ours(*arguments) == pytest.approx(expected)


@pytest.mark.parametrize("kind", [*FAST_CLASSIFIERS, "distance", "ridge", "pls"])
def test_constant_and_repeated_columns_and_a_rare_class_give_finite_scores(kind):
    settings = EstimatorSettings(kind=kind, shrinkage=0)
    X, y = target_problem() if settings.regresses else class_problem(2)
    X[:, 0], X[:, 2] = 0.1, X[:, 1]
    y[0] = 2
    metric = "correlation" if settings.regresses else "likelihood"
    scores = ours(settings, X, y, list(KFold(3).split(X)), metric)
    assert np.isfinite(scores).all()
    assert scores[0] <= 0.5


def test_a_metric_of_the_other_task_is_refused():
    X, y = class_problem(2)
    with pytest.raises(InputError, match="accuracy, kappa, likelihood"):
        ours(EstimatorSettings(), X, y, list(KFold(3).split(X)), "r2")
