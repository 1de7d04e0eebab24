"""Finding a trajectory model's target in the input, and placing it on the signal's samples.

Channels are named, scaled and aligned as the XDF reader does it, so a replay learns the same.
"""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from onlinebci.decoding.learning import TARGET_WAIT_SECONDS
from onlinebci.errors import InputError
from onlinebci.live.input.auxiliary import Reading
from onlinebci.live.input.channel_map import scales_of
from onlinebci.live.input.connections import Chunk
from onlinebci.recordings.assembly.alignment import align
from onlinebci.recordings.gaps import LONG_GAP
from onlinebci.recordings.naming import channel_key, find_columns, unique_names
from onlinebci.recordings.stream_choice import StreamDescription

_PAST_SAMPLES = 4096  # of a stream, whose steps say how long a dropout is
_MOST_READINGS = 4096
_MOST_WAITING = 1024  # outputs
_BATCH_SECONDS = TARGET_WAIT_SECONDS / 4  # aligning costs as much for one output as for many


class _Output(NamedTuple):
    """`values` (targets,) holds those that are channels of the signal; the rest are NaN."""

    sample: int
    stamp: float
    values: np.ndarray


class _Track:
    """The recent past of an auxiliary stream."""

    def __init__(self, stream: StreamDescription) -> None:
        self.stream = stream
        self.newest = -math.inf
        self._readings: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_MOST_READINGS)

    def add(self, reading: Reading) -> None:
        latest = float(np.fmax.reduce(reading.stamps))
        if latest < self.newest - LONG_GAP:  # the signal has come back on another clock
            self._readings.clear()
            self.newest = -math.inf
        self._readings.append((reading.stamps, reading.samples))
        self.newest = max(self.newest, latest)

    def at(self, stamps: np.ndarray, columns: Sequence[int]) -> np.ndarray:
        """(stamps, columns); NaN in a dropout. Later calls must ask for later stamps."""
        times, values = map(np.concatenate, zip(*self._readings, strict=True))
        kept = slice(max(np.count_nonzero(times < stamps[0]) - _PAST_SAMPLES, 0), None)
        self._readings.clear()
        self._readings.append((times[kept], values[kept]))
        found = np.empty((len(stamps), len(columns)), np.float32)
        align(values[kept][:, columns], times[kept], stamps, found)
        return found * scales_of(self.stream)[list(columns)].astype(np.float32)


class Targets:
    """Gives the target at each output, once its streams have reached that output's stamp.

    Attributes:
        lacking: Why the targets cannot be read from the streams seen so far; None if they can.
    """

    def __init__(
        self, names: Sequence[str], signal: StreamDescription, auxiliaries: Sequence[str]
    ) -> None:
        self.lacking: str | None = None
        self._names, self._signal, self._auxiliaries = names, signal, auxiliaries
        self._scales = scales_of(signal).astype(np.float32)
        self._tracks: dict[str, _Track] = {}
        # For each stream, None being the signal: which targets it holds, and in which columns.
        self._places: dict[str | None, tuple[list[int], list[int]]] = {}
        self._waiting: deque[_Output] = deque(maxlen=_MOST_WAITING)
        self._batch = round(_BATCH_SECONDS * signal.sfreq)
        self._stamp = -math.inf
        self._find()

    @property
    def has_seen_all(self) -> bool:
        """Whether every auxiliary stream has sent something."""
        return len(self._tracks) == len(self._auxiliaries)

    def _find(self) -> None:
        names = list(unique_names(self._signal.labels))
        owners: list[tuple[str | None, int]] = [(None, column) for column in range(len(names))]
        for wanted in self._auxiliaries:
            if (track := self._tracks.get(wanted)) and track.stream.format != "string":
                taken = set(map(channel_key, names))
                for column, label in enumerate(track.stream.labels):
                    is_free = label and channel_key(label) not in taken
                    names.append(label if is_free else f"{track.stream.name}_{label or column + 1}")
                    owners.append((wanted, column))
        self._places, self.lacking = {}, None
        try:
            found = find_columns(self._names, names, "the input")
        except InputError as error:
            self.lacking = str(error)
            return
        for target, (owner, column) in enumerate(owners[at] for at in found):
            targets, columns = self._places.setdefault(owner, ([], []))
            targets.append(target)
            columns.append(column)

    def connect(self) -> None:
        """Go on with a new connection of the signal, whose clock may be another."""
        self._stamp = -math.inf

    def add_outputs(self, chunk: Chunk, first: int, samples: Sequence[int]) -> None:
        """Take a `chunk` that begins at sample `first`, and the `samples` of its outputs."""
        stamps = np.fmax(np.fmax.accumulate(chunk.stamps), self._stamp)
        self._stamp = stamps.item(-1)
        targets, columns = self._places.get(None, ([], []))
        for sample in samples:
            values = np.full(len(self._names), np.nan, np.float32)
            values[targets] = chunk.samples[sample - first, columns] * self._scales[columns]
            self._waiting.append(_Output(sample, stamps.item(sample - first), values))

    def add_readings(self, readings: Mapping[str, Sequence[Reading]]) -> None:
        for wanted, news in readings.items():
            for reading in news:
                if wanted not in self._tracks or self._tracks[wanted].stream is not reading.stream:
                    self._tracks[wanted] = _Track(reading.stream)
                    self._find()
                self._tracks[wanted].add(reading)

    def take(self, n_samples: float) -> list[tuple[int, np.ndarray]]:
        """The sample and the (targets,) of the outputs that are ready after `n_samples`."""
        waiting = self._waiting
        if self.lacking or not waiting or waiting[0].sample + self._batch > n_samples:
            return []
        tracked = [(self._tracks[owner], *rest) for owner, rest in self._places.items() if owner]
        reached = min((track.newest for track, *_ in tracked), default=math.inf)
        ready = []
        # One that has waited for too long, perhaps on a clock of the past, must not hold up others.
        overdue = waiting[-1].sample - 8 * self._batch
        while waiting and (waiting[0].stamp <= reached or waiting[0].sample < overdue):
            ready.append(waiting.popleft())
        if not ready:
            return []
        samples, stamps, values = map(np.array, zip(*ready, strict=True))
        for track, targets, columns in tracked:
            values[:, targets] = track.at(stamps, columns)
        return list(zip(samples.tolist(), values, strict=True))
