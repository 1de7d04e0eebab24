"""Cross-validation folds, and the metrics that score a population on their held-out trials."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from calibration.readouts.preparation import Scaling, class_weights, trial_classes, trial_means
from onlinebci.compiled import kernel
from onlinebci.compiled.loops import dot

CLASS_METRICS = ("accuracy", "kappa", "likelihood")
_ACCURACY, _KAPPA, _LIKELIHOOD = range(len(CLASS_METRICS))
TARGET_METRICS = ("correlation", "r2")
LEAST_LOG_PROBABILITY = np.log(np.finfo(float).eps)  # as in scikit-learn's log loss


class InnerFold(NamedTuple):
    """Row indices into `X` (rows, columns). Folds may share `X`, or each have their own."""

    X: np.ndarray
    train: np.ndarray
    test: np.ndarray


class Moments(NamedTuple):
    """Of held-out predictions, each (subsets, folds, targets). `covariance` is with the truth."""

    mean: np.ndarray
    variance: np.ndarray
    covariance: np.ndarray


class HeldOutTrials:
    """The held-out trials of all folds, end to end. Without `groups`, each row is a trial.

    If `balanced`, a fold's classes count equally in its metric; otherwise its trials do.
    """

    def __init__(
        self, folds: Sequence[InnerFold], y: np.ndarray, groups: np.ndarray | None, balanced: bool
    ) -> None:
        self._trials = [None if groups is None else groups[fold.test] for fold in folds]
        truths = [
            trial_classes(y[fold.test], trials)
            for fold, trials in zip(folds, self._trials, strict=True)
        ]
        self.n_classes = int(y.max()) + 1
        self.truth = np.concatenate(truths).astype(np.int64)
        weights = [class_weights(truth) if balanced else np.ones(len(truth)) for truth in truths]
        self._shares = np.concatenate([each / len(each) for each in weights])
        self.bounds = np.cumsum([0, *map(len, truths)], dtype=np.int64)

    def span(self, fold: int) -> slice:
        """Where a fold's trials lie."""
        return slice(self.bounds[fold], self.bounds[fold + 1])

    def by_trial(self, fold: int, values: np.ndarray) -> np.ndarray:
        """A fold's (test rows, ...) as trial means, with the axes reversed: (..., trials)."""
        return trial_means(values, self._trials[fold]).T

    def score(self, scores: np.ndarray, metric: str) -> np.ndarray:
        """The mean metric over folds, for scores (subsets, classes, trials)."""
        code = CLASS_METRICS.index(metric)
        return _class_metric(scores, self.truth, self._shares, self.bounds, code)


class HeldOutTargets:
    """The held-out part of targets `Y` (rows, targets) in each fold."""

    def __init__(self, folds: Sequence[InnerFold], Y: np.ndarray) -> None:
        scalings = [Scaling.of(Y[fold.test]) for fold in folds]
        self._means = np.array([scaling.center for scaling in scalings])
        self._gains = np.array([scaling.gain for scaling in scalings])
        self._variances = np.array([Y[fold.test].var(axis=0) for fold in folds])
        self._overall_gain = Scaling.of(Y).gain

    def score(self, moments: Moments, metric: str) -> np.ndarray:
        """The mean metric over folds and targets. An undefined correlation counts as 0.

        R² compares the error with the target's variance over all rows, because within one fold the
        target may hardly move.
        """
        mean, variance, covariance = moments
        if metric == "r2":
            error = self._variances + variance - 2 * covariance + (mean - self._means) ** 2
            scores = (1 - error * self._overall_gain**2) * (self._overall_gain > 0)
        else:
            moves = variance > np.finfo(float).eps * self._variances
            scores = moves * covariance * self._gains / np.sqrt(np.where(moves, variance, 1))
        return scores.reshape(len(scores), -1).mean(axis=1)


@kernel
def _class_metric(
    scores: np.ndarray, truth: np.ndarray, shares: np.ndarray, bounds: np.ndarray, metric: int
) -> np.ndarray:
    results, n_folds = np.zeros(len(scores)), len(bounds) - 1
    for subset, fold in np.ndindex(len(scores), n_folds):
        trials = range(bounds[fold], bounds[fold + 1])
        if metric == _LIKELIHOOD:
            results[subset] += _likelihood(scores[subset], truth, shares, trials)
        else:
            results[subset] += _agreement(scores[subset], truth, shares, trials, metric == _KAPPA)
    return results / n_folds


@kernel
def _winner(scores: np.ndarray, trial: int) -> int:
    winner = 0
    for label in range(1, len(scores)):
        if scores[label, trial] > scores[winner, trial]:
            winner = label
    return winner


@kernel
def _agreement(
    scores: np.ndarray, truth: np.ndarray, shares: np.ndarray, trials: range, kappa: bool
) -> float:
    """Accuracy, or Cohen's kappa."""
    correct, (decided, actual) = 0.0, np.zeros((2, len(scores)))
    for trial in trials:
        winner = _winner(scores, trial)
        correct += shares[trial] * (winner == truth[trial])
        decided[winner] += shares[trial]
        actual[truth[trial]] += shares[trial]
    chance = dot(decided, actual) if kappa else 0.0
    # Rounded, so that subsets with equally many right trials tie whatever the order of the sum.
    return round((correct - chance) / (1 - chance), 12) if chance < 1 - 1e-9 else 0.0


@kernel
def _likelihood(scores: np.ndarray, truth: np.ndarray, shares: np.ndarray, trials: range) -> float:
    """The geometric mean of the true classes' probabilities."""
    total = 0.0
    for trial in trials:
        top, odds = scores[_winner(scores, trial), trial], 0.0
        for label in range(len(scores)):
            odds += np.exp(scores[label, trial] - top)
        log_probability = scores[truth[trial], trial] - top - np.log(odds)
        total += shares[trial] * max(log_probability, LEAST_LOG_PROBABILITY)
    return np.exp(total)
