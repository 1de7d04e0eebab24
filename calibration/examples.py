"""Labelled windows, which are what is split, fitted and scored."""

from dataclasses import dataclass

import numpy as np

from calibration.rows import Rows


@dataclass(frozen=True, eq=False)
class Examples(Rows):
    """A row a window, in order of time.

    Attributes:
        ends: One past its newest sample, in the joined signal.
        y: Its class index (rows,), or its targets (rows, targets).
        groups: Its trial; or for a trajectory, its unbroken stretch.
        runs: Its file, or its run within a file; in a pool, its person.
    """

    ends: np.ndarray
    y: np.ndarray
    groups: np.ndarray
    runs: np.ndarray

    @classmethod
    def of_rows(cls, y: np.ndarray, groups: np.ndarray | None = None) -> "Examples":
        """For a plain matrix, whose times are unknown: a row's `end` is its index."""
        rows = np.arange(len(y))
        return cls(rows, y, rows if groups is None else groups, np.zeros_like(rows))

    def __len__(self) -> int:
        return len(self.ends)

    @property
    def in_trials(self) -> bool:
        return self.y.ndim == 1

    @property
    def last_of_trial(self) -> np.ndarray:
        """The row that ends each trial."""
        return np.flatnonzero(np.diff(self.groups, append=-1))

    def breaks(self, hop: int) -> np.ndarray:
        """The rows that do not follow the one before by a `hop`."""
        return np.flatnonzero(np.diff(self.ends) != hop) + 1

    def widened(self, spoilt: np.ndarray) -> np.ndarray:
        """A mask of rows, grown to whole trials."""
        return np.isin(self.groups, self.groups[spoilt]) if self.in_trials else spoilt
