"""Power spectra and slow potentials of spans of a sample."""

from bisect import bisect
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.fft import rfft

from calibration.report.brain.sample import Sample
from onlinebci.features.description import Band
from onlinebci.model.model import Model

_FINE_UP_TO, _HIGHEST, _COARSE = 45, 200, 5  # Hz; bins are 1 Hz wide, and then `_COARSE`
_USUAL_BANDS = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 70), (70, 200))
_MOST_BANDS = 5
_SLOW_FAMILIES = ("mean", "samples")
_LEVELED = 1000.0  # microvolts; stored trials that sit further from 0 still have their DC offset


@dataclass(frozen=True, eq=False)
class Measures:
    """`decibels` is (spans, channels, bins) power density; `levels` (spans, channels) potential.

    `edges` bound the bins, in Hz. Both are NaN where a channel is flat or has a gap.
    """

    edges: np.ndarray
    decibels: np.ndarray
    levels: np.ndarray

    @property
    def centers(self) -> np.ndarray:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def bins_in(self, band: Band) -> np.ndarray:
        """The indices of the bins within `band`, or of the nearest one."""
        inside = np.flatnonzero((self.centers >= band[0]) & (self.centers <= band[1]))
        return inside if len(inside) else np.abs(self.centers - np.mean(band)).argmin(keepdims=True)

    def of(self, band: Band | None) -> np.ndarray:
        """(spans, channels): the power in `band` in decibels, or for None the slow potential."""
        if band is None:
            return self.levels
        return 10 * np.log10(np.mean(10 ** (self.decibels[..., self.bins_in(band)] / 10), axis=2))


def bands_of(model: Model) -> list[Band | None]:
    """What the model measures, in a few bands. None stands for the slow potential."""
    slow, counts = False, Counter[Band]()
    for feature in model.features:
        if feature.family in _SLOW_FAMILIES or (feature.band and feature.band[1] <= 2):
            slow = True
        else:
            counts.update([feature.band] if feature.band else _USUAL_BANDS[2:4])
    if len(counts) + slow > _MOST_BANDS:
        counts = _in_usual_bands(counts)
    bands = sorted(band for band, _ in counts.most_common(_MOST_BANDS - slow))
    return [None, *bands] if slow else [*bands]


def _in_usual_bands(counts: Counter[Band]) -> Counter[Band]:
    """Bands gathered by their centres, each group as much of its usual band as it covers."""
    lows, merged = [low for low, _ in _USUAL_BANDS[1:]], Counter[Band]()
    for index, (low, high) in enumerate(_USUAL_BANDS):
        if group := [band for band in counts if bisect(lows, sum(band) / 2) == index]:
            covered = np.clip((np.min(group), np.max(group)), low, high).round().tolist()
            merged[covered[0], covered[1]] = sum(counts[band] for band in group)
    return merged


def bin_edges(model: Model, sample: Sample) -> np.ndarray:
    """Up to 45 Hz on the scalp, unless the model reads higher."""
    highest = max((band[1] for band in bands_of(model) if band), default=0)
    if set(sample.types.values()) & {"ecog", "seeg", "dbs"}:
        highest = _HIGHEST
    top = min(max(highest, _FINE_UP_TO), _HIGHEST, 0.48 * sample.sfreq)
    edges = np.r_[0:_FINE_UP_TO, _FINE_UP_TO : _HIGHEST + 1 : _COARSE] + 0.5
    return edges[: max(2, np.sum(edges <= top + 0.5))]


def measure(
    sample: Sample, ends: np.ndarray, length: int, baselines: np.ndarray, edges: np.ndarray
) -> Measures:
    """Of the `length` samples before each of `ends`. `baselines` is (ends, channels)."""
    segment, n_fft = min(length, round(sample.sfreq)), round(sample.sfreq)
    taper = np.hanning(segment + 2)[1:-1].astype(np.float32)
    firsts = np.linspace(0, length - segment, 1 + -(-2 * (length - segment) // segment), dtype=int)
    frequencies = np.arange(n_fft // 2 + 1) * sample.sfreq / n_fft
    pooling = (frequencies[:, None] >= edges[:-1]) & (frequencies[:, None] < edges[1:])
    scale = 2 / (sample.sfreq * (taper**2).sum() * np.maximum(pooling.sum(axis=0), 1))
    pooling = (pooling * scale).astype(np.float32)
    power = np.empty((len(ends), len(sample.channels), len(edges) - 1), np.float32)
    levels = np.empty(power.shape[:2])
    for row, end in enumerate(ends):
        span = sample.data[end - length : end].T
        segments = np.stack([span[:, first : first + segment] for first in firsts])
        segments -= segments.mean(axis=2, keepdims=True)
        power[row] = (np.abs(rfft(segments * taper, n_fft)) ** 2).mean(axis=0) @ pooling
        levels[row] = span.mean(axis=1, dtype=np.float64)
    power[~(power > 0)] = np.nan
    return Measures(edges, 10 * np.log10(power), levels - baselines)


def baselines_before(sample: Sample, anchors: np.ndarray, seconds: float) -> np.ndarray:
    """(anchors, channels): the mean of the `seconds` before each, or of its stretch's beginning.

    Stored trials whose baseline is already removed get 0.
    """
    origins, shortest = sample.bounds(anchors)[0], max(1, round(0.1 * sample.sfreq))
    if (anchors == origins).all() and np.nanmedian(np.abs(sample.data[origins])) < _LEVELED:
        return np.zeros((len(anchors), len(sample.channels)))
    before = round(seconds * sample.sfreq)
    spans = zip(
        np.maximum(origins, anchors - before), np.maximum(origins + shortest, anchors), strict=True
    )
    return np.array([sample.data[a : b : 1 + before // 200].mean(0, np.float64) for a, b in spans])
