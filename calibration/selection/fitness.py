"""The cross-validated score of any subset of columns, by the fastest route for the estimator."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from sklearn.base import BaseEstimator, is_classifier

from calibration.estimators.bayes import NAIVE_BAYES
from calibration.estimators.settings import EstimatorSettings
from calibration.selection.fast_bayes import FastBayes
from calibration.selection.fast_linear import FastLda, FastRidge
from calibration.selection.fast_svm import FastSvm
from calibration.selection.folds import CLASS_METRICS, TARGET_METRICS, Fold, HeldOut
from calibration.selection.genetic import Scorer
from calibration.selection.plain import PlainFits
from onlinebci.errors import InputError, listing

__all__ = ["Fold", "make_scorer", "regresses"]

SEARCH_ALPHA = 0.1  # ridge's penalty during a search, where the settings leave it to "auto"
MAX_TABLE_BYTES = 2**30  # for all folds' covariances; beyond it each subset is fitted
MAX_BATCH_SCORES = 2**22


def regresses(estimator: EstimatorSettings | BaseEstimator) -> bool:
    """Whether it predicts targets, rather than classes."""
    if isinstance(estimator, EstimatorSettings):
        return estimator.regresses
    return not is_classifier(estimator)


def make_scorer(
    estimator: EstimatorSettings | BaseEstimator,
    folds: Sequence[Fold],
    y: np.ndarray,
    *,
    metric: str,
    groups: np.ndarray | None = None,
    tensor_index: np.ndarray | None = None,
    distortion_class: np.ndarray | None = None,
) -> Scorer:
    """A function from masks (subsets, columns) to each one's mean held-out `metric` over folds.

    Higher is better, and it may be called from several threads. `y` and the other arguments are
    as for `fit_readout`: with `groups`, a classifier is fitted on windows but judged on trials,
    by the mean of their windows' scores.
    """
    metrics = TARGET_METRICS if regresses(estimator) else CLASS_METRICS
    metric = metrics[0] if metric == "auto" else metric
    if metric not in metrics:
        raise InputError(f"this estimator cannot be scored by {metric}: use {listing(metrics)}")
    if not folds or not all(len(fold.train) and len(fold.test) for fold in folds):
        raise InputError("too little data to cross-validate: record more, or use fewer folds")
    plain = partial(
        PlainFits,
        metric=metric,
        groups=groups,
        tensor_index=tensor_index,
        distortion_class=distortion_class,
    )
    if regresses(estimator):
        Y = np.asarray(y, dtype=np.float64).reshape(len(y), -1)
        if isinstance(estimator, EstimatorSettings) and estimator.kind == "ridge":
            alpha = SEARCH_ALPHA if estimator.alpha == "auto" else estimator.alpha
            if _tables_fit(folds, 1):
                return FastRidge(alpha, folds, Y, metric)
            estimator = EstimatorSettings(kind="ridge", alpha=alpha)
        return plain(estimator, folds, Y).target_metrics
    held_out = HeldOut(folds, y, groups)
    predict = _fast_classifier(estimator, folds, y, held_out)
    predict = predict or partial(plain(estimator, folds, y).class_scores, held_out)
    return partial(_judge_in_batches, predict, held_out, metric)


def _fast_classifier(
    estimator: EstimatorSettings | BaseEstimator,
    folds: Sequence[Fold],
    y: np.ndarray,
    held_out: HeldOut,
) -> Callable[[np.ndarray], np.ndarray] | None:
    if not isinstance(estimator, EstimatorSettings):
        return None
    if estimator.kind == "lda":
        if _tables_fit(folds, FastLda.n_matrices(estimator.shrinkage, held_out.n_classes)):
            return FastLda(estimator.shrinkage, folds, y, held_out)
    elif estimator.kind == "svm" and estimator.kernel == "linear":
        return FastSvm(estimator.C, folds, y, held_out)
    elif estimator.kind in NAIVE_BAYES:
        return FastBayes(estimator.kind, folds, y, held_out)
    return None


def _tables_fit(folds: Sequence[Fold], n_matrices: int) -> bool:
    return 8 * len(folds) * n_matrices * folds[0].X.shape[1] ** 2 <= MAX_TABLE_BYTES


def _judge_in_batches(
    predict: Callable[[np.ndarray], np.ndarray], held_out: HeldOut, metric: str, subsets: np.ndarray
) -> np.ndarray:
    size = max(1, MAX_BATCH_SCORES // (held_out.n_classes * len(held_out.truth)))
    batches = np.split(subsets, range(size, len(subsets), size))
    return np.concatenate([held_out.judge(predict(batch), metric) for batch in batches])
