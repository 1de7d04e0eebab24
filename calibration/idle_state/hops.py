"""What the stage of rest learns from: every output of the calibration, and not only its trials."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from calibration.data.activity import Activity

_FOLDS = 6  # each fold's readout must be nearly the final one, or its thresholds do not carry over
_LONGEST_TRIAL = 20.0  # seconds; a longer movement may be cut


@dataclass(frozen=True, eq=False)
class Hops:
    """A row an output, in order of time.

    Attributes:
        blocks: Gives the rows of features (rows, features), NaN where invalid, a block at a time.
            It is called twice, so that they need never be in memory at once.
        evidence: (rows, classes) scores, each from a model that held its row out. For a
            trajectory, zeros.
        folds: The fold that holds it out.
        files: Its recording.
        stretches: Its unbroken stretch.
        hop, window: Seconds.
    """

    blocks: Callable[[], Iterable[np.ndarray]]
    activity: Activity
    evidence: np.ndarray
    folds: np.ndarray
    files: np.ndarray
    stretches: np.ndarray
    hop: float
    window: float

    @classmethod
    def pooled(cls, people: Sequence[Self], folds: Sequence[int]) -> Self:
        """Several people's, each of whom is held out whole in their fold."""
        firsts = np.cumsum([0, *(person.files.max() + 1 for person in people[:-1])])
        return cls(
            lambda: (block for person in people for block in person.blocks()),
            Activity.joined([person.activity for person in people]),
            np.vstack([person.evidence for person in people]),
            np.repeat(folds, [len(person.files) for person in people]),
            np.concatenate([p.files + first for p, first in zip(people, firsts, strict=True)]),
            np.concatenate([person.stretches for person in people]),
            people[0].hop,
            people[0].window,
        )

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


def blocks_of_time(activity: Activity, files: np.ndarray) -> np.ndarray:
    """A fold for each row: blocks that cut no trial, and a part of each rest recording."""
    folds, rows = np.zeros(len(files), np.int64), np.arange(len(files))
    cued = np.isin(files, files[activity.meant >= 0])
    for part in (cued, *(files == file for file in np.unique(files[~cued]))):
        folds[part] = np.arange(part.sum()) * _FOLDS // max(part.sum(), 1)
    begins = (np.diff(activity.trials, prepend=-1) != 0) | (activity.meant < 0)
    return folds[np.maximum.accumulate(rows * (begins | (activity.elapsed > _LONGEST_TRIAL)))]
