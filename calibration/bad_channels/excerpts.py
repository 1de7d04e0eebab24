"""A bounded sample of a signal, which is all that the channels' statistics are fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from onlinebci.electrodes.statistics import SPAN, decimation

_SPANS_A_PIECE = 5  # derived: the first lets the filter settle, and a second is left
_MOST_PIECES, _FEWEST_PIECES = 120, 8  # derived: bounds on the time and the memory
_MOST_POOLED_PIECES = 480  # derived: the same
_MOST_VALUES = 12_000_000


@dataclass(frozen=True, eq=False)
class Excerpts:
    """`pieces` is (pieces, samples, channels) float32, each unbroken and about a second long."""

    pieces: np.ndarray
    sfreq: float
    n_people: int = 1

    @classmethod
    def of(cls, data: np.ndarray, starts: Sequence[int] | np.ndarray, sfreq: float) -> "Excerpts":
        """Spread evenly over `data` (samples, channels), which has a fresh start at `starts`."""
        length = _SPANS_A_PIECE * SPAN * decimation(sfreq)
        most = np.clip(_MOST_VALUES // (length * data.shape[1]), _FEWEST_PIECES, _MOST_PIECES)
        return cls(cut(data, starts, length, most), sfreq)

    def of_channels(self, columns: Sequence[int] | np.ndarray) -> "Excerpts":
        return replace(self, pieces=self.pieces[..., np.asarray(columns)])

    def joined(self, other: "Excerpts") -> "Excerpts":
        """With another person's, of the same channels and rate, in bounded memory."""
        n_people = self.n_people + other.n_people
        length = min(self.pieces.shape[1], other.pieces.shape[1])
        parts = [
            _spread(part.pieces, max(1, _MOST_POOLED_PIECES * part.n_people // n_people))
            for part in (self, other)
        ]
        return Excerpts(np.concatenate([part[:, :length] for part in parts]), self.sfreq, n_people)


def cut(data: np.ndarray, starts: Sequence[int] | np.ndarray, length: int, most: int) -> np.ndarray:
    """Up to `most` unbroken pieces (pieces, samples, channels), shorter if the stretches are."""
    stretches = list(pairwise([*map(int, starts), len(data)]))
    lengths = np.sort([stop - start for start, stop in stretches])
    length = min(length, lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 2)])
    firsts = [np.arange(start, stop - length + 1, length) for start, stop in stretches]
    chosen = _spread(np.concatenate(firsts), most)
    return np.array([data[first : first + length] for first in chosen], np.float32)


def _spread(items: np.ndarray, most: int) -> np.ndarray:
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]
