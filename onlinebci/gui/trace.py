"""The last few seconds of a stream."""

import math
from collections import deque
from itertools import takewhile

import numpy as np

from onlinebci.recordings.channels import channel_key, unique_names
from onlinebci.recordings.stream_choice import StreamDescription

SPAN = 10.0  # seconds on view
_FRESH_SECONDS = 0.75


class Trace:
    """Samples with their times, in seconds on this computer's LSL clock. Old ones fall out.

    Attributes:
        labels: A name for each channel, even if the stream gives none.
        newest: The time of the last sample.
    """

    def __init__(self, stream: StreamDescription) -> None:
        self.stream = stream
        self.labels = unique_names(stream.labels)
        self.newest = -math.inf
        self._columns = {channel_key(label): column for column, label in enumerate(self.labels)}
        self._chunks: deque[tuple[np.ndarray, np.ndarray]] = deque()

    def column_of(self, label: str) -> int | None:
        return self._columns.get(channel_key(label))

    def add(self, times: np.ndarray, values: np.ndarray) -> None:
        """Append `values` (samples, channels), at least one. Times are made to never run back."""
        times = np.maximum.accumulate(np.fmax(times, self.newest))
        self._chunks.append((times, values))
        self.newest = float(times[-1])
        while self._chunks[0][0][-1] < self.newest - SPAN:
            self._chunks.popleft()

    def since(
        self, start: float, columns: slice | list[int] = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        """Times (samples,) and values (samples, columns) from `start` on."""
        chunks = list(takewhile(lambda chunk: chunk[0][-1] >= start, reversed(self._chunks)))
        if not chunks:
            return np.empty(0), np.empty((0, len(self.labels)), np.float32)[:, columns]
        times = np.concatenate([times for times, _ in reversed(chunks)])
        values = np.concatenate([values[:, columns] for _, values in reversed(chunks)])
        first = np.searchsorted(times, start)
        return times[first:], values[first:]

    def latest(self, now: float) -> np.ndarray | None:
        """The newest sample, unless it is too old to tell of the present."""
        too_old = now - self.newest > _FRESH_SECONDS + 1 / self.stream.sfreq
        return None if too_old else self._chunks[-1][1][-1]
