"""The arithmetic of each kind of readout.

Each kernel scores the first `n_rows` of `rows` (rows, features) into `out` (rows, scores).
The axes of its other arrays are listed, and checked, in `readout`.
"""

import numpy as np

from onlinebci.compiled import ANY_SUM_ORDER, kernel

NEGLIGIBLE_EXPONENT = 40.0  # exp(-40) is below the precision of a float64


@kernel(fastmath=ANY_SUM_ORDER)
def linear(
    rows: np.ndarray, n_rows: int, out: np.ndarray, weights: np.ndarray, bias: np.ndarray
) -> None:
    for row in range(n_rows):
        for score in range(len(bias)):
            total = 0.0
            for feature in range(weights.shape[1]):
                total += weights[score, feature] * rows[row, feature]
            out[row, score] = total + bias[score]


@kernel(fastmath=ANY_SUM_ORDER)
def rbf(
    rows: np.ndarray,
    n_rows: int,
    out: np.ndarray,
    vectors: np.ndarray,
    gains: np.ndarray,
    weights: np.ndarray,
    bias: np.ndarray,
) -> None:
    """bias + the sum over support vectors of weight × exp(-|gains × (row - vector)|²)."""
    for row in range(n_rows):
        _copy(bias, out[row])
        for vector in range(len(vectors)):
            distance = 0.0
            for feature in range(len(gains)):
                distance += (gains[feature] * (rows[row, feature] - vectors[vector, feature])) ** 2
            _add_multiple(np.exp(-distance), weights[vector], out[row])


@kernel(fastmath=ANY_SUM_ORDER)
def sigmoid(
    rows: np.ndarray,
    n_rows: int,
    out: np.ndarray,
    vectors: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    bias: np.ndarray,
) -> None:
    """bias + the sum over support vectors of weight × tanh(row · vector + offset)."""
    for row in range(n_rows):
        _copy(bias, out[row])
        for vector in range(len(vectors)):
            product = 0.0
            for feature in range(vectors.shape[1]):
                product += rows[row, feature] * vectors[vector, feature]
            _add_multiple(np.tanh(product + offsets[vector]), weights[vector], out[row])


@kernel(fastmath=ANY_SUM_ORDER)
def gaussian(
    rows: np.ndarray,
    n_rows: int,
    out: np.ndarray,
    means: np.ndarray,
    sharpness: np.ndarray,
    bias: np.ndarray,
) -> None:
    """bias - the sum over features of sharpness × (value - mean)²."""
    for row in range(n_rows):
        for score in range(len(bias)):
            total = 0.0
            for feature in range(means.shape[1]):
                distance = rows[row, feature] - means[score, feature]
                total += sharpness[score, feature] * distance * distance
            out[row, score] = bias[score] - total


@kernel
def parzen(
    rows: np.ndarray,
    n_rows: int,
    out: np.ndarray,
    centers: np.ndarray,
    heights: np.ndarray,
    sharpness: np.ndarray,
    weights: np.ndarray,
    bias: np.ndarray,
) -> None:
    """bias + the sum over features of weight × the log of a sum of Gaussian windows."""
    for row in range(n_rows):
        for score in range(len(bias)):
            total = bias[score]
            for feature in range(len(weights)):
                at = score, feature
                density = _log_density(rows[row, feature], centers[at], heights[at], sharpness[at])
                total += weights[feature] * density
            out[row, score] = total


@kernel
def parzen_terms(
    rows: np.ndarray, centers: np.ndarray, heights: np.ndarray, sharpness: np.ndarray
) -> np.ndarray:
    """The log densities that `parzen` adds up: (rows, scores, features)."""
    terms = np.empty((len(rows), *sharpness.shape))
    for at in np.ndindex(sharpness.shape):
        score, feature = at
        for row in range(len(rows)):
            density = _log_density(rows[row, feature], centers[at], heights[at], sharpness[at])
            terms[row, score, feature] = density
    return terms


@kernel
def _log_density(value: float, centers: np.ndarray, heights: np.ndarray, sharpness: float) -> float:
    # Relative to the nearest window, or the sum would underflow far from the data.
    nearest = np.inf
    for center in centers:
        nearest = min(nearest, (value - center) ** 2)
    total = 0.0
    for window in range(len(centers)):
        exponent = sharpness * ((value - centers[window]) ** 2 - nearest)
        if exponent < NEGLIGIBLE_EXPONENT:
            total += heights[window] * np.exp(-exponent)
    return np.log(total) - sharpness * nearest


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(len(target)):
        target[index] = source[index]


@kernel
def _add_multiple(factor: float, source: np.ndarray, target: np.ndarray) -> None:
    for index in range(len(target)):
        target[index] += factor * source[index]
