"""The model's patterns, an r² map, and spectra and time courses at the best channels."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibration.artifacts.sites import scalp_places
from calibration.report.brain.courses import TimeCourse, around_cues, by_lag
from calibration.report.brain.sample import Sample, take_sample
from calibration.report.brain.spectra import (
    Measures,
    bands_of,
    baselines_before,
    bin_edges,
    measure,
)
from onlinebci.features.description import Band
from onlinebci.model.model import Model
from onlinebci.recordings.contacts import IMPLANT_TYPES
from onlinebci.recordings.layout import Layout, electrode_layout
from onlinebci.recordings.naming import channel_key
from onlinebci.recordings.recording import Recording

_MOST_WINDOWS, _FEWEST_WINDOWS = 2000, 10
_MOST_VALUES = 60_000_000  # samples times channels, over all windows
_MOST_OUTPUTS, _N_BEST = 6, 3
_BEFORE_CUE, _DRIFT = 0.5, 5.0  # seconds of baseline for a trial, and for a trajectory
_APART = 0.35  # on the scalp; nearer electrodes would show the same thing again
_EARS = {"a1": (-1.0, -0.1), "a2": (1.0, -0.1), "m1": (-0.95, -0.31), "m2": (0.95, -0.31)}


@dataclass(frozen=True, eq=False)
class Detail:
    """One channel: (curves, bins) `spectra` in decibels, and its `course` in `band`."""

    channel: str
    band: Band | None
    curves: tuple[str, ...]
    spectra: np.ndarray
    course: TimeCourse


@dataclass(frozen=True, eq=False)
class Study:
    """What the figures show. A band of None is the slow potential.

    Attributes:
        read: A mask of the `channels` that the model reads.
        positions: (channels, 2) on the scalp, NaN where unknown; or else None.
        layout: Of implants, or of a cap that has only coordinates. With neither, maps are a table.
        outputs: What each row of `patterns` is about.
        patterns: (outputs, bands, channels): the covariance of each channel's power in decibels, or
            its potential, with the model's output scaled to unit variance (Haufe et al. 2014).
        r_squared: (channels, 1 + bins): the slow potential's, and then each bin's between `edges`.
        n_observations: The trials or windows behind `r_squared`.
    """

    channels: tuple[str, ...]
    read: np.ndarray
    positions: np.ndarray | None
    layout: Layout | None
    averaged: bool
    unit: str
    outputs: tuple[str, ...]
    bands: tuple[Band | None, ...]
    patterns: np.ndarray
    edges: np.ndarray
    r_squared: np.ndarray
    n_observations: int
    details: tuple[Detail, ...]


def study_of(model: Model, recordings: Sequence[Recording]) -> Study | None:
    """None if the recordings give too few valid outputs, or trials of only one class."""
    sample = take_sample(model, recordings)
    rows, anchors = _windows(model, sample)
    if len(rows) < _FEWEST_WINDOWS or (model.classes and len(set(sample.classes)) < 2):
        return None
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # gaps stay NaN
        return _study(model, sample, rows, anchors)


def _study(model: Model, sample: Sample, rows: np.ndarray, anchors: np.ndarray) -> Study:
    edges, bands, ends = bin_edges(model, sample), bands_of(model), sample.ends[rows]
    baselines = baselines_before(sample, anchors, _BEFORE_CUE if model.classes else _DRIFT)
    observed = measure(sample, ends, model.window_samples, baselines, edges)
    names, outputs = _contrasts(model, sample.outputs[rows])
    patterns = np.stack([_covariance(outputs, observed.of(band)) for band in bands], axis=1)

    if model.classes:
        start, stop = model.trial or (0, model.window_samples)
        baselines = baselines_before(sample, sample.cues + min(start, 0), _BEFORE_CUE)
        length = min(stop - start, int((sample.cues + stop).min()))
        observed = measure(sample, sample.cues + stop, length, baselines, edges)
        task = sample.classes
    else:
        task = sample.targets[ends - 1]
    r_squared = np.hstack(
        [_r_squared(x, task) for x in (observed.levels[..., np.newaxis], observed.decibels)]
    )

    keys = set(map(channel_key, model.channels))
    read = np.array([channel_key(name) in keys for name in sample.channels])
    positions = _positions(sample, read)
    best = _best(r_squared, observed, bands, read, positions)
    return Study(
        sample.channels,
        read,
        positions,
        None if positions is not None else _layout(sample),
        sample.averaged,
        "µV" if model.unit == "uV" else "units",
        names,
        tuple(bands),
        patterns,
        edges,
        r_squared,
        len(task),
        tuple(_detail(model, sample, observed, task, *each) for each in best),
    )


def _windows(model: Model, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """The outputs to study, and the sample at which the baseline of each ends."""
    if not sample.channels or (model.classes and not len(sample.cues)):
        return np.zeros(0, int), np.zeros(0, int)
    if model.classes:
        start, stop = model.trial or (0, model.window_samples)
        trial = np.searchsorted(sample.cues + stop, sample.ends).clip(max=len(sample.cues) - 1)
        since = sample.ends - sample.cues[trial]
        wanted = (since > start + model.window_samples - model.hop_samples) & (since <= stop)
        anchors = np.maximum(sample.cues[trial] + min(start, 0), 0)
    else:
        wanted = np.isfinite(sample.targets[sample.ends - 1]).all(axis=1)
        anchors = sample.ends - model.window_samples
    rows = np.flatnonzero(wanted)
    cost = max(model.window_samples, sample.sfreq) * len(sample.channels)
    if len(rows) > (most := int(np.clip(_MOST_VALUES // cost, _FEWEST_WINDOWS, _MOST_WINDOWS))):
        rows = np.sort(np.random.default_rng(0).choice(rows, most, replace=False))
    return rows, anchors[rows]


def _contrasts(model: Model, outputs: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
    """Names and (windows, rows): each target, or each class's evidence against the others'."""
    if len(model.classes) == 2:
        return ("{1} against {0}".format(*model.classes),), np.diff(outputs, axis=1)
    if model.classes:
        outputs = outputs - outputs.mean(axis=1, keepdims=True)
    return (model.classes or model.targets)[:_MOST_OUTPUTS], outputs[:, :_MOST_OUTPUTS]


def _covariance(outputs: np.ndarray, x: np.ndarray) -> np.ndarray:
    """(outputs, columns of `x`), with the outputs scaled to unit variance and gaps left out."""
    scaled = np.nan_to_num((outputs - outputs.mean(axis=0)) / outputs.std(axis=0))
    centred = np.nan_to_num(x - np.nanmean(x, axis=0))
    return scaled.T @ centred / np.maximum(np.isfinite(x).sum(axis=0), 1)


def _r_squared(x: np.ndarray, task: np.ndarray) -> np.ndarray:
    """The share of each measure's variance that the classes explain, or its best target."""
    flat = x.reshape(len(x), -1)
    if task.ndim == 1:
        groups = [flat[task == k] for k in np.unique(task)]
        mean = np.nanmean(flat, axis=0)
        parts = [np.isfinite(g).sum(axis=0) * (np.nanmean(g, axis=0) - mean) ** 2 for g in groups]
        explained = np.nansum(parts, axis=0) / np.isfinite(flat).sum(axis=0)
    else:
        explained = (_covariance(task, flat) ** 2).max(axis=0)
    return np.nan_to_num(explained / np.nanvar(flat, axis=0), posinf=0).reshape(x.shape[1:])


