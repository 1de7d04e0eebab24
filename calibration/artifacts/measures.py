"""A few numbers for each trial or window: where the eyes point, blinks, and muscle's power.

Gaze is the slow potential against the moment before the cue, and muscle is the power above beta,
without the mains. They cover the part of a trial that the model sees, so a glance that is over
before then does not count.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.fft import rfft, rfftfreq

from calibration.artifacts.sites import Derivation, Derivations
from calibration.data.dataset import Dataset
from onlinebci.features.filters import HIGHEST
from onlinebci.recordings.naming import channel_key, find_columns
from onlinebci.recordings.recording import Recording

MUSCLE_FROM, _MUSCLE_TO = 30.0, 250.0  # derived: Hz; above beta, and most of the EMG's power
_MAINS = (50.0, 60.0)  # derived: Hz
_BEFORE_CUE = 0.5  # tuned on eegmmidb: seconds of baseline
_DRIFT = 10.0  # tuned by eye: seconds before a trajectory's window, whose mean is its baseline
_BIN = 0.1  # derived: seconds; a mean over one cycle of alpha loses that rhythm, and keeps a blink
_SACCADE = 0.4  # tuned on eegmmidb: seconds in which the eyes answer a cue
_SEGMENT = 0.25  # tuned by eye: seconds of one spectrum
_HUM_WIDTH = 5.0  # derived: Hz; a little over one bin of that spectrum
_WORKING = 0.8  # tuned by eye: the share of epochs in which a channel must be neither flat nor NaN
_MOST_EPOCHS, _EPOCHS_TO_CHECK, _BASELINE_SAMPLES = 1000, 40, 200  # derived: bounds on the time


class Epoch(NamedTuple):
    """Samples of one recording: the span to measure, and that of its baseline, if it needs one."""

    file: int
    span: slice
    baseline: slice | None


def epochs_of(dataset: Dataset) -> tuple[np.ndarray, list[Epoch]]:
    """The rows of the examples that stand for each trial or window, and their samples."""
    examples, signal, trial = dataset.examples, dataset.signal, dataset.trial
    rows = examples.last_of_trial if trial else np.arange(len(examples))
    if len(rows) > _MOST_EPOCHS:
        # A stride could fall in step with the order of the cues.
        rows = np.sort(np.random.default_rng(0).choice(rows, _MOST_EPOCHS, replace=False))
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
        baseline = slice(max(origin, cue - before), cue, 1 + before // _BASELINE_SAMPLES)
        found.append(Epoch(file, slice(start, stop), None if dataset.leveled else baseline))
    return rows, found


def working_channels(recordings: Sequence[Recording], epochs: Sequence[Epoch]) -> set[str]:
    """The keys of the channels that every file has, and that are mostly neither flat nor absent."""
    shared = set.intersection(
        *(
            set(map(channel_key, found.channels)) - set(map(channel_key, found.bad_channels))
            for found in recordings
        )
    )
    keys, checked = sorted(shared), epochs[:: -(-len(epochs) // _EPOCHS_TO_CHECK)]
    alive = [np.ptp(span, axis=0) > 0 for span, _ in _samples(recordings, checked, keys)]
    return set(compress(keys, np.mean(alive, axis=0) >= _WORKING))


@cache
def _muscle_bins(sfreq: float, length: int) -> np.ndarray:
    """A mask of the frequencies of a spectrum of `length` samples that hold muscle, and no hum."""
    frequencies = rfftfreq(length, 1 / sfreq)
    hum = np.min([np.abs(frequencies - hz * np.round(frequencies / hz)) for hz in _MAINS], axis=0)
    inside = (frequencies > MUSCLE_FROM) & (frequencies < min(_MUSCLE_TO, HIGHEST * sfreq))
    return inside & (hum > _HUM_WIDTH)


def measure(
    recordings: Sequence[Recording],
    epochs: Sequence[Epoch],
    derivations: Derivations,
    in_trials: bool,
) -> np.ndarray:
    """(epochs, measures), NaN where a derivation has no working channel."""
    channels, sfreq = derivations.channels, recordings[0].sfreq
    summary = _muscle if derivations.powers else _eyes
    values = np.array(
        [
            np.where(np.ptp(span, axis=0) > 0, summary(span - baseline, sfreq, in_trials), np.nan)
            for span, baseline in _samples(recordings, epochs, channels)
        ]
    )
    # So that a derivation's value does not jump when one of its channels drops out.
    values -= np.nanmedian(np.where(np.isnan(values).all(axis=0), 0.0, values), axis=0)

    def of(derivation: Derivation, kinds: slice) -> np.ndarray:
        plus, minus = (
            finite_mean(values[:, kinds, list(map(channels.index, side))], axis=2) if side else 0
            for side in (derivation.plus, derivation.minus)
        )
        return np.subtract(plus, minus)

    columns = [of(each, slice(-1)) for each in derivations.potentials]
    columns += [of(each, slice(-1, None)) for each in derivations.blinks]
    return np.hstack(columns + [of(each, slice(None)) for each in derivations.powers])


def finite_mean(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """As `np.nanmean`, without its warning, which threads cannot silence safely."""
    finite = np.isfinite(values)
    count = finite.sum(axis)
    return np.asarray(values.sum(axis, np.float64, where=finite) / np.where(count, count, np.nan))


def _samples(
    recordings: Sequence[Recording], epochs: Sequence[Epoch], channels: Sequence[str]
) -> Iterator[tuple[np.ndarray, np.ndarray | float]]:
    """Each epoch's (samples, channels), and its baseline for each channel."""
    columns = [find_columns(channels, found.channels, found.name) for found in recordings]
    for file, span, baseline in epochs:
        data, wanted = recordings[file].data, columns[file]
        level = finite_mean(data[baseline, wanted]) if baseline else 0.0
        samples = data[span, wanted].astype(np.float64)
        yield np.where(np.isfinite(samples), samples, np.nan), level


def _eyes(span: np.ndarray, sfreq: float, in_trials: bool) -> np.ndarray:
    """(4, channels): the potential in three parts of the span, and its log variance."""
    bins = _segments(span, round(_BIN * sfreq)).mean(axis=1)
    # A saccade follows a cue at once and is soon over. A trajectory is about the newest moment.
    ordered, third = bins if in_trials else bins[::-1], max(1, len(bins) // 3)
    parts = ordered[: min(third, round(_SACCADE / _BIN))], ordered[:third], ordered[-2 * third :]
    return np.array([*(part.mean(axis=0) for part in parts), np.log(bins.var(axis=0) + 1e-30)])


def _muscle(span: np.ndarray, sfreq: float, in_trials: bool) -> np.ndarray:
    """(1 or 2, channels): log power over the span, and for a trajectory over its newest part."""
    segments = _segments(span, round(_SEGMENT * sfreq))
    length = segments.shape[1]
    tapered = (segments - segments.mean(axis=1, keepdims=True)) * np.hanning(length)[:, np.newaxis]
    power = (np.abs(rfft(tapered, axis=1)[:, _muscle_bins(sfreq, length)]) ** 2).sum(axis=1)
    parts = [power.mean(axis=0)] if in_trials else [power.mean(axis=0), power[-1]]
    return np.log(np.array(parts) + 1e-30)


def _segments(span: np.ndarray, length: int) -> np.ndarray:
    """(segments, length, channels), ending with the span."""
    length = min(max(1, length), len(span))
    return span[len(span) % length :].reshape(-1, length, span.shape[1])
