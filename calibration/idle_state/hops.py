"""What the idle-state detector learns from: every output, and not only those within trials."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Self

import numpy as np

from calibration.data.activity import Activity, cued_activity, moving_activity
from calibration.data.dataset import Dataset
from calibration.data.feature_map import FeatureMap
from calibration.splitters import block_numbers
from onlinebci.labels import is_command
from onlinebci.recordings.recording import Recording

FEWEST_SECONDS = 10.0  # tuned by eye: of rest, and of intent
_FOLDS = 6  # tuned on eegmmidb: with fewer, the thresholds do not carry over to the final readout
_LONGEST_TRIAL = 20.0  # tuned by eye: seconds; a fold may end within a longer movement
_MOST_KEPT = 2**24  # values; more than these are computed twice instead

Blocks = Callable[[], Iterable[np.ndarray]]


class TooLittleRest(Exception):
    """The recordings cannot teach rest. The message says why, and what to do."""


@dataclass(frozen=True, eq=False)
class Hops:
    """A row an output, in order of time.

    Attributes:
        blocks: Gives the rows of features (rows, features), NaN where invalid, a block at a time,
            so that they need never be in memory at once.
        ends: One past its newest sample, by which it is known on every side of a split.
        folds: The inner fold that holds it out.
        files: Its recording.
        stretches: Its run of consecutive outputs.
        hop, window: Seconds.
    """

    blocks: Blocks
    ends: np.ndarray
    activity: Activity
    folds: np.ndarray
    files: np.ndarray
    stretches: np.ndarray
    hop: float
    window: float

    @classmethod
    def pooled(cls, people: Sequence[Self], firsts: np.ndarray, folds: np.ndarray) -> Self:
        """Several people's, numbered from `firsts`. Each is held out whole, if others stay."""
        sizes = [len(person.ends) for person in people]
        inner = np.concatenate([person.folds for person in people])
        return cls(
            partial(_chained, [person.blocks for person in people]),
            np.concatenate([person.ends for person in people]) + np.repeat(firsts, sizes),
            Activity.joined([person.activity for person in people]),
            np.repeat(folds, sizes) if np.ptp(folds) else inner,
            np.concatenate([person.files for person in people]) + np.repeat(firsts, sizes),
            np.concatenate([person.stretches for person in people]),
            people[0].hop,
            people[0].window,
        )

    def without_rows(self) -> Self:
        """To keep, or to send from a worker."""
        return replace(self, blocks=tuple)

    def placed_blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        start = 0
        for block in self.blocks():
            yield slice(start, start + len(block)), block
            start += len(block)

    @property
    def breaks(self) -> np.ndarray:
        """2 at the first row of a file, 1 at that of any other stretch, and else 0."""
        new_file, new_stretch = (np.diff(x, prepend=-1) != 0 for x in (self.files, self.stretches))
        return np.where(new_file, 2, new_stretch)

    @property
    def in_rest_recording(self) -> np.ndarray:
        """A mask of the rows of files that hold no trial."""
        return ~np.isin(self.files, self.files[self.activity.meant >= 0])


def _chained(each: Sequence[Blocks]) -> Iterable[np.ndarray]:
    return chain.from_iterable(blocks() for blocks in each)


def hops_of(
    feature_map: FeatureMap, dataset: Dataset, recordings: Sequence[Recording], ends: np.ndarray
) -> Hops:
    """The outputs at `ends`, among `dataset.hops`. Raises TooLittleRest, for the whole dataset."""
    commands = [is_command(name) for name in dataset.cues]
    if commands and not any(commands):
        raise TooLittleRest("Every class is named like rest; rename the commands.")
    if all(recording.stored_trials for recording in recordings) and all(commands):
        raise TooLittleRest(
            "Stored trials have no rest; calibrate again, on continuous recordings."
        )
    signal, activity = dataset.signal, _activity(dataset, recordings)
    hop, steady = dataset.hop / signal.sfreq, activity.meant[activity.steady]
    check_enough(hop * np.sum(steady < 0), hop * np.sum(steady >= 0))

    blocks: Blocks = partial(feature_map.blocks, dataset, ends)
    if len(ends) * len(feature_map.features) <= _MOST_KEPT:
        blocks = partial(iter, [block.astype(np.float32) for block in blocks()])
    activity, files = activity[np.searchsorted(dataset.hops, ends)], signal.file_of(ends - 1)
    stretches = signal.start_of(ends - 1) + np.cumsum(np.diff(ends, prepend=0) != dataset.hop)
    folds, window = _blocks_of_time(activity, files), dataset.window / signal.sfreq
    return Hops(blocks, ends, activity, folds, files, stretches, hop, window)


def check_enough(resting: float, acting: float) -> None:
    """Raises TooLittleRest unless these seconds will do."""
    for seconds, state in ((resting, "rest"), (acting, "activity")):
        if seconds < FEWEST_SECONDS:
            raise TooLittleRest(
                f"The calibration had {int(seconds)} s of {state} to learn from, and needs "
                f"{FEWEST_SECONDS:.0f} s; calibrate again, with more {state} spread through it."
            )


def _activity(dataset: Dataset, recordings: Sequence[Recording]) -> Activity:
    """At each of `dataset.hops`."""
    signal, examples, sfreq = dataset.signal, dataset.examples, dataset.signal.sfreq
    window, parts = dataset.window / sfreq, []
    for file, recording in enumerate(recordings):
        own = dataset.hops[signal.file_of(dataset.hops - 1) == file]
        times = (own - 1 - signal.offsets[file]) / sfreq
        if dataset.trial:
            stop = dataset.trial[1] / sfreq
            parts.append(cued_activity(recording, dataset.cues, stop, times, window))
        else:
            targets = np.full((len(own), len(dataset.targets)), np.nan)
            _, here, there = np.intersect1d(own, examples.ends, return_indices=True)
            targets[here] = examples.y[there]
            parts.append(moving_activity(recording, targets, times, window, dataset.hop / sfreq))
    return Activity.joined(parts)


def _blocks_of_time(activity: Activity, files: np.ndarray) -> np.ndarray:
    """A fold for each row: blocks that cut no trial, and a part of each rest recording."""
    folds, rows = np.zeros(len(files), np.int64), np.arange(len(files))
    cued = np.isin(files, files[activity.meant >= 0])
    for part in (cued, *(files == file for file in np.unique(files[~cued]))):
        folds[part] = block_numbers(part.sum(), _FOLDS)
    begins = (np.diff(activity.trials, prepend=-1) != 0) | (activity.meant < 0)
    return folds[np.maximum.accumulate(rows * (begins | (activity.elapsed > _LONGEST_TRIAL)))]
