"""Held-out predictions by fitting each subset on each fold: slow, but for any estimator."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy
from sklearn.base import BaseEstimator, clone

from calibration.readouts.fitting import fit_readout
from calibration.readouts.settings import EstimatorSettings
from calibration.search.fitness.held_out import (
    LEAST_LOG_PROBABILITY,
    HeldOutTrials,
    InnerFold,
    Moments,
)


@dataclass(frozen=True)
class PlainFits:
    """The arguments are those of `make_scorer`."""

    estimator: EstimatorSettings | BaseEstimator
    folds: Sequence[InnerFold]
    y: np.ndarray
    metric: str
    groups: np.ndarray | None
    tensor_index: np.ndarray | None
    distortion_class: np.ndarray | None
    labels: np.ndarray | None

    def class_scores(self, held_out: HeldOutTrials, subsets: np.ndarray) -> np.ndarray:
        """(subsets, classes, trials). A class that a fold does not train on cannot win there."""
        scores = np.full((len(subsets), held_out.n_classes, held_out.bounds[-1]), -np.inf)
        for index, fold in enumerate(self.folds):
            seen, y = np.unique(self.y[fold.train], return_inverse=True)
            for out, subset in zip(scores, subsets, strict=True):
                rows = self._classify(fold, subset, seen, y)
                out[seen, held_out.span(index)] = held_out.by_trial(index, rows)
        return scores

    def moments(self, subsets: np.ndarray) -> Moments:
        moments = [[self._regress(fold, subset) for fold in self.folds] for subset in subsets]
        return Moments(*np.moveaxis(np.array(moments), 2, 0))

    def _classify(
        self, fold: InnerFold, subset: np.ndarray, seen: np.ndarray, y: np.ndarray
    ) -> np.ndarray:
        if len(seen) == 1:
            return np.zeros((len(fold.test), 1))
        if isinstance(self.estimator, EstimatorSettings):
            return self._readout_scores(fold, subset, y)
        train, test = _take(fold, subset)
        labels = seen if self.labels is None else self.labels[seen]
        model = clone(self.estimator).fit(train, labels[y])
        if self.metric == "likelihood":
            return np.maximum(xlogy(1, model.predict_proba(test)), LEAST_LOG_PROBABILITY)
        return np.equal.outer(model.predict(test), labels).astype(float)

    def _regress(self, fold: InnerFold, subset: np.ndarray) -> np.ndarray:
        Y, truth = self.y[fold.train], self.y[fold.test]
        if isinstance(self.estimator, EstimatorSettings):
            predicted = self._readout_scores(fold, subset, Y)
        else:
            train, test = _take(fold, subset)
            model = clone(self.estimator).fit(train, Y[:, 0] if Y.shape[1] == 1 else Y)
            predicted = model.predict(test).reshape(truth.shape)
        mean = predicted.mean(axis=0)
        shared = np.mean((truth - truth.mean(axis=0)) * (predicted - mean), axis=0)
        return np.array([mean, predicted.var(axis=0), shared])

    def _readout_scores(self, fold: InnerFold, subset: np.ndarray, y: np.ndarray) -> np.ndarray:
        train, test = _take(fold, subset)
        return fit_readout(
            self.estimator,
            train,
            y,
            groups=_part(self.groups, fold.train),
            tensor_index=_part(self.tensor_index, subset),
            distortion_class=_part(self.distortion_class, subset),
            calibrate=False,
        ).scores(test)


def _take(fold: InnerFold, subset: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    columns = fold.X[:, subset]
    return columns[fold.train], columns[fold.test]


def _part(values: np.ndarray | None, which: np.ndarray) -> np.ndarray | None:
    return None if values is None else values[which]
