"""One run of a source of signal or of markers, from its start to its end."""

import math
import socket
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from onlinebci.labels import label_text, marker_label
from onlinebci.live.input.pace import PULL_SECONDS
from onlinebci.live.input.triggers import MarkerLine
from onlinebci.lsl.clock import SourceClock
from onlinebci.lsl.inlets import Inlet, Probe, Reply, UnreachableError
from onlinebci.lsl.library import load_pylsl
from onlinebci.recordings.gaps import GapDetector
from onlinebci.recordings.stream_choice import StreamDescription

WATCH_SECONDS = 0.5  # tuned by eye: between two calls of `check`
STALL_SECONDS = 1.2  # some amplifiers send only once a second
REPLY_SECONDS = 0.2  # tuned by eye: of waiting for a source's answer, at a time

_CORRECTION_SECONDS = 2.0
_HELD_SECONDS = 0.2
_SILENT_SECONDS = 0.3  # tuned by eye: without samples, before the source is asked how it is
_HELD_UP_SECONDS = 0.5  # tuned by eye: without its answer
_TCP_TIMEOUT = 10.0  # derived: half of Windows' 19 s, the soonest that a stalled link is given up
_TCP_LONGEST_PAUSE = 120.0  # derived: Linux's most seconds between two attempts to send
_SLOW_ROUND_TRIP = 0.002  # tuned by eye: seconds beyond the quickest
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
    """An open inlet. One thread reads it and calls `note_read`, while another calls `check`.

    Silence closes nothing, since LSL keeps what a held-up source could not send. Even a source
    that seems to have ended may only be out of reach, so the inlet stays open until it `gives_way`.

    Attributes:
        correction: LSL's estimate of the seconds by which the sender's clock is behind ours.
    """

    def __init__(self, inlet: Inlet, description: StreamDescription) -> None:
        self.inlet = inlet
        self.description = description
        self.correction = 0.0
        self._is_local = description.host == socket.gethostname()
        self._quickest_round_trip = math.inf
        self._probe: Probe | None = None
        self._is_gone = self._is_closed = False
        self._n_left: int | None = None  # of this source's samples, once liblsl has left it
        self._heard = time.monotonic()
        self._unanswered_since = math.inf
        self._stall = self._stall_ended = 0.0  # the last time without answers: how long, and when
        self.update_correction(0.0 if self._is_local else _CORRECTION_SECONDS)
        inlet.open()

    @property
    def has_ended(self) -> bool:
        """While it has, do not read it: what comes may be a namesake's."""
        return self._is_gone or self._is_closed

    @property
    def is_held_up(self) -> bool:
        """Whether the source neither sends nor answers, but has not ended."""
        unanswered = time.monotonic() - max(self._unanswered_since, self._heard)
        return unanswered > _HELD_UP_SECONDS and not self.has_ended

    @property
    def is_resuming(self) -> bool:
        """Whether a regular source answers again after a hold-up, and its samples may follow."""
        is_awaited = self._heard < self._stall_ended and time.monotonic() < self._resumes_by
        return is_awaited and self.description.sfreq > 0 and not self.has_ended

    @property
    def is_in_doubt(self) -> bool:
        """Whether to look for a stream to take its place."""
        return self.has_ended or self.is_held_up or self._may_be_broken

    def gives_way(self, found: StreamDescription) -> bool:
        """Whether a new connection to the stream `found` should take its place."""
        if self._is_closed:
            return True
        if found.uid == self.description.uid:
            return self._may_be_broken
        return self.has_ended or self.is_held_up

    @property
    def _resumes_by(self) -> float:
        """TCP doubles its pauses, so a connection that lives sends again within as long."""
        return self._stall_ended + min(self._stall, _TCP_LONGEST_PAUSE)

    @property
    def _may_be_broken(self) -> bool:
        """A sender's system gives up a long-stalled connection, and liblsl never notices."""
        is_overdue = self._heard < self._stall_ended and time.monotonic() > self._resumes_by
        return is_overdue and self._stall > _TCP_TIMEOUT and self._is_silent

    @property
    def _is_silent(self) -> bool:
        return time.monotonic() - self._heard > _SILENT_SECONDS and not self.inlet.available()

    def note_read(self, n_samples: int) -> None:
        """Call after each read, or in its place, so that no namesake is ever read unchecked."""
        if n_samples:
            self._heard = time.monotonic()
        if self._is_closed:
            return
        if self._n_left is not None:
            self._n_left -= n_samples
        else:
            n_waiting = self.inlet.available()  # counted first: if it has not moved, they are ours
            if self.inlet.has_moved():
                self._n_left = 0 if self._is_gone else n_waiting
            elif self._is_gone and n_waiting and self._quickest_round_trip < math.inf:
                self._is_gone = False  # it was only out of reach, or `has_moved` would have said
        if self.inlet.is_lost or (self._n_left is not None and self._n_left <= 0):
            self._is_closed = True
            self.inlet.close()
        elif self._n_left:
            self.inlet.capacity = min(self.inlet.capacity, self._n_left)

    def check(self, seen: Sequence[StreamDescription] = ()) -> None:
        """Ask a silent source how it is; one that has ended, only if it is among those `seen`."""
        self.update_correction()
        if self.has_ended:
            if self._is_closed or all(each.uid != self.description.uid for each in seen):
                return
        elif not self._is_silent:
            self._probe, self._unanswered_since = None, math.inf
            return
        asked, probe = time.monotonic(), self._probe or self.inlet.probe()
        reply = probe.reply(REPLY_SECONDS)
        self._probe = probe if reply is Reply.NOT_YET else None
        if reply is Reply.ALIVE:
            self._note_answer()
            return
        self._unanswered_since = min(self._unanswered_since, asked)
        if reply is Reply.GONE:
            time.sleep(REPLY_SECONDS)  # if this process was held up, liblsl is still reading
            self._is_gone = self._is_gone or self._is_silent

    def _note_answer(self) -> None:
        now = time.monotonic()
        if (stall := now - max(self._unanswered_since, self._heard)) > _HELD_UP_SECONDS:
            self._stall, self._stall_ended = stall, now
        self._unanswered_since, self._is_gone = math.inf, False

    def update_correction(self, timeout: float = 0.0) -> None:
        try:
            measured, round_trip = self.inlet.time_correction(timeout)
        except UnreachableError:  # not measured yet, or a firewall blocks UDP
            return
        self._quickest_round_trip = min(self._quickest_round_trip, round_trip)
        is_slow = round_trip > self._quickest_round_trip + _SLOW_ROUND_TRIP
        if is_slow and abs(measured - self.correction) < round_trip:
            return  # a hold-up during the measurement explains the change
        self.correction = 0.0 if self._is_local and abs(measured) < _SAME_CLOCK else measured

    def pull_numbers(self, timeout: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """Copies of the waiting (samples, channels) as floats, and of their stamps.

        If none is waiting, it sleeps until one comes or `timeout` seconds are up.
        """
        samples, stamps = [], []
        if timeout and not self.inlet.available():
            pulled = self.inlet.pull(1, timeout)
            samples, stamps = [pulled[0].copy()], [pulled[1].copy()]
        for _ in range(0, self.inlet.available(), self.inlet.capacity):
            pulled = self.inlet.pull(self.inlet.available(), 0.0)
            samples.append(pulled[0].copy())
            stamps.append(pulled[1].copy())
        if not stamps:
            return np.empty((0, 0)), np.empty(0)
        return np.vstack(samples), np.concatenate(stamps)

    def release(self) -> None:
        """Free the inlet's threads and sockets, even if an error's traceback still refers here."""
        self.inlet.close()
        self._probe = None
        del self.inlet


def has_room(present: Connection | None, found: StreamDescription) -> bool:
    """Whether to connect to the stream `found`, given the `present` connection, if any."""
    return present is None or present.gives_way(found)


class SignalConnection(Connection):
    """`relayout`, if given, is applied to each chunk of samples."""

    def __init__(
        self,
        inlet: Inlet,
        description: StreamDescription,
        relayout: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self.rate = description.sfreq * description.speed
        self._now = load_pylsl().local_clock
        self.clock = SourceClock(self.rate, since=self._now())
        self._gaps = GapDetector(description.sfreq, description.speed)
        self._relayout = relayout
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

    def as_sent(self, chunk: Chunk) -> Chunk:
        """The last chunk, with only what this source sent."""
        return chunk


class MarkerConnection(Connection):
    """`idle` holds the numbers that are no marker."""

    def __init__(self, inlet: Inlet, idle: Sequence[float] = (0,)) -> None:
        stream = inlet.description
        self._idle_codes = idle
        self._previous: tuple[float, list[Any]] = (-math.inf, [])
        # A stream may declare a rate and yet send only its events, so a pause ends any code.
        self._pause = max(_HELD_SECONDS, 2 / stream.sfreq) if stream.sfreq > 0 else -math.inf
        numeric = stream.format != "string" and stream.type != "annotations"
        is_line = numeric and stream.sfreq > 0 and stream.n_channels == 1
        self._line = MarkerLine(idle, stream.sfreq * stream.speed, self._pause) if is_line else None
        super().__init__(inlet, stream)

    @property
    def is_analog(self) -> bool:
        return bool(self._line and self._line.is_analog)

    def pull(self) -> list[tuple[float, str]]:
        """The corrected stamp and the label of each marker that is waiting."""
        if self.has_ended or not (n_waiting := self.inlet.available()):
            markers, n_waiting = self._line.overdue() if self._line else [], 0
        elif self._line:
            rows, stamps = self.pull_numbers()
            markers = self._line.feed(rows.ravel(), stamps)
        else:
            markers = self._pull_events()
        self.note_read(n_waiting)
        return [(stamp + self.correction, label) for stamp, label in markers]

    def _pull_events(self) -> list[tuple[float, str]]:
        markers = []
        for stamp, values in self.inlet.pull_markers():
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
