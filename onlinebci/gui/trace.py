"""The last few seconds of a stream."""

import math

import numpy as np

from onlinebci.recordings.naming import channel_key, unique_names
from onlinebci.recordings.stream_choice import StreamDescription

SPAN = 10.0  # seconds on view
_FRESH_SECONDS = 0.75


class Trace:
    """Samples with their times, in seconds on this computer's LSL clock. Old ones fall out.

    Attributes:
        labels: A name for each channel, even if the stream gives none.
        newest: The time of the last sample.
        seconds: How much signal has been added in all.
    """

    def __init__(self, stream: StreamDescription) -> None:
        self.stream = stream
        self.labels = unique_names(stream.labels)
        self.newest, self.seconds = -math.inf, 0.0
        self._columns = {channel_key(label): column for column, label in enumerate(self.labels)}
        self._times, self._values = np.empty(0), np.empty((0, len(self.labels)), np.float32)
        self._n_held = 0

    def column_of(self, label: str) -> int | None:
        return self._columns.get(channel_key(label))

    def add(self, times: np.ndarray, values: np.ndarray) -> None:
        """Copy in `values` (samples, channels), at least one. Times are made to never run back."""
        if self._n_held + len(times) > len(self._times):
            self._make_room(len(times), values.dtype)
        new = slice(self._n_held, self._n_held + len(times))
        self._times[new] = np.maximum.accumulate(np.fmax(times, self.newest))
        self._values[new] = values
        self.seconds += len(times) / self.stream.sfreq
        self._n_held, self.newest = new.stop, self._times.item(new.stop - 1)

    def _make_room(self, n_new: int, dtype: np.dtype) -> None:
        """Move what is still on view to new arrays, with enough to spare that this is rare."""
        times, values = self.since(self.newest - SPAN)
        self._n_held, size = len(times), 3 * (len(times) + n_new) // 2
        self._times, self._values = np.empty(size), np.empty((size, len(self.labels)), dtype)
        self._times[: len(times)], self._values[: len(times)] = times, values

    def since(self, start: float) -> tuple[np.ndarray, np.ndarray]:
        """Views of the times (samples,) and values (samples, channels) from `start` on."""
        first = self._times[: self._n_held].searchsorted(start)
        return self._times[first : self._n_held], self._values[first : self._n_held]

    def latest(self, now: float) -> np.ndarray | None:
        """The newest sample, unless it is too old to tell of the present."""
        too_old = now - self.newest > _FRESH_SECONDS + 1 / self.stream.sfreq
        return None if too_old else self._values[self._n_held - 1]
