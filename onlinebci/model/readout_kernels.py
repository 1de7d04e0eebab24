"""The arithmetic of each kind of readout.

Each kernel scores the first `n_rows` of `rows` (rows, features) into `out` (rows, scores).
The order and axes of its `arrays` are listed, and checked, in `readout`.
"""

import numpy as np

from onlinebci.compiled import ANY_SUM_ORDER, kernel
from onlinebci.compiled.loops import add_multiple, dot

NEGLIGIBLE_EXPONENT = 40.0  # derived: exp(-40) is below the precision of a float64


@kernel(fastmath=ANY_SUM_ORDER, _nrt=False)
def linear(rows: np.ndarray, n_rows: int, out: np.ndarray, arrays: tuple) -> None:
    weights, bias = arrays
    for row in range(n_rows):
        for score in range(len(bias)):
            out[row, score] = dot(weights[score], rows[row]) + bias[score]


@kernel(fastmath=ANY_SUM_ORDER, _nrt=False)
def rbf(rows: np.ndarray, n_rows: int, out: np.ndarray, arrays: tuple) -> None:
    """bias + the sum over support vectors of weight × exp(-|gains × (row - vector)|²)."""
    vectors, gains, weights, bias = arrays
    for row in range(n_rows):
        for score in range(len(bias)):
            out[row, score] = bias[score]
        for vector in range(len(vectors)):
            distance = 0.0
            for feature in range(len(gains)):
                distance += (gains[feature] * (rows[row, feature] - vectors[vector, feature])) ** 2
            add_multiple(np.exp(-distance), weights[vector], out[row])


@kernel(fastmath=ANY_SUM_ORDER, _nrt=False)
def sigmoid(rows: np.ndarray, n_rows: int, out: np.ndarray, arrays: tuple) -> None:
    """bias + the sum over support vectors of weight × tanh(row · vector + offset)."""
    vectors, offsets, weights, bias = arrays
    for row in range(n_rows):
        for score in range(len(bias)):
            out[row, score] = bias[score]
        for vector in range(len(vectors)):
            product = dot(vectors[vector], rows[row])
            add_multiple(np.tanh(product + offsets[vector]), weights[vector], out[row])


@kernel(fastmath=ANY_SUM_ORDER, _nrt=False)
def gaussian(rows: np.ndarray, n_rows: int, out: np.ndarray, arrays: tuple) -> None:
    """bias - the sum over features of sharpness × (value - mean)²."""
    means, sharpness, bias = arrays
    for row in range(n_rows):
        for score in range(len(bias)):
            total = 0.0
            for feature in range(means.shape[1]):
                distance = rows[row, feature] - means[score, feature]
                total += sharpness[score, feature] * distance * distance
            out[row, score] = bias[score] - total


@kernel
def parzen(rows: np.ndarray, n_rows: int, out: np.ndarray, arrays: tuple) -> None:
    """bias + the sum over features of weight × the log of a sum of Gaussian windows."""
    centers, heights, sharpness, weights, bias = arrays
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
