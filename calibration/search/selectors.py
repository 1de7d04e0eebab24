"""The genetic search and QPFS as scikit-learn transformers, for any matrix."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, NamedTuple, Self
from warnings import catch_warnings

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.model_selection import GroupKFold, check_cv
from sklearn.utils import Tags, check_random_state, column_or_1d
from sklearn.utils.multiclass import check_classification_targets, type_of_target
from sklearn.utils.validation import check_is_fitted, validate_data

from calibration.checking import checked
from calibration.jobs.blas import on_one_thread, one_blas_thread
from calibration.readouts.given import refuse_if_for_trials
from calibration.readouts.relevance import relevance_penalty
from calibration.readouts.settings import EstimatorSettings
from calibration.recipes.genetic_settings import GeneticSettings
from calibration.search.fitness.scorer import InnerFold, make_scorer, regresses
from calibration.search.genetic import Scorer, evolve
from calibration.search.qpfs import qpfs_weights
from calibration.splitters import series_splits
from onlinebci.errors import InputError

CLASS_FOLDS = 5
REGRESSION_FOLDS = 3
GREEDY_BEYOND = 10  # columns for each one that may be kept
QPFS_SIZES = 30


class _Problem(NamedTuple):
    """`y` holds float targets, or indices into the class `labels`."""

    estimator: Any
    X: np.ndarray
    y: np.ndarray
    labels: np.ndarray | None = None


@dataclass(eq=False, repr=False)
class _Selector(SelectorMixin, BaseEstimator):
    """What both selectors share: checking the data, and scoring subsets by cross-validation."""

    estimator: Any = "auto"
    _: KW_ONLY
    cv: Any = None
    metric: str = "auto"
    max_features: int | None = 50
    random_state: Any = None
    n_jobs: int | None = None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self.support_

    def _prepare(self, X: ArrayLike, y: ArrayLike) -> _Problem:
        refuse_if_for_trials(self.estimator)
        matrix, labels = validate_data(
            self, X, y, dtype=(np.float64, np.float32), multi_output=True, ensure_min_samples=2
        )
        estimator = self.estimator
        if estimator == "auto":
            has_classes = type_of_target(labels, raise_unknown=True) in ("binary", "multiclass")
            estimator = "lda" if has_classes else "ridge"
        if isinstance(estimator, str):
            estimator = checked(EstimatorSettings, kind=estimator)
        if not (isinstance(estimator, EstimatorSettings) or hasattr(estimator, "predict")):
            raise InputError(
                f"estimator cannot be {estimator!r}: give a name, or one that predicts"
            )
        if regresses(estimator):
            return _Problem(estimator, matrix, labels.astype(np.float64))
        check_classification_targets(labels)
        classes, indices = np.unique(column_or_1d(labels, warn=True), return_inverse=True)
        if len(classes) < 2:
            raise InputError("y holds one class: selecting features needs two or more")
        return _Problem(estimator, matrix, indices, classes)

    @contextmanager
    def _scoring(
        self, problem: _Problem, groups: ArrayLike | None, metric: str
    ) -> Iterator[Scorer]:
        estimator, X, y, labels = problem
        rows = np.arange(len(X))
        splits = self._split(regresses(estimator), X, y, groups)
        folds = [InnerFold(X, rows[train], rows[test]) for train, test in splits]
        scorer = make_scorer(estimator, folds, y, metric=metric, labels=labels)
        n_jobs, compiled = effective_n_jobs(self.n_jobs), isinstance(estimator, EstimatorSettings)
        # Here in the caller's thread, for the same reason as in `Workers.started`.
        with one_blas_thread(), catch_warnings(), _shared(scorer, n_jobs, compiled) as shared:
            yield shared

    def _split(
        self, is_series: bool, X: np.ndarray, y: np.ndarray, groups: ArrayLike | None
    ) -> Iterable[tuple[np.ndarray, np.ndarray]]:
        cv = self.cv
        if cv is None:
            cv = REGRESSION_FOLDS if is_series else CLASS_FOLDS
        if isinstance(cv, int | np.integer):
            if groups is not None:
                cv = GroupKFold(min(cv, len(np.unique(groups))))
            elif is_series:
                return series_splits(len(X), int(cv))
        return check_cv(cv, y, classifier=True).split(X, y, groups)


@dataclass(eq=False, repr=False, kw_only=True)
class GeneticSelector(_Selector):
    """Keeps the columns with the best cross-validated score, found by a genetic search.

    Parameters
    ----------
    estimator : "lda", "svm", "bayes", "parzen", "ridge", EstimatorSettings or any estimator
        The named ones are compiled, and standardize their columns. "auto" is "lda" for classes
        and "ridge" for one or many continuous targets.
    cv : int, splitter or list of (train, test)
        By default 5 stratified folds for classes, and 3 contiguous blocks for targets.
        If `fit` is given `groups`, each group stays in one fold.
    max_features : int or None
        No more columns are kept.
    relevance_weight : float
        What a column is charged for correlating less with `y` than the `max_features` best do.
        It curbs overfitting among many columns; 0 leaves the score and the size alone to decide.
    greedy_start : bool or "auto"
        Start from forward selection, which scores subsets beyond population × generations.
        "auto" does so when there are over 10 times `max_features` columns.
    random_state, n_jobs
        As usual. The result does not depend on `n_jobs`.

    The other parameters are those of `calibration.recipes.genetic_settings.GeneticSettings`.

    Attributes
    ----------
    support_ : (n_features,) bool
    best_score_ : float
        The kept subset's cross-validated score. It was chosen for that score, so it is optimistic.
    history_ : (generations + 1, 2)
        The best and the mean fitness of each population.
    n_evaluations_ : int
        The number of subsets that were fitted; a repeated subset is not fitted again.
    """

    size_weight: float = 0.05
    relevance_weight: float = 2.0
    population: int | str = 40
    generations: int = 50
    parents: str = "tournament"
    crossover: str = "uniform"
    crossover_rate: float = 0.8
    mutation: float | str = "auto"
    late_mutation: float | None = None
    elites: int = 2
    generation_gap: float = 1.0
    patience: int | None = None
    greedy_start: bool | str = "auto"

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Search `X` (n_samples, n_features)."""
        problem = self._prepare(X, y)
        n_columns = problem.X.shape[1]
        settings = self._settings(n_columns)
        rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31 - 1))
        n_wanted = settings.max_features or n_columns
        charges = relevance_penalty(problem.X, problem.y, n_wanted, self.relevance_weight)
        with self._scoring(problem, groups, settings.metric) as scorer:
            result = evolve(scorer, n_columns, settings, rng, penalty=lambda masks: masks @ charges)
        self.support_, self.best_score_ = result.best, result.score
        self.history_, self.n_evaluations_ = result.history, result.n_evaluations
        return self

    def _settings(self, n_columns: int) -> GeneticSettings:
        if not 0 <= self.relevance_weight < np.inf:
            raise InputError(f"relevance_weight cannot be {self.relevance_weight}: use 0 or more")
        values = {name: getattr(self, name) for name in GeneticSettings.model_fields}
        if self.greedy_start == "auto":
            largest = checked(GeneticSettings, max_features=self.max_features).max_features
            values["greedy_start"] = n_columns > GREEDY_BEYOND * (largest or n_columns)
        return checked(GeneticSettings, **values)


