"""What is done to a matrix before any estimator sees it."""

from typing import NamedTuple, Self

import numpy as np

CONSTANT_BELOW = 1e-12  # a deviation this small beside the mean is rounding error


class Scaling(NamedTuple):
    """Standardization, `(X - center) * gain`. A constant column has gain 0, so it is ignored."""

    center: np.ndarray
    gain: np.ndarray

    @classmethod
    def of(cls, X: np.ndarray) -> Self:
        """The scaling that gives the columns of `X` mean 0 and variance 1."""
        center = X.mean(axis=0, dtype=np.float64)
        centered = X - center
        deviation = np.sqrt(np.einsum("ij,ij->j", centered, centered) / len(X))
        varies = deviation > CONSTANT_BELOW * np.abs(center)
        return cls(center, np.divide(1, deviation, out=np.zeros_like(center), where=varies))

    def apply(self, X: np.ndarray) -> np.ndarray:
        """A standardized float64 copy of `X` (rows, columns)."""
        standardized = X - self.center
        standardized *= self.gain
        return standardized

    def absorb(self, weights: np.ndarray, bias: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Weights (outputs, columns) and bias for raw columns, from those for standardized ones."""
        raw = weights * self.gain
        return raw, bias - raw @ self.center


def class_weights(y: np.ndarray) -> np.ndarray:
    """scikit-learn's `compute_sample_weight("balanced", y)`, whose checks would slow the search."""
    _, classes, counts = np.unique(y, return_inverse=True, return_counts=True)
    return (len(y) / (len(counts) * counts))[classes]


def trial_means(values: np.ndarray, trials: np.ndarray | None) -> np.ndarray:
    """The mean of each trial's rows, in order of trial. With no `trials`, each row is one."""
    if trials is None:
        return values
    order = np.argsort(trials, kind="stable")
    _, starts, counts = np.unique(trials[order], return_index=True, return_counts=True)
    return (np.add.reduceat(values[order], starts).T / counts).T


def trial_classes(y: np.ndarray, trials: np.ndarray | None) -> np.ndarray:
    """The class of each trial, in the order of `trial_means`."""
    return y if trials is None else y[np.unique(trials, return_index=True)[1]]
