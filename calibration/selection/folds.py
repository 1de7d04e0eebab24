"""Cross-validation folds, and the metrics that score a population on their held-out trials."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from calibration.estimators.preparation import trial_classes, trial_means
from onlinebci.compiled import kernel

CLASS_METRICS = ("accuracy", "kappa", "likelihood")
TARGET_METRICS = ("correlation", "r2")
LEAST_LOG_PROBABILITY = np.log(np.finfo(float).eps)  # as in scikit-learn's log loss


class Fold(NamedTuple):
    """Row indices into `X` (rows, columns). Folds may share `X`, or each have their own."""

    X: np.ndarray
    train: np.ndarray
    test: np.ndarray


class HeldOut:
    """The held-out trials of all folds, end to end. Without `groups`, each row is a trial."""

    def __init__(self, folds: Sequence[Fold], y: np.ndarray, groups: np.ndarray | None) -> None:
        self._trials = [None if groups is None else groups[fold.test] for fold in folds]
        truths = [
            trial_classes(y[fold.test], trials)
            for fold, trials in zip(folds, self._trials, strict=True)
        ]
        self.n_classes = int(y.max()) + 1
        self.truth = np.concatenate(truths).astype(np.int64)
        self.bounds = np.cumsum([0, *map(len, truths)], dtype=np.int64)

    def span(self, fold: int) -> slice:
        """Where a fold's trials lie."""
        return slice(self.bounds[fold], self.bounds[fold + 1])

    def by_trial(self, fold: int, values: np.ndarray) -> np.ndarray:
        """A fold's (test rows, ...) as trial means, with the axes reversed: (..., trials)."""
        return trial_means(values, self._trials[fold]).T

    def judge(self, scores: np.ndarray, metric: str) -> np.ndarray:
        """The mean metric over folds, for scores (subsets, classes, trials)."""
        return _class_metric(scores, self.truth, self.bounds, CLASS_METRICS.index(metric))


def target_metric(
    truth: np.ndarray, predicted: np.ndarray, shared: np.ndarray, offset: np.ndarray, metric: str
) -> np.ndarray:
    """Correlation or R², element by element, and 0 where it is undefined.

    Takes the variance of the truth, that of the prediction, their covariance, and the
    difference of their means.
    """
    if metric == "correlation":
        top, bottom = shared, np.sqrt(truth * np.maximum(predicted, 0))
    else:
        top, bottom = 2 * shared - predicted - offset**2, np.broadcast_to(truth, shared.shape)
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 1e-10 * truth)


@kernel
def _class_metric(
    scores: np.ndarray, truth: np.ndarray, bounds: np.ndarray, metric: int
) -> np.ndarray:
    results = np.zeros(len(scores))
    for subset in range(len(scores)):
        for fold in range(len(bounds) - 1):
            start, stop = bounds[fold], bounds[fold + 1]
            if metric == 2:
                results[subset] += _likelihood(scores[subset], truth, start, stop)
            else:
                results[subset] += _agreement(scores[subset], truth, start, stop, metric == 1)
    return results / (len(bounds) - 1)


@kernel
def _winner(scores: np.ndarray, trial: int) -> int:
    winner = 0
    for label in range(1, len(scores)):
        if scores[label, trial] > scores[winner, trial]:
            winner = label
    return winner


@kernel
def _agreement(
    scores: np.ndarray, truth: np.ndarray, start: int, stop: int, beyond_chance: bool
) -> float:
    """Accuracy or, `beyond_chance`, Cohen's kappa."""
    counts = np.zeros((2, len(scores)))
    correct = 0
    for trial in range(start, stop):
        winner = _winner(scores, trial)
        correct += winner == truth[trial]
        counts[0, winner] += 1
        counts[1, truth[trial]] += 1
    chance = 0.0
    if beyond_chance:
        for label in range(len(scores)):
            chance += counts[0, label] * counts[1, label] / (stop - start) ** 2
    return (correct / (stop - start) - chance) / (1 - chance) if chance < 1 else 0.0


@kernel
def _likelihood(scores: np.ndarray, truth: np.ndarray, start: int, stop: int) -> float:
    total = 0.0
    for trial in range(start, stop):
        top = scores[_winner(scores, trial), trial]
        odds = 0.0
        for label in range(len(scores)):
            odds += np.exp(scores[label, trial] - top)
        total += max(scores[truth[trial], trial] - top - np.log(odds), LEAST_LOG_PROBABILITY)
    return np.exp(total / (stop - start))
