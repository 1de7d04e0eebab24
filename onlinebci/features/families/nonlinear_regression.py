"""Amplitude coupling, h²: the share of one signal's variance that a curve on another explains.

The feature "A > B" predicts B from A. The curve joins the mean of B in each of A's amplitude bins.
Params: (bins,).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from onlinebci.compiled import kernel
from onlinebci.features.description import Band, Feature
from onlinebci.features.families._checks import whole
from onlinebci.features.family import POWER_FLOOR, Context, Setup, measurement


@dataclass(frozen=True)
class Settings:
    bands: tuple[Band, ...] = ((0, 3), (8, 30))
    bins: int = 20


def candidates(settings: Settings, context: Context) -> Iterator[Feature]:
    for band in context.usable(settings.bands):
        for pair in permutations(context.signals(band), 2):
            yield context.feature("h2", *pair, band=band, params=[settings.bins])


def prepare(params: tuple[float, ...], n_samples: int) -> Setup:
    (bins,) = params
    n_bins = whole(bins, 2, 1000, "bins")
    return Setup(np.array([n_bins]), n_scratch=2 * n_bins, effort=5.5)


@kernel
def _fit_curve(
    x: np.ndarray, y: np.ndarray, low: float, scale: float, counts: np.ndarray, curve: np.ndarray
) -> None:
    """Set `curve` to each bin's mean. An empty bin lies on the line between its neighbours."""
    counts[:] = 0.0
    curve[:] = 0.0
    for t in range(len(x)):
        k = min(max(int((x[t] - low) * scale), 0), len(curve) - 1)
        counts[k] += 1
        curve[k] += y[t]
    previous = 0
    for k in range(len(curve)):
        if counts[k]:
            curve[k] /= counts[k]
            for empty in range(previous + 1, k):
                slope = (curve[k] - curve[previous]) / (k - previous)
                curve[empty] = curve[previous] + slope * (empty - previous)
            previous = k


@measurement
def measure(
    x: np.ndarray, y: np.ndarray, table: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    n_bins, low, high, mean = int(table[0]), x[0], x[0], y.mean()
    for t in range(len(x)):
        low, high = min(low, x[t]), max(high, x[t])
    out[0] = 0.0
    if (high - low) ** 2 <= POWER_FLOOR:
        return
    scale, curve = n_bins / (high - low), scratch[n_bins : 2 * n_bins]
    _fit_curve(x, y, low, scale, scratch[:n_bins], curve)
    total = unexplained = 0.0
    for t in range(len(x)):
        place = (x[t] - low) * scale - 0.5  # in bins, from the first midpoint
        k = min(max(int(place), 0), n_bins - 2)
        unexplained += (y[t] - curve[k] - (place - k) * (curve[k + 1] - curve[k])) ** 2
        total += (y[t] - mean) ** 2
    if total > POWER_FLOOR:
        out[0] = 1 - unexplained / total
