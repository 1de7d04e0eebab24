"""One run of a source of signal or of markers, from its start to its end."""

import math
import socket
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from onlinebci.labels import label_text, marker_label
from onlinebci.live.input.pace import PULL_SECONDS
from onlinebci.lsl.clock import SourceClock
from onlinebci.lsl.inlets import Inlet, UnreachableError
from onlinebci.lsl.library import load_pylsl
from onlinebci.recordings.gaps import GapDetector
from onlinebci.recordings.stream_choice import StreamDescription
from onlinebci.recordings.trigger_line import TriggerDecoder

# Between calls of `close_if_ended`: well within the 1.5 s after which liblsl reconnects unchecked.
WATCH_SECONDS = 0.5

_CORRECTION_SECONDS = 2.0
_HELD_SECONDS = 0.2
_SAME_CLOCK = 0.01  # seconds: on one computer, a smaller correction is only measurement noise


class Chunk(NamedTuple):
    """What one pull gave. The next overwrites its arrays.

    Attributes:
        samples: (samples, channels), in the stream's own units.
        stamps: On the sender's clock.
        gaps: The indices of the samples that follow a gap.
        woke: When the pull returned, on this computer's LSL clock.
    """

    samples: np.ndarray
    stamps: np.ndarray
    gaps: Sequence[int]
    woke: float

    def part(self, start: int, stop: int | None) -> "Chunk":
        """Those samples, between which there must be no gap."""
        return Chunk(self.samples[start:stop], self.stamps[start:stop], (), self.woke)


class Connection:
    """An open inlet. One thread reads it, while another calls these methods, which may block.

    Attributes:
        correction: LSL's estimate of the seconds by which the sender's clock is behind ours.
        idle: Set whenever a read finds nothing.
    """

    def __init__(self, inlet: Inlet, description: StreamDescription) -> None:
        self.inlet = inlet
        self.description = description
        self.correction = 0.0
        self.idle = threading.Event()
        self._is_local = description.host == socket.gethostname()
        self.update_correction(0.0 if self._is_local else _CORRECTION_SECONDS)
        inlet.open()

    def update_correction(self, timeout: float = 0.0) -> None:
        with suppress(UnreachableError):  # not measured yet, or a firewall blocks UDP
            measured = self.inlet.time_correction(timeout)
            self.correction = 0.0 if self._is_local and abs(measured) < _SAME_CLOCK else measured

    def pull_numbers(self) -> tuple[np.ndarray, np.ndarray]:
        """Copies of the waiting (samples, channels) as floats and of their stamps, at once."""
        samples, stamps = [], []
        for _ in range(math.ceil(self.inlet.available() / self.inlet.capacity)):
            pulled = self.inlet.pull(self.inlet.available(), 0.0)
            samples.append(pulled[0].copy())
            stamps.append(pulled[1].copy())
        if not stamps:
            return np.empty((0, 0)), np.empty(0)
        return np.vstack(samples), np.concatenate(stamps)

    def release(self) -> None:
        """Free the inlet's threads and sockets, even if an error's traceback still refers here."""
        self.inlet.close()
        del self.inlet

    def close_if_ended(self) -> bool:
        """If the source is silent because it has ended, let the rest be read, then close."""
        if not self.idle.is_set():
            return False
        self.idle.clear()
        if not self.inlet.has_ended():
            return False
        self.idle.clear()
        self.idle.wait(1.0)
        self.inlet.close()
        return True


class SignalConnection(Connection):
    """`relayout`, if given, is applied to each chunk of samples."""

    def __init__(
        self,
        inlet: Inlet,
        description: StreamDescription,
        relayout: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self.rate = description.sfreq * description.speed
        self.clock = SourceClock(self.rate)
        self._gaps = GapDetector(description.sfreq, description.speed)
        self._relayout = relayout
        self._now = load_pylsl().local_clock
        super().__init__(inlet, description)

    def update_correction(self, timeout: float = 0.0) -> None:
        super().update_correction(timeout)
        self.clock.correction = self.correction

    def pull(self, n_samples: int, timeout: float = PULL_SECONDS) -> Chunk:
        """Sleep until that many samples have come, or `timeout` seconds are up."""
        samples, stamps = self.inlet.pull(n_samples, timeout)
        woke = self._now()
        if self._relayout:
            samples = self._relayout(samples)
        return Chunk(samples, stamps, self._gaps.scan(stamps), woke)


class MarkerConnection(Connection):
    """`idle` holds the numbers that are no marker."""

    def __init__(self, inlet: Inlet, idle: Sequence[float] = (0,)) -> None:
        stream = inlet.description
        self._idle_codes = idle
        self._previous: tuple[float, list[Any]] = (-math.inf, [])
        # A stream may declare a rate and yet send only its events, so a pause ends any code.
        self._pause = max(_HELD_SECONDS, 2 / stream.sfreq) if stream.sfreq > 0 else -math.inf
        numeric = stream.format != "string" and stream.type != "annotations"
        self._is_line = numeric and stream.sfreq > 0 and stream.n_channels == 1
        self._line = TriggerDecoder(idle)
        self._n_fed = 0
        super().__init__(inlet, stream)

    def pull(self) -> list[tuple[float, str]]:
        """The corrected stamp and the label of each marker that is waiting."""
        if not self.inlet.available():
            if not self.idle.is_set():
                self.idle.set()
            return []
        markers = self._pull_line() if self._is_line else self._pull_events()
        return [(stamp + self.correction, label) for stamp, label in markers]

    def _pull_line(self) -> list[tuple[float, str]]:
        rows, stamps = self.pull_numbers()
        if not len(stamps):
            self.idle.set()
            return []
        resumed = np.diff(stamps, prepend=self._previous[0]) >= self._pause
        self._previous = stamps.item(-1), []
        markers = []
        for start, stop in pairwise(sorted({0, *resumed.nonzero()[0].tolist(), len(stamps)})):
            if resumed[start]:
                self._line, self._n_fed = TriggerDecoder(self._idle_codes), 0
            for event in self._line.feed(rows[start:stop, 0]):
                markers.append((stamps.item(start + event.sample - self._n_fed), event.label))
            self._n_fed += stop - start
        return markers

    def _pull_events(self) -> list[tuple[float, str]]:
        markers = []
        if not (samples := self.inlet.pull_markers()):
            self.idle.set()
        for stamp, values in samples:
            if values != self._previous[1] or stamp - self._previous[0] >= self._pause:
                markers += [(stamp, label) for label in self._labels(values)]
            self._previous = stamp, values
        return markers

    def _labels(self, values: list[Any]) -> list[str]:
        """Empty texts are no markers, nor is the number 0 unless it is a cue."""
        labels = self.description.labels
        if self.description.type == "annotations":  # mne-lsl sends a channel for each label
            channels = zip(labels, values, strict=True)
            return [label_text(name) for name, value in channels if value]
        is_idle = all(value in self._idle_codes for value in values)
        return [label] if not is_idle and (label := marker_label(values, labels)) else []
