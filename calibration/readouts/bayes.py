"""Naive Bayes, with Gaussian or Parzen densities.

A class's score is a log prior, equal for all, plus one term for each column, so the terms can be
tabulated once and added up for any subset. Densities are those of the standardized columns.
"""

from typing import NamedTuple

import numpy as np

from calibration.readouts.preparation import Scaling
from onlinebci.model.readout import Readout
from onlinebci.model.readout_kernels import parzen_terms

VARIANCE_FLOOR = 1e-9  # as a share of the column's variance, like scikit-learn's GaussianNB
MAX_EXACT_WINDOWS = 500
CELLS_PER_BANDWIDTH = 4


class GaussianBayes:
    """One normal density for each class and column."""

    def __init__(self, X: np.ndarray, y: np.ndarray) -> None:
        gain = Scaling.of(X).gain
        classes = [X[y == label] for label in np.unique(y)]
        variances = np.array([_variance(rows, gain) for rows in classes])
        self.log_priors = np.full(len(classes), -np.log(len(classes)))
        self.means = np.array([rows.mean(axis=0, dtype=np.float64) for rows in classes])
        self.sharpness = gain**2 / (2 * variances)
        self.log_peaks = -0.5 * np.log(2 * np.pi * variances) * (gain > 0)

    def terms(self, X: np.ndarray) -> np.ndarray:
        """Log densities (rows, classes, columns)."""
        return self.log_peaks - self.sharpness * (X[:, None] - self.means) ** 2

    def freeze(self) -> Readout:
        bias = self.log_priors + self.log_peaks.sum(axis=1)
        return Readout("gaussian", {"means": self.means, "sharpness": self.sharpness, "bias": bias})


class ParzenBayes:
    """A Gaussian window on each training value, with the normal-optimal bandwidth.

    In a class of more than `MAX_EXACT_WINDOWS` rows, values within a quarter of a bandwidth
    share a window. That bounds the live cost, and widens the windows by about 0.3 %.
    """

    def __init__(self, X: np.ndarray, y: np.ndarray) -> None:
        gain = Scaling.of(X).gain
        classes = [X[y == label].astype(np.float64) for label in np.unique(y)]
        bandwidths = np.array(
            [(4 / (3 * len(rows))) ** 0.2 * np.sqrt(_variance(rows, gain)) for rows in classes]
        )
        windows = [
            _place_windows(rows, gain / bandwidth)
            for rows, bandwidth in zip(classes, bandwidths, strict=True)
        ]
        self.log_priors = np.full(len(classes), -np.log(len(classes)))
        self.centers, shares = _stack(windows)
        self.heights = shares / (np.sqrt(2 * np.pi) * bandwidths[..., None])
        self.sharpness = gain**2 / (2 * bandwidths**2)
        self.weights = (gain > 0).astype(np.float64)

    def terms(self, X: np.ndarray) -> np.ndarray:
        """Log densities (rows, classes, columns)."""
        rows = np.ascontiguousarray(X, dtype=np.float64)
        return self.weights * parzen_terms(rows, self.centers, self.heights, self.sharpness)

    def freeze(self) -> Readout:
        arrays = {
            "centers": self.centers,
            "heights": self.heights,
            "sharpness": self.sharpness,
            "weights": self.weights,
            "bias": self.log_priors,
        }
        return Readout("parzen", arrays)


NAIVE_BAYES: dict[str, type[GaussianBayes | ParzenBayes]] = {
    "bayes": GaussianBayes,
    "parzen": ParzenBayes,
}


def _variance(rows: np.ndarray, gain: np.ndarray) -> np.ndarray:
    return rows.var(axis=0, dtype=np.float64) * gain**2 + VARIANCE_FLOOR


class _Windows(NamedTuple):
    centers: np.ndarray  # (columns, windows)
    shares: np.ndarray  # (columns, windows), adding up to 1 in each column


def _place_windows(rows: np.ndarray, per_bandwidth: np.ndarray) -> _Windows:
    if len(rows) <= MAX_EXACT_WINDOWS:
        return _Windows(rows.T, np.full(rows.T.shape, 1 / len(rows)))
    values = np.sort(rows.T, axis=1)
    cells = np.floor(values * per_bandwidth[:, None] * CELLS_PER_BANDWIDTH)
    window = np.cumsum(np.diff(cells, prepend=cells[:, :1]) > 0, axis=1)
    shape = len(values), window.max() + 1
    flat = (window + shape[1] * np.arange(shape[0])[:, None]).ravel()
    counts = np.bincount(flat, minlength=shape[0] * shape[1]).reshape(shape)
    sums = np.bincount(flat, values.ravel(), minlength=counts.size).reshape(shape)
    centers = sums / np.maximum(counts, 1)
    return _Windows(np.where(counts > 0, centers, centers[:, :1]), counts / len(rows))


def _stack(windows: list[_Windows]) -> tuple[np.ndarray, np.ndarray]:
    """Centers and shares (classes, columns, windows), padded with empty copies of a window."""
    width = max(each.centers.shape[1] for each in windows)
    pads = [((0, 0), (0, width - each.centers.shape[1])) for each in windows]
    padded = [
        (np.pad(each.centers, pad, mode="edge"), np.pad(each.shares, pad))
        for each, pad in zip(windows, pads, strict=True)
    ]
    centers, shares = np.stack(padded, axis=1)
    return np.ascontiguousarray(centers), np.ascontiguousarray(shares)
