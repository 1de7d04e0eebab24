"""The compiled encodings of a sub-band's envelope, the magnitude of `x` + i `y`.

They call each other, so they share a module. Each table begins with 1 if the envelope is
standardized within the window, and with 0 if not.
"""

import numpy as np

from onlinebci.compiled import ANY_SUM_ORDER, kernel
from onlinebci.features.family import POWER_FLOOR, measurement

_MOST_MERGES = 32  # each halves the number of runs
_MOST_REFINEMENTS = 30
_SPLIT = 1e-3  # of the values' range


@kernel(fastmath=ANY_SUM_ORDER)
def envelope(x: np.ndarray, y: np.ndarray, standardized: bool, out: np.ndarray) -> None:
    for t in range(len(out)):
        out[t] = np.sqrt(x[t] * x[t] + y[t] * y[t])
    if standardized:
        mean, variance = out.mean(), 0.0
        for t in range(len(out)):
            variance += (out[t] - mean) ** 2 / len(out)
        gain = 1 / np.sqrt(variance + POWER_FLOOR)
        for t in range(len(out)):
            out[t] = (out[t] - mean) * gain


@kernel(inline="always")
def _end_of_run(values: np.ndarray, start: int, direction: float) -> int:
    stop = min(start + 1, len(values))
    while stop < len(values) and direction * values[stop - 1] <= direction * values[stop]:
        stop += 1
    return stop


@kernel
def _merge_runs(values: np.ndarray, merged: np.ndarray) -> int:
    """Merge each rising run with the next. Returns how many runs that leaves, at most."""
    start = n_runs = 0
    while start < len(values):
        middle = _end_of_run(values, start, 1.0)
        stop = _end_of_run(values, middle, 1.0)
        left, right = start, middle
        for t in range(start, stop):
            from_left = right == stop or (left < middle and values[left] <= values[right])
            merged[t] = values[left if from_left else right]
            left, right = left + from_left, right + (not from_left)
        start, n_runs = stop, n_runs + 1
    return n_runs


@kernel
def _sorted_envelope(
    x: np.ndarray, y: np.ndarray, standardized: bool, scratch: np.ndarray
) -> np.ndarray:
    """A merge sort, in `scratch`, of the few long rises and falls that an envelope consists of."""
    values, spare = scratch[: len(x)], scratch[len(x) : 2 * len(x)]
    envelope(x, y, standardized, spare)
    start = 0
    while start < len(x):
        rise, fall = _end_of_run(spare, start, 1.0), _end_of_run(spare, start, -1.0)
        stop = max(rise, fall)
        for t in range(start, stop):
            values[t] = spare[t if rise >= fall else start + stop - 1 - t]
        start = stop
    for _ in range(_MOST_MERGES):
        values, spare = spare, values
        if _merge_runs(spare, values) == 1:
            break
    return values


@kernel
def _refine(values: np.ndarray, sums: np.ndarray, words: np.ndarray) -> bool:
    """Move each word to the mean of the values nearest to it. True if any moved."""
    start, moved = 0, False
    for k in range(len(words)):
        stop = len(values)
        if k + 1 < len(words):
            stop = start + np.searchsorted(values[start:], (words[k] + words[k + 1]) / 2)
        if stop > start:
            mean = (sums[stop] - sums[start]) / (stop - start)
            words[k], moved = mean, moved or mean != words[k]
        start = stop
    return moved


@kernel
def fit_codebook(values: np.ndarray, sums: np.ndarray, words: np.ndarray) -> None:
    """Linde, Buzo and Gray's method on sorted `values`: split every word, refine, and repeat.

    `words`, a power of two of them, come out in order. `sums` is room for len(values) + 1.
    """
    sums[0] = 0.0
    for t in range(len(values)):
        sums[t + 1] = sums[t] + values[t]
    words[0], size = sums[len(values)] / len(values), 1
    nudge = _SPLIT * (values[-1] - values[0])
    while size < len(words):
        for k in range(size - 1, -1, -1):
            words[2 * k], words[2 * k + 1] = words[k] - nudge, words[k] + nudge
        size *= 2
        for _ in range(_MOST_REFINEMENTS):
            if not _refine(values, sums, words[:size]):
                break


@measurement
def measure_quantiles(
    x: np.ndarray, y: np.ndarray, table: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    values = _sorted_envelope(x, y, table[0] > 0, scratch)
    for k in range(len(out)):
        out[k] = values[((k + 1) * len(values) - 1) // len(out)]


@measurement
def measure_codebook(
    x: np.ndarray, y: np.ndarray, table: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    fit_codebook(_sorted_envelope(x, y, table[0] > 0, scratch), scratch[2 * len(x) :], out)


@measurement
def measure_distortion(
    x: np.ndarray, y: np.ndarray, table: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    """The table goes on with the envelope's variance, then each class's words."""
    values, nearest = scratch[: len(x)], scratch[len(x) : 2 * len(x)]
    envelope(x, y, table[0] > 0, values)
    variance, codebooks = table[1], table[2:]
    size = len(codebooks) // len(out)
    for k in range(len(out)):
        nearest[:] = np.inf
        for word in codebooks[k * size : (k + 1) * size]:
            for t in range(len(values)):
                nearest[t] = min(nearest[t], (values[t] - word) ** 2)
        out[k] = nearest.mean() / variance
