"""The compiled encodings of a sub-band's envelope, the magnitude of `x` + i `y`.

They call each other, so they share a module. Each table begins with 1 if the envelope is
standardized within the window, and with 0 if not.
"""

import numpy as np

from onlinebci.compiled import ANY_SUM_ORDER, kernel
from onlinebci.features.family import POWER_FLOOR, measurement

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


@kernel
def _distribute(values: np.ndarray, places: np.ndarray, out: np.ndarray) -> int:
    """Order `values` by buckets of equal width, one for each. Returns the fullest one's count."""
    n, low, high = len(values), values[0], values[0]
    for value in values:
        low, high = min(low, value), max(high, value)
    scale = n / (high - low + POWER_FLOOR)
    places[:] = 0
    for value in values:
        places[min(max(int((value - low) * scale), 0), n - 1)] += 1
    fullest = start = 0
    for bucket in range(n):
        fullest = max(fullest, places[bucket])
        places[bucket], start = start, start + places[bucket]
    for value in values:
        bucket = min(max(int((value - low) * scale), 0), n - 1)
        out[places[bucket]] = value
        places[bucket] += 1
    return fullest


@kernel
def _sorted_envelope(
    x: np.ndarray, y: np.ndarray, standardized: bool, scratch: np.ndarray
) -> np.ndarray:
    """Sorted into the first third of `scratch`, since NumPy's sort would allocate.

    Buckets leave little for Shell's sort to do, unless an artifact crowds the rest into a few.
    """
    n = len(x)
    values, unsorted = scratch[:n], scratch[n : 2 * n]
    envelope(x, y, standardized, unsorted)
    gap = _distribute(unsorted, scratch[2 * n : 3 * n].view(np.int64), values) // 8 + 2
    while gap > 1:
        gap = gap // 3 + 1
        for t in range(gap, n):
            value, place = values[t], t
            while place >= gap and values[place - gap] > value:
                values[place] = values[place - gap]
                place -= gap
            values[place] = value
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
    fit_codebook(_sorted_envelope(x, y, table[0] > 0, scratch), scratch[len(x) :], out)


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
