"""How one channel's band power or slow potential runs in time."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import binary_opening, uniform_filter1d
from scipy.signal import butter, sosfiltfilt

from calibration.report.brain.sample import Sample
from calibration.report.brain.spectra import baselines_before
from onlinebci.features.description import Band
from onlinebci.model.model import Model

_AROUND = 1.0  # seconds shown on each side of a trial, or of no lag
_SMOOTH_POWER, _SMOOTH_POTENTIAL = 0.4, 0.08  # seconds
_FLAT = 0.1  # seconds without a change
_POINTS = 120


@dataclass(frozen=True, eq=False)
class TimeCourse:
    """`values` are (curves, times), in `measure`; `errors` are their standard errors.

    `span` is the part of `times` that the model sees. They are seconds from the cue, or lags.
    """

    curves: tuple[str, ...]
    times: np.ndarray
    values: np.ndarray
    errors: np.ndarray | None
    measure: str
    span: tuple[float, float]


def around_cues(model: Model, sample: Sample, channel: int, band: Band | None) -> TimeCourse:
    """Each class's potential, or its change of power from before the cue (ERD and ERS)."""
    start, stop = model.trial or (0, model.window_samples)
    around = round(_AROUND * sample.sfreq)
    offsets = np.unique(np.linspace(min(start, 0) - around, stop + around, _POINTS, dtype=int))
    epochs = _at(sample, _trace(sample, channel, band), sample.cues, offsets)
    shown = np.isfinite(epochs).mean(axis=0) >= 0.6
    shown[np.abs(offsets - (start + stop) / 2).argmin()] = True
    epochs, offsets = epochs[:, shown], offsets[shown]
    if band is None:
        epochs -= baselines_before(sample, sample.cues + min(start, 0), 0.5)[:, [channel]]
        measure = "µV" if model.unit == "uV" else "potential"
    else:
        before = offsets < min(start, 0)
        usual = np.nanmean(epochs[:, before] if before.any() else epochs)
        epochs -= usual
        measure = "dB from before the cue" if before.any() else "dB from the mean"
    groups = [epochs[sample.classes == k] for k in range(len(model.classes))]
    means = np.array([np.nanmean(group, axis=0) for group in groups])
    errors = np.array([np.nanstd(group, axis=0) / np.sqrt(len(group)) for group in groups])
    span = start / sample.sfreq, stop / sample.sfreq
    return TimeCourse(model.classes, offsets / sample.sfreq, means, errors, measure, span)


def by_lag(model: Model, sample: Sample, channel: int, band: Band | None) -> TimeCourse:
    """The correlation with each target, of the signal at each lag from it."""
    around = round(_AROUND * sample.sfreq)
    offsets = np.unique(np.linspace(-model.window_samples - around, around, _POINTS, dtype=int))
    trace = _trace(sample, channel, band)
    anchors = sample.ends[:: 1 + len(sample.ends) // 4000] - 1
    lagged = _at(sample, trace, anchors, offsets)
    x, y = (
        (each - np.nanmean(each, axis=0)) / np.nanstd(each, axis=0)
        for each in (lagged, sample.targets[anchors].astype(np.float64))
    )
    values = np.array([np.nanmean(x * target[:, np.newaxis], axis=0) for target in y.T])
    span = -model.window_samples / sample.sfreq, 0.0
    return TimeCourse(model.targets, offsets / sample.sfreq, values, None, "correlation", span)


def _trace(sample: Sample, channel: int, band: Band | None) -> np.ndarray:
    """(samples,) smoothed decibels or potential. The filters are zero-phase, so times are true."""
    values = sample.data[:, channel].astype(np.float64)
    still = np.ones(max(5, round(_FLAT * sample.sfreq)), np.bool_)
    flat = binary_opening(np.diff(values, append=np.nan) == 0, still)  # files are often padded
    present, trace = np.isfinite(values) & ~flat, np.full(len(values), np.nan)
    edges = np.union1d(np.flatnonzero(np.diff(present)) + 1, [*sample.starts, len(values)])
    width = max(1, round((_SMOOTH_POWER if band else _SMOOTH_POTENTIAL) * sample.sfreq))
    if band:
        half = max(1.0, (band[1] - band[0]) / 2)
        high = min(np.mean(band) + half, 0.49 * sample.sfreq)
        low = np.clip(np.mean(band) - half, high / 100, 0.9 * high)
        sections = butter(3, (low, high), "bandpass", fs=sample.sfreq, output="sos")
    for start, stop in pairwise(edges.tolist()):
        if present[start] and stop - start > width:
            piece = values[start:stop]
            if band:
                piece = sosfiltfilt(sections, piece, padtype="even", padlen=width) ** 2
            trace[start:stop] = uniform_filter1d(piece, width)
    # In decibels, one trial's burst does not outweigh all the others.
    return 10 * np.log10(np.where(trace > 0, trace, np.nan)) if band else trace


def _at(sample: Sample, trace: np.ndarray, anchors: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """(anchors, offsets) of `trace`; NaN beyond an anchor's own stretch."""
    first, stop = (bound[:, np.newaxis] for bound in sample.bounds(anchors))
    wanted = anchors[:, np.newaxis] + offsets
    return np.where((wanted >= first) & (wanted < stop), trace.take(wanted, mode="clip"), np.nan)
