"""What the player sends and when, faults included. Pure: times are seconds of signal."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from itertools import count
from numbers import Integral, Real

import numpy as np

from onlinebci.errors import InputError
from onlinebci.playback.faults import Fault, as_faults
from onlinebci.recordings.recording import Event, Recording

PAUSE_SECONDS = 2.0  # between stretches; longer than `gaps.LONG_GAP`, so never taken for jitter
_CHUNK_SECONDS = 0.01
_DROP_SECONDS = (0.1, 1.0)
_DISCONNECT_SECONDS = (2.0, 4.0)


@dataclass(frozen=True)
class Playback:
    """How to play a recording.

    Attributes:
        speed: Seconds of signal in a second.
        chunk: Samples sent at once; by default what falls due in 10 ms.
        passes: How many times to play it; infinite for a loop.
        wait: Whether to hold until the signal has a listener, also after a disconnection.
        jitter: Each chunk is sent and stamped up to this many milliseconds late.
        drops: How often a minute, on average, samples are lost.
        disconnects: How often a minute, on average, the signal's stream closes for a while.
        seed: Of the faults.
        faults: Of the electrodes and the signal, the same in each pass; may be given as text.
    """

    speed: float = 1.0
    chunk: int | None = None
    passes: float = 1
    wait: bool = False
    jitter: float = 0.0
    drops: float = 0.0
    disconnects: float = 0.0
    seed: int = 0
    faults: tuple[Fault, ...] = ()

    def __post_init__(self) -> None:
        for name in ("speed", "jitter", "drops", "disconnects"):
            value = getattr(self, name)
            if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
                raise InputError(f"--{name} is {value}; give a finite number that is not negative.")
        if not self.speed:
            raise InputError("--speed is 0; give a number above 0.")
        chunk = 1 if self.chunk is None else self.chunk
        for name, value, least in (("chunk", chunk, 1), ("seed", self.seed, 0)):
            if not (isinstance(value, Integral) and int(value) >= least):
                raise InputError(f"--{name} is {value}; give a whole number from {least} on.")
        object.__setattr__(self, "faults", as_faults(self.faults))


class Fate(Enum):
    SENT = auto()
    DROPPED = auto()
    DISCONNECTED = auto()


@dataclass(frozen=True)
class Piece:
    """Samples `start` to `stop` with their events. The first falls at `time`, sent `late`."""

    start: int
    stop: int
    time: float
    late: float
    events: tuple[Event, ...]
    fate: Fate


def plan(recording: Recording, playback: Playback) -> Iterator[Piece]:
    """The pieces in order. A pause follows each stretch, so that the next is a fresh start."""
    rng = np.random.default_rng(playback.seed)
    disconnects = _Outages(rng, playback.disconnects, _DISCONNECT_SECONDS)
    drops = _Outages(rng, playback.drops, _DROP_SECONDS)
    onsets = [event.sample for event in recording.events]
    for start, stop, time in _chunks(recording, playback):
        events = recording.events[bisect_left(onsets, start) : bisect_left(onsets, stop)]
        late = rng.uniform(0, playback.jitter / 1000) if playback.jitter else 0.0
        fate = Fate.DROPPED if drops.cover(time) else Fate.SENT
        if disconnects.cover(time):
            fate = Fate.DISCONNECTED
        yield Piece(start, stop, time, late, events, fate)


def _chunks(recording: Recording, playback: Playback) -> Iterator[tuple[int, int, float]]:
    """(start, stop, time). Times come from whole counts, so that no rounding piles up."""
    size = playback.chunk or max(round(_CHUNK_SECONDS * playback.speed * recording.sfreq), 1)
    pause = round(PAUSE_SECONDS * recording.sfreq)
    elapsed = 0
    for n_passes in count():
        if n_passes >= playback.passes:
            return
        for first, end in recording.stretches:
            for start in range(first, end, size):
                yield start, min(start + size, end), (elapsed + start - first) / recording.sfreq
            elapsed += end - first + pause


class _Outages:
    """Spans of time that begin at random, `per_minute` on average, and last within `seconds`."""

    def __init__(
        self, rng: np.random.Generator, per_minute: float, seconds: tuple[float, float]
    ) -> None:
        self._rng = rng.spawn(1)[0]  # so that one kind of fault does not move the others
        self._per_minute, self._seconds = per_minute, seconds
        self._end = 0.0
        self._next = self._interval() if per_minute else math.inf

    def _interval(self) -> float:
        return self._rng.exponential(60 / self._per_minute)

    def cover(self, time: float) -> bool:
        """Whether the chunk at `time` is lost. Times must not go back."""
        if time >= self._next:
            self._end = time + self._rng.uniform(*self._seconds)
            self._next = self._end + self._interval()
        return time < self._end
