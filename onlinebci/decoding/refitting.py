"""Ridge regression that takes new examples during a run, in steps too small to delay an output."""

from typing import NamedTuple

import numpy as np

from onlinebci.compiled import ANY_SUM_ORDER, kernel, specialised
from onlinebci.compiled.loops import add_multiple, dot
from onlinebci.model.readout_statistics import ReadoutStatistics, intercepts

_STEPS_AT_ONCE, _STEPS = 3, 30  # tuned by eye: ten hops, which end well before the next trial


class _Solver(NamedTuple):
    """The statistics' scatter and penalty, and conjugate gradients' arrays (scores, features)."""

    scatter: np.ndarray
    penalty: np.ndarray
    weights: np.ndarray
    residuals: np.ndarray
    directions: np.ndarray
    products: np.ndarray


class RunningRidge:
    """`weights` (scores, features) move towards the solution by conjugate gradients.

    The statistics are kept rather than their inverse, so the ridge outlasts any forgetting and
    rounding errors do not build up.
    """

    def __init__(self, statistics: ReadoutStatistics, weights: np.ndarray) -> None:
        self.weights = np.array(weights, order="C")
        self._weight, self._penalty = statistics.weight, statistics.penalty
        self._mean, self._scatter = statistics.mean.copy(), statistics.scatter.copy()
        work = (np.zeros(weights.shape) for _ in range(3))
        self._solver = _Solver(self._scatter, self._penalty, self.weights, *work)
        self._descend = specialised(_descend, self._solver, False, 0)
        self._steps_left = 0
        _include(self._scatter, 1.0, np.zeros((1, len(self._mean))))  # loads the kernel

    def add(self, examples: np.ndarray, weight: float, kept: float) -> None:
        """Keep that share of the past, and add (examples, features and scores) of this `weight`."""
        old, new = kept * self._weight, weight * len(examples)
        mean = examples.mean(axis=0)
        shift = mean - self._mean
        between = shift * np.sqrt(old * new / (old + new))
        within = (examples - mean) * np.sqrt(weight) if len(examples) > 1 else examples[:0]
        _include(self._scatter, kept, np.vstack([within, between]))
        self._mean += shift * (new / (old + new))
        self._weight, self._steps_left = old + new, _STEPS

    def add_products(self, products: np.ndarray) -> None:
        """Add to the scatter between what should be scored and the features: (scores, features)."""
        n = len(self._penalty)
        self._scatter[n:, :n] += products
        self._scatter[:n, n:] += products.T

    def improve(self) -> bool:
        """Take a few steps. False if none was needed."""
        if not self._steps_left:
            return False
        self._descend(self._solver, self._steps_left == _STEPS, _STEPS_AT_ONCE)
        self._steps_left -= _STEPS_AT_ONCE
        return True

    def bias(self, classes: bool) -> np.ndarray:
        return intercepts(self.weights, self._weight, self._mean, self._scatter, classes)

    @property
    def statistics(self) -> ReadoutStatistics:
        return ReadoutStatistics(self._weight, self._mean, self._scatter, self._penalty)


@kernel(fastmath=ANY_SUM_ORDER, _nrt=False)
def _include(scatter: np.ndarray, kept: float, deviations: np.ndarray) -> None:
    for i in range(len(scatter)):
        line = scatter[i]
        for j in range(len(line)):
            line[j] *= kept
        for deviation in deviations:
            add_multiple(deviation[i], deviation, line)


@kernel(fastmath=ANY_SUM_ORDER, _nrt=False)
def _apply(scatter: np.ndarray, penalty: np.ndarray, vectors: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(penalty)):
        for score in range(len(vectors)):
            out[score, i] = dot(vectors[score], scatter[i]) + penalty[i] * vectors[score, i]


@kernel
def _descend(solver: _Solver, fresh: bool, n_steps: int) -> None:
    """Conjugate gradients for each score, preconditioned by the penalty."""
    scatter, penalty, weights, residuals, directions, products = solver
    n = len(penalty)
    if fresh:
        _apply(scatter, penalty, weights, products)
        for score in range(len(weights)):
            for i in range(n):
                residuals[score, i] = scatter[n + score, i] - products[score, i]
                directions[score, i] = residuals[score, i] / penalty[i]
    for _ in range(n_steps):
        _apply(scatter, penalty, directions, products)
        for score in range(len(weights)):
            residual, direction, product = residuals[score], directions[score], products[score]
            before, curvature, after = 0.0, 0.0, 0.0
            for i in range(n):
                before += residual[i] ** 2 / penalty[i]
                curvature += direction[i] * product[i]
            if not (before > 1e-200 and curvature > 1e-200):
                continue
            for i in range(n):
                weights[score, i] += before / curvature * direction[i]
                residual[i] -= before / curvature * product[i]
                after += residual[i] ** 2 / penalty[i]
            for i in range(n):
                direction[i] = residual[i] / penalty[i] + after / before * direction[i]