class QPFSSelector(_Selector):
    """Keeps the columns with the largest QPFS weights, as many as cross-validate best.

    The parameters and attributes are those of `GeneticSelector`, and `weights_` (n_features,)
    holds the weights. Nothing here is random: `random_state` only lets the two be swapped.
    """

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Weigh the columns of `X` (n_samples, n_features)."""
        settings = checked(GeneticSettings, metric=self.metric, max_features=self.max_features)
        problem = self._prepare(X, y)
        self.weights_ = qpfs_weights(problem.X, problem.y)
        ranked = np.argsort(-self.weights_, kind="stable")[: np.count_nonzero(self.weights_)]
        ranked = ranked[: settings.max_features]
        sizes = np.unique(np.geomspace(1, len(ranked), QPFS_SIZES).round().astype(int))
        shortlist = problem._replace(X=problem.X[:, ranked])
        with self._scoring(shortlist, groups, settings.metric) as scorer:
            scores = scorer(np.arange(len(ranked)) < sizes[:, None])
        self.support_ = np.isin(np.arange(len(self.weights_)), ranked[: sizes[scores.argmax()]])
        self.best_score_, self.n_evaluations_ = float(scores.max()), len(sizes)
        return self


@contextmanager
def _shared(scorer: Scorer, n_jobs: int, compiled: bool) -> Iterator[Scorer]:
    """`scorer`, with each population divided among `n_jobs` workers."""

    def parts(masks: np.ndarray) -> list[np.ndarray]:
        return np.array_split(masks, min(n_jobs, len(masks)))

    if n_jobs == 1:
        yield scorer
    elif compiled:
        # joblib polls for results every 10 ms, which is longer than many such generations take.
        with ThreadPoolExecutor(n_jobs, initializer=one_blas_thread) as pool:
            yield lambda masks: np.concatenate(list(pool.map(scorer, parts(masks))))
    else:
        # A scikit-learn fit mostly holds the GIL, so it needs joblib's processes.
        with Parallel(n_jobs) as parallel:
            yield lambda masks: np.concatenate(
                parallel(delayed(on_one_thread)(partial(scorer, part)) for part in parts(masks))
            )