def _positions(sample: Sample, read: np.ndarray) -> np.ndarray | None:
    """On the scalp only if that hides none of the brain channels that the model reads."""
    places = scalp_places(sample.types)
    unknown, scalp = (np.nan, np.nan), (n for n, kind in sample.types.items() if kind == "eeg")
    ears = {name: _EARS[channel_key(name)] for name in scalp if channel_key(name) in _EARS}
    found = np.array([places.get(n) or ears.get(n, unknown) for n in sample.channels])
    brain = np.array([kind not in ("eog", "emg") for kind in sample.types.values()])
    return found if places and np.isfinite(found[read & brain]).all() else None


def _layout(sample: Sample) -> Layout | None:
    found = electrode_layout(sample.channels, list(sample.types.values()), sample.coordinates)
    has_implants = not IMPLANT_TYPES.isdisjoint(sample.types.values())
    return found if has_implants or found.kind == "coordinates" else None


def _best(
    r_squared: np.ndarray,
    observed: Measures,
    bands: Sequence[Band | None],
    read: np.ndarray,
    positions: np.ndarray | None,
) -> list[tuple[int, Band | None]]:
    """The channels and bands, among those that the model measures, that tell the most."""
    columns = [[0] if band is None else 1 + observed.bins_in(band) for band in bands]
    # A band's better half: one lucky bin is no rhythm, and a narrow rhythm fills no wide band.
    merit = np.column_stack(
        [np.sort(r_squared[:, each], axis=1)[:, len(each) // 2 :].mean(axis=1) for each in columns]
    )
    chosen: list[int] = []
    for channel in np.argsort(-merit.max(axis=1), kind="stable").tolist():
        apart = positions is None or not any(
            np.linalg.norm(positions[channel] - positions[other]) < _APART for other in chosen
        )
        if read[channel] and apart and len(chosen) < _N_BEST:
            chosen.append(channel)
    return [(channel, bands[merit[channel].argmax()]) for channel in chosen]


def _detail(
    model: Model,
    sample: Sample,
    observed: Measures,
    task: np.ndarray,
    channel: int,
    band: Band | None,
) -> Detail:
    if model.classes:
        curves, groups = model.classes, [task == k for k in range(len(model.classes))]
        course = around_cues(model, sample, channel, band)
    else:
        best = np.abs(_covariance(task, observed.of(band)[:, [channel]])).argmax()
        low, high = np.quantile(task[:, best], (1 / 3, 2 / 3))
        curves = f"{model.targets[best]} low", f"{model.targets[best]} high"
        groups = [task[:, best] <= low, task[:, best] >= max(high, np.nextafter(low, np.inf))]
        course = by_lag(model, sample, channel, band)
    spectra = np.array([np.nanmean(observed.decibels[rows, channel], axis=0) for rows in groups])
    return Detail(sample.channels[channel], band, curves, spectra, course)
