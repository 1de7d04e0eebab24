"""The cross-validated score of any subset of columns, by the fastest route for the estimator."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.base import BaseEstimator, is_classifier

from calibration.readouts.bayes import NAIVE_BAYES
from calibration.readouts.settings import EstimatorSettings
from calibration.search.fitness.fast_bayes import FastBayes
from calibration.search.fitness.fast_linear import FastLda, FastRidge
from calibration.search.fitness.fast_svm import FastSvm
from calibration.search.fitness.held_out import (
    CLASS_METRICS,
    TARGET_METRICS,
    HeldOutTargets,
    HeldOutTrials,
    InnerFold,
    Moments,
)
from calibration.search.fitness.plain import PlainFits
from calibration.search.genetic import Scorer
from onlinebci.errors import InputError, listing

__all__ = ["InnerFold", "make_scorer", "regresses"]

SEARCH_ALPHA = 0.1  # tuned by eye: ridge's penalty in a search, where the settings say "auto"
MAX_TABLE_BYTES = 2**30  # for all folds' covariances; beyond it each subset is fitted
MAX_BATCH_SCORES = 2**22

Predictor = Callable[[np.ndarray], np.ndarray]


def regresses(estimator: EstimatorSettings | BaseEstimator) -> bool:
    """Whether it predicts targets, rather than classes."""
    if isinstance(estimator, EstimatorSettings):
        return estimator.regresses
    return not is_classifier(estimator)


def make_scorer(
    estimator: EstimatorSettings | BaseEstimator,
    folds: Sequence[InnerFold],
    y: np.ndarray,
    *,
    metric: str,
    groups: np.ndarray | None = None,
    tensor_index: np.ndarray | None = None,
    distortion_class: np.ndarray | None = None,
    labels: np.ndarray | None = None,
) -> Scorer:
    """A function from masks (subsets, columns) to each one's mean held-out `metric` over folds.

    Higher is better, and it may be called from several threads. `y` and the other arguments are
    as for `fit_readout`: with `groups`, a classifier is fitted on windows but scored on trials,
    by the mean of their windows' scores. A scikit-learn classifier is given the sorted `labels`
    that `y` indexes, since its `class_weight` names them. It is scored as scikit-learn would score
    it, whereas our own classifiers are fitted and scored with each class counting equally.
    """
    metrics = TARGET_METRICS if regresses(estimator) else CLASS_METRICS
    metric = metrics[0] if metric == "auto" else metric
    if metric not in metrics:
        raise InputError(f"this estimator cannot be scored by {metric}: use {listing(metrics)}")
    if not folds or not all(len(fold.train) and len(fold.test) for fold in folds):
        raise InputError("too little data to cross-validate: record more, or use fewer folds")
    if metric in ("kappa", "correlation") and all(len(fold.test) == 1 for fold in folds):
        raise InputError(f"a fold of one row has no {metric}: use fewer folds, or another metric")
    plain = PlainFits(estimator, folds, y, metric, groups, tensor_index, distortion_class, labels)
    if regresses(estimator):
        Y = np.asarray(y, dtype=np.float64).reshape(len(y), -1)
        targets, moments = HeldOutTargets(folds, Y), _regressor(replace(plain, y=Y))
        return lambda subsets: targets.score(moments(subsets), metric)
    held_out = HeldOutTrials(folds, y, groups, isinstance(estimator, EstimatorSettings))
    return partial(_score_in_batches, _classifier(plain, held_out), held_out, metric)


def _regressor(plain: PlainFits) -> Callable[[np.ndarray], Moments]:
    settings = plain.estimator
    if not isinstance(settings, EstimatorSettings) or settings.kind != "ridge":
        return plain.moments
    alpha = SEARCH_ALPHA if settings.alpha == "auto" or settings.focus else settings.alpha
    if _tables_fit(plain.folds, 1):
        return FastRidge(alpha, plain.folds, plain.y)
    return replace(plain, estimator=EstimatorSettings(kind="ridge", alpha=alpha)).moments


def _classifier(plain: PlainFits, held_out: HeldOutTrials) -> Predictor:
    settings, data = plain.estimator, (plain.folds, plain.y, held_out)
    if isinstance(settings, EstimatorSettings):
        n_matrices = FastLda.n_matrices(settings.shrinkage, held_out.n_classes)
        if settings.kind == "lda" and _tables_fit(plain.folds, n_matrices):
            return FastLda(settings.shrinkage, *data)
        if settings.kind == "svm" and settings.kernel == "linear":
            return FastSvm(settings.C, *data)
        if settings.kind in NAIVE_BAYES:
            return FastBayes(settings.kind, *data)
    return partial(plain.class_scores, held_out)


def _tables_fit(folds: Sequence[InnerFold], n_matrices: int) -> bool:
    return 8 * len(folds) * n_matrices * folds[0].X.shape[1] ** 2 <= MAX_TABLE_BYTES


def _score_in_batches(
    predict: Predictor, held_out: HeldOutTrials, metric: str, subsets: np.ndarray
) -> np.ndarray:
    size = max(1, MAX_BATCH_SCORES // (held_out.n_classes * len(held_out.truth)))
    batches = np.split(subsets, range(size, len(subsets), size))
    return np.concatenate([held_out.score(predict(batch), metric) for batch in batches])
