"""Shrinking each column by how little it says of a target alone, rather than dropping it."""

import numpy as np
from scipy.signal import correlate

from calibration.estimators.preparation import Scaling

_HALF_TRUSTED = 60.0  # independent rows, at which the correlations get half of the focus
_LEAST = 1e-3  # of the largest size, so that every penalty is finite


def expected_sizes(X: np.ndarray, Y: np.ndarray, focus: float) -> np.ndarray:
    """(targets, columns): how large a standardized weight is likely to be. Squares sum to 1.

    The size is the column's correlation to the power `focus`. With few independent rows
    correlations are mostly luck, so the power falls towards 0, where all columns count alike.
    """
    targets = Scaling.of(Y).apply(Y).T
    strength = np.abs(targets @ Scaling.of(X).apply(X)) + np.finfo(float).tiny
    n = np.array([[_independent_rows(target)] for target in targets])
    sizes = (strength / strength.max(axis=1, keepdims=True)) ** (focus * n / (n + _HALF_TRUSTED))
    sizes = np.maximum(sizes, _LEAST)
    return sizes / np.linalg.norm(sizes, axis=1, keepdims=True)


def _independent_rows(z: np.ndarray) -> float:
    """How many rows a standardized series is worth, when it is correlated with one as slow."""
    autocorrelation = correlate(z, z, method="fft")[len(z) :] / len(z)
    lasting = np.cumprod(autocorrelation > 0)  # beyond the first zero it is mostly noise
    return len(z) / (1 + 2 * float(lasting @ autocorrelation**2))
