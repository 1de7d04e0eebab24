"""The windows to learn from: the very ones at which a live decoder would give an output."""

from collections.abc import Sequence

import numpy as np

from calibration.data.cues import Cues, marks_bad_data
from calibration.data.signal import JoinedSignal
from calibration.examples import Examples
from onlinebci.decoding.trials import windows_per_trial
from onlinebci.labels import class_of
from onlinebci.recordings.naming import find_columns
from onlinebci.recordings.recording import Recording

MOST_LOST = 0.2  # tuned by eye: of the examples, before channels are dropped to save them


def trial_examples(
    recordings: Sequence[Recording],
    signal: JoinedSignal,
    cues: Cues,
    trial: tuple[int, int],
    window: int,
    hop: int,
) -> tuple[Examples, int]:
    """The windows of each whole trial, and how many trials a break or a file's end cut short."""
    found = [
        (offset + event.sample, list(cues).index(name), index, _run_at(recording, event.sample))
        for index, (recording, offset) in enumerate(zip(recordings, signal.offsets, strict=True))
        for event in recording.events
        if (name := class_of(event.label, cues))
    ]
    table = np.unique(found, axis=0)  # a marker sent twice is one trial
    samples, classes = table[:, 0], table[:, 1]
    runs = np.unique(table[:, 2:], axis=0, return_inverse=True)[1]
    n_windows, origins = windows_per_trial(trial, window, hop), signal.start_of(samples)
    stops = samples + trial[1]
    last = stops - (stops - origins - window) % hop
    whole = (last - (n_windows - 1) * hop - window >= origins) & (stops <= len(signal.data))
    whole &= signal.start_of(stops - 1) == origins
    trials = np.repeat(np.flatnonzero(whole), n_windows)
    ends = (last[whole, np.newaxis] + hop * np.arange(1 - n_windows, 1)).ravel()
    return Examples(ends, classes[trials], trials, runs[trials]), int((~whole).sum())


def _run_at(recording: Recording, sample: int) -> int:
    stretch = int(np.searchsorted(recording.starts, sample, "right")) - 1
    return recording.runs[stretch] if recording.runs else 0


def trajectory_examples(
    recordings: Sequence[Recording],
    signal: JoinedSignal,
    targets: Sequence[str],
    window: int,
    hop: int,
) -> tuple[Examples, int]:
    """Every window with the targets at its newest sample, and how many lack a target."""
    ends = np.concatenate([np.arange(a + window, b + 1, hop) for a, b in signal.stretches])
    files = signal.file_of(ends - 1)
    y = np.empty((len(ends), len(targets)))
    for index, recording in enumerate(recordings):
        columns = find_columns(targets, recording.channels, recording.name)
        samples = ends[files == index] - 1 - signal.offsets[index]
        y[files == index] = recording.data[np.ix_(samples, columns)]
    known = np.isfinite(y.sum(axis=1))
    return Examples(ends, y, signal.start_of(ends - 1), files)[known], int((~known).sum())


def marked_bad(
    recordings: Sequence[Recording], signal: JoinedSignal, examples: Examples, window: int
) -> np.ndarray:
    """A mask of the rows that overlap a span which the file itself marks as bad."""
    marked = np.zeros(len(examples), np.bool_)
    for recording, offset in zip(recordings, signal.offsets, strict=True):
        for event in recording.events:
            if marks_bad_data(event.label):
                start = offset + event.sample
                stop = start + max(1, round(event.duration * signal.sfreq))
                marked |= (examples.ends > start) & (examples.ends - window < stop)
    return examples.widened(marked)


def spoilt_by(bad: np.ndarray, examples: Examples, window: int) -> np.ndarray:
    """A mask of the rows, grown to whole trials, that hold one of the ascending samples `bad`."""
    hit = np.searchsorted(bad, examples.ends) > np.searchsorted(bad, examples.ends - window)
    return examples.widened(hit)


def find_faults(
    signal: JoinedSignal, examples: Examples, window: int
) -> tuple[list[str], np.ndarray]:
    """The channels to drop, and a mask of the rows that the others' faults still spoil.

    The worst channel goes for as long as too many rows would be lost otherwise.
    """
    spoilt = spoilt_by(signal.bad_samples(range(len(signal.channels))), examples, window)
    if spoilt.sum() <= MOST_LOST * len(examples):
        return [], spoilt
    by_channel = np.array(
        [spoilt_by(signal.bad_samples([k]), examples, window) for k in range(len(signal.channels))]
    )
    names, n_spoilt = np.array(signal.channels), by_channel.sum(axis=1)
    worst_first = np.argsort(-n_spoilt, kind="stable")
    for n_dropped in range(1, len(worst_first)):
        kept = worst_first[n_dropped:]
        remaining = by_channel[kept].sum(axis=0) > 0
        if remaining.mean() <= MOST_LOST and kept.min() < len(signal.inputs):
            return names[np.sort(worst_first[:n_dropped])].tolist(), remaining
    # The faults are common to all channels: only those that are never right are to blame.
    dead = n_spoilt == len(examples)
    if dead[: len(signal.inputs)].all():
        return [], spoilt
    return names[dead].tolist(), by_channel[~dead].sum(axis=0) > 0
