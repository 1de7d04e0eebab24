"""Welch's spectrum within one band, as its power and its first two moments.

Segments are demeaned and Hann-windowed, and overlap by half; the last ends with the span.
Params: (samples in a segment, first bin, last bin, Hz between bins).
"""

from math import ceil, floor

import numpy as np

from onlinebci.features.description import Band
from onlinebci.features.families._checks import require_span, whole
from onlinebci.features.family import POWER_FLOOR, Setup, measurement

LOG_POWER, CENTROID, VARIANCE = range(3)
_HEADER = 3
_LARGEST_TABLE = 2**23


def band_params(band: Band, segment: float, sfreq: float) -> tuple[float, ...]:
    """For the bins that lie in `band`, given segments of that many seconds."""
    length = max(2, round(segment * sfreq))
    spacing = sfreq / length
    first, last = max(1, ceil(band[0] / spacing - 1e-9)), floor(band[1] / spacing + 1e-9)
    if first > last:
        raise ValueError(f"no bin lies in {band[0]:g}-{band[1]:g} Hz; lengthen the segment")
    return length, first, last, spacing


def prepare(params: tuple[float, ...], n_samples: int) -> Setup:
    segment, first_bin, last_bin, spacing = params
    require_span(n_samples, segment)
    length = whole(segment, 3, n_samples, "the samples in a segment")
    first = whole(first_bin, 1, (length - 1) // 2, "the first bin")
    last = whole(last_bin, first, (length - 1) // 2, "the last bin")
    if (last - first + 1) * length > _LARGEST_TABLE:
        raise ValueError("its segment has too many bins in the band; shorten the segment")
    window = np.hanning(length + 1)[:-1]
    turns = np.outer(np.arange(first, last + 1), np.arange(length)) / length
    waves = window * np.exp(2j * np.pi * turns) * np.sqrt(2 / (length * window @ window))
    waves -= waves.mean(axis=1, keepdims=True)  # the same as demeaning each segment
    table = np.append([length, first, spacing], np.hstack([waves.real, waves.imag]))
    return Setup(table, n_values=3, effort=0.45 * len(waves))


@measurement
def measure(
    x: np.ndarray, y: np.ndarray, table: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    length, first, spacing, waves = int(table[0]), table[1], table[2], table[_HEADER:]
    starts = range(len(x) - length, -1, length // 2 - length)
    total = first_moment = second_moment = 0.0
    for k in range(len(waves) // (2 * length)):
        cosine, sine = waves[2 * k * length :], waves[(2 * k + 1) * length :]
        power, frequency = 0.0, (first + k) * spacing
        for start in starts:
            segment, real, imag = x[start:], 0.0, 0.0
            for t in range(length):
                real += cosine[t] * segment[t]
                imag += sine[t] * segment[t]
            power += real * real + imag * imag
        total += power
        first_moment += power * frequency
        second_moment += power * frequency**2
    out[LOG_POWER] = np.log(total / len(starts) + POWER_FLOOR)
    out[CENTROID] = first_moment / (total + POWER_FLOOR)
    out[VARIANCE] = second_moment / (total + POWER_FLOOR) - out[CENTROID] ** 2
