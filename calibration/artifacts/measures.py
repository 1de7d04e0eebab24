"""A few numbers for each trial or window: where the eyes point, blinks, and muscle's power."""

import warnings
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.fft import rfft, rfftfreq

from calibration.artifacts.sites import Lead, Witnesses
from calibration.data.dataset import Dataset
from onlinebci.recordings.channels import channel_key, find_columns
from onlinebci.recordings.recording import Recording

MUSCLE_FROM = 30.0  # Hz
_MUSCLE_TO = 250.0
_BEFORE_CUE = 0.5  # seconds
_DRIFT = 10.0  # seconds before a trajectory's window, whose mean is its baseline
_BIN = 0.1  # seconds; means over this keep a blink and lose the alpha rhythm
_GLANCE = 0.4  # seconds
_PIECE = 0.25  # seconds of one spectrum
_WHOLE = 0.8  # of the excerpts, for a channel to serve
_MOST_TRIALS, _MOST_WINDOWS, _MOST_TRIED = 1000, 1000, 40


class Excerpt(NamedTuple):
    """Samples of one recording: the span to measure, and that of its baseline, if it needs one."""

    file: int
    span: slice
    baseline: slice | None


def excerpts_of(dataset: Dataset) -> tuple[np.ndarray, list[Excerpt]]:
    """The rows of the examples that stand for each trial or window, and their samples."""
    examples, signal, trial = dataset.examples, dataset.signal, dataset.trial
    rows = examples.last_of_trial if trial else np.arange(len(examples))
    if len(rows) > (most := _MOST_TRIALS if trial else _MOST_WINDOWS):
        # A stride could fall in step with the order of the cues.
        rows = np.sort(np.random.default_rng(0).choice(rows, most, replace=False))
    length = trial[1] - trial[0] if trial else dataset.window
    before = round((_BEFORE_CUE if trial else _DRIFT) * signal.sfreq)
    shortest = max(1, round(_BIN * signal.sfreq))
    found = []
    for end in examples.ends[rows].tolist():
        file = int(signal.file_of(end - 1))
        offset = int(signal.offsets[file])
        origin, stop = int(signal.start_of(end - 1)) - offset, end - offset
        start = max(origin, stop - length)
        cue = max(origin + shortest, min(start, stop - trial[1]) if trial else start)
        baseline = slice(max(origin, cue - before), cue, 1 + before // 200)
        found.append(Excerpt(file, slice(start, stop), None if dataset.leveled else baseline))
    return rows, found


def working_channels(recordings: Sequence[Recording], excerpts: Sequence[Excerpt]) -> set[str]:
    """The keys of the channels that every file has, and that are mostly neither flat nor absent."""
    shared = set.intersection(
        *(
            set(map(channel_key, found.channels)) - set(map(channel_key, found.bad_channels))
            for found in recordings
        )
    )
    keys, tried = sorted(shared), excerpts[:: -(-len(excerpts) // _MOST_TRIED)]
    alive = [np.ptp(span, axis=0) > 0 for span, _ in _samples(recordings, tried, keys)]
    return {key for key, share in zip(keys, np.mean(alive, axis=0), strict=True) if share >= _WHOLE}


@cache
def _muscle_bins(sfreq: float, length: int) -> np.ndarray:
    """A mask of the frequencies of a spectrum of `length` samples that hold muscle, and no hum."""
    frequencies = rfftfreq(length, 1 / sfreq)
    hum = np.abs(frequencies[:, np.newaxis] - (50, 60, 100, 120, 150, 180, 200, 240)).min(axis=1)
    inside = (frequencies > MUSCLE_FROM) & (frequencies < min(_MUSCLE_TO, 0.48 * sfreq))
    return inside & (hum > 5)


def measure(
    recordings: Sequence[Recording],
    excerpts: Sequence[Excerpt],
    witnesses: Witnesses,
    in_trials: bool,
) -> np.ndarray:
    """(excerpts, measures), NaN where a lead has no working channel."""
    channels, sfreq = witnesses.channels, recordings[0].sfreq
    summary = _muscle if witnesses.powers else _eyes
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all-NaN spans
        values = np.array(
            [
                np.where(np.ptp(span, axis=0) > 0, summary(span - level, sfreq, in_trials), np.nan)
                for span, level in _samples(recordings, excerpts, channels)
            ]
        )
        # So that a lead's value does not jump when one of its channels drops out.
        values -= np.nanmedian(values, axis=0)

        def of(lead: Lead, kinds: slice) -> np.ndarray:
            plus, minus = (
                np.nanmean(values[:, kinds, list(map(channels.index, side))], axis=2) if side else 0
                for side in (lead.plus, lead.minus)
            )
            return np.subtract(plus, minus)

        columns = [of(lead, slice(-1)) for lead in witnesses.levels]
        columns += [of(lead, slice(-1, None)) for lead in witnesses.swings]
        columns += [of(lead, slice(None)) for lead in witnesses.powers]
    return np.hstack(columns)


def _samples(
    recordings: Sequence[Recording], excerpts: Sequence[Excerpt], channels: Sequence[str]
) -> Iterator[tuple[np.ndarray, np.ndarray | float]]:
    """Each excerpt's (samples, channels), and its baseline for each channel."""
    columns = [find_columns(channels, found.channels, found.name) for found in recordings]
    for file, span, baseline in excerpts:
        data, wanted = recordings[file].data, columns[file]
        level: np.ndarray | float = 0.0
        if baseline:
            before = data[baseline, wanted]
            present = np.isfinite(before)
            count = present.sum(axis=0)
            level = before.sum(0, np.float64, where=present) / np.where(count, count, np.nan)
        samples = data[span, wanted].astype(np.float64)
        yield np.where(np.isfinite(samples), samples, np.nan), level


def _eyes(span: np.ndarray, sfreq: float, in_trials: bool) -> np.ndarray:
    """(4, channels): the level in three parts of the span, and the log of how far it swings."""
    bins = _pieces(span, round(_BIN * sfreq)).mean(axis=1)
    # A glance follows a cue at once and is soon over. A trajectory is about the newest moment.
    ordered, third = bins if in_trials else bins[::-1], max(1, len(bins) // 3)
    parts = ordered[: min(third, round(_GLANCE / _BIN))], ordered[:third], ordered[-2 * third :]
    return np.array([*(part.mean(axis=0) for part in parts), np.log(bins.var(axis=0) + 1e-30)])


def _muscle(span: np.ndarray, sfreq: float, in_trials: bool) -> np.ndarray:
    """(1 or 2, channels): log power over the span, and for a trajectory over its newest part."""
    pieces = _pieces(span, round(_PIECE * sfreq))
    length = pieces.shape[1]
    tapered = (pieces - pieces.mean(axis=1, keepdims=True)) * np.hanning(length)[:, np.newaxis]
    power = (np.abs(rfft(tapered, axis=1)[:, _muscle_bins(sfreq, length)]) ** 2).sum(axis=1)
    parts = [power.mean(axis=0)] if in_trials else [power.mean(axis=0), power[-1]]
    return np.log(np.array(parts) + 1e-30)


def _pieces(span: np.ndarray, length: int) -> np.ndarray:
    """(pieces, length, channels), ending with the span."""
    length = min(max(1, length), len(span))
    return span[len(span) % length :].reshape(-1, length, span.shape[1])
