"""Streams beside the signal, such as a tracker or a target, each at its own rate."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from onlinebci.errors import InputError
from onlinebci.live.input.connections import WATCH_SECONDS, Connection, has_room
from onlinebci.live.status import Status
from onlinebci.lsl.clock import SourceClock
from onlinebci.lsl.discovery import find_streams
from onlinebci.lsl.inlets import Inlet, UnreachableError
from onlinebci.lsl.library import load_pylsl
from onlinebci.recordings.stream_choice import StreamDescription, matching, only_one

_USUAL_RATE = 100.0  # Hz, taken for an irregular stream when following its clock
_SILENT_SECONDS = 1.2
_SILENT_INTERVALS = 5  # of the stream's usual ones
_FEWEST_FOR_PACE = 10  # samples, before the pace of an irregular stream is known
_SAME_HOST = 0.01  # seconds between the LSL clocks of two senders on one computer
_MOST_EARLY_PULLS = 600  # a minute's, while there is no signal yet


class Reading(NamedTuple):
    """An auxiliary stream's newest samples.

    Attributes:
        stream: Describes their columns. It stays the same when a source restarts unchanged.
        stamps: On the clock of the signal's stamps.
        samples: (samples, channels) in the stream's own units, as floats or as texts.
    """

    stream: StreamDescription
    stamps: np.ndarray
    samples: np.ndarray


class _Feed(Connection):
    """One run of an auxiliary stream's source, with its columns in the order of `layout`."""

    def __init__(self, inlet: Inlet, layout: StreamDescription) -> None:
        stream = inlet.description
        self.layout = layout
        rate = stream.sfreq * stream.speed or _USUAL_RATE
        self.clock = SourceClock(rate, since=load_pylsl().local_clock())
        self._columns = np.empty(stream.n_channels, int)
        self._columns[np.argsort(layout.labels, kind="stable")] = np.argsort(
            stream.labels, kind="stable"
        )
        super().__init__(inlet, stream)

    def update_correction(self, timeout: float = 0.0) -> None:
        super().update_correction(timeout)
        self.clock.correction = self.correction

    def pull(self, timeout: float) -> tuple[np.ndarray, np.ndarray] | None:
        """The sender's stamps and the samples, of all that is waiting or comes in that time."""
        if self.has_ended:
            self.note_read(0)
            return None
        if self.description.format == "string":
            texts = self.inlet.pull_markers()
            stamps = np.array([stamp for stamp, _ in texts])
            samples = np.array([values for _, values in texts], object)
        else:
            samples, stamps = self.pull_numbers(timeout)
        self.note_read(len(stamps))
        return (stamps, samples[:, self._columns]) if len(stamps) else None


class AuxiliaryStream:
    """Keeps one stream connected from a thread of its own, so that it holds up no other.

    Attributes:
        n_samples: All that have been read.
        on_reading: What takes each `Reading` at once, if this is an amplifier that is joined.
    """

    def __init__(self, wanted: str, status: Status, stopping: threading.Event) -> None:
        self.wanted = wanted
        self.n_samples = 0
        self.feed: _Feed | None = None
        self.on_reading: Callable[[Reading], None] | None = None
        self.failure: Exception | None = None
        self.thread = threading.Thread(target=self._watch, name="auxiliary", daemon=True)
        self._status, self._stopping = status, stopping
        self._connecting = threading.Lock()
        self._layouts: list[StreamDescription] = []
        self._said = ""
        self._unplaced: deque[tuple[_Feed, np.ndarray, np.ndarray]] = deque(
            maxlen=_MOST_EARLY_PULLS
        )
        self._fetched: list[Reading] = []
        self._heard: _Feed | None = None
        self._ended: _Feed | None = None  # and reported
        self._n_heard, self._first_heard, self._last_heard = 0, 0.0, 0.0
        self._silent = False

    @property
    def is_connected(self) -> bool:
        return bool(self.feed and not self.feed.has_ended)

    def offer(self, streams: Sequence[StreamDescription]) -> None:
        """Connect to the one of `streams` that is wanted, unless it is being read already."""
        with self._connecting:
            if self.feed and not self.feed.is_in_doubt:
                return
            fitting = matching(streams, self.wanted)
            if self._layouts:  # never move to another device in the middle of a run
                first = self._layouts[0]
                fitting = [s for s in fitting if (s.name, s.host) == (first.name, first.host)]
            if found := only_one(fitting, "--stream"):
                if has_room(self.feed, found):
                    self._connect(found)
            elif not self._layouts:
                self._say("absent", f"Going on without {self.wanted!r}, until it appears.")

    def _connect(self, found: StreamDescription) -> None:
        try:
            inlet = Inlet(found)
            stream = _as_stored(inlet.description)
            layout = next((each for each in self._layouts if _alike(each, stream)), stream)
            feed = _Feed(inlet, layout)
        except UnreachableError:
            self._say("absent", f"{found.name!r} was found but does not answer; still trying.")
            return
        if not has_room(self.feed, found):  # the old one has woken meanwhile
            return
        self.feed = feed
        rate = f"{stream.sfreq:g} Hz" if stream.sfreq else "an irregular rate"
        message = f"Also reading {found.name!r}: {stream.n_channels} channels at {rate}."
        if layout is stream:
            message += " It has changed, so it is kept as a new stream." * bool(self._layouts)
            self._layouts.append(stream)
        self._say("connected", message)

    def _watch(self) -> None:
        try:
            streams: list[StreamDescription] = []
            while not self._stopping.is_set():
                if feed := self.feed:
                    self._check(feed, streams)
                if feed and not feed.is_in_doubt:
                    streams = []
                    self._stopping.wait(WATCH_SECONDS)
                    continue
                try:
                    self.offer(streams := find_streams())
                except InputError as error:
                    self._say("absent", f"{error} Going on without it.")
        except Exception as error:  # noqa: BLE001 - raised again by the reading thread
            self.failure = error

    def _check(self, feed: _Feed, seen: Sequence[StreamDescription]) -> None:
        feed.check(seen)
        if feed.has_ended and feed is not self._ended:
            self._say("ended", f"The stream {feed.layout.name!r} has ended; {self._outcome('it')}.")
        self._ended = feed if feed.has_ended else None

    def read(self, signal: SourceClock | None) -> list[Reading]:
        """What has come since the last call, without waiting. `signal` is the signal's clock.

        Until that is known, the samples are kept back.
        """
        self.fetch(signal, 0.0)
        readings, self._fetched = self._fetched, []
        return readings

    def fetch(self, signal: SourceClock | None, timeout: float) -> None:
        """Wait up to `timeout` seconds for samples, and keep them for `read`."""
        if self.failure:
            raise self.failure
        pulled = feed.pull(timeout) if (feed := self.feed) else None
        now = load_pylsl().local_clock()
        if feed and pulled:
            feed.clock.follow(pulled[0], now)
            self._unplaced.append((feed, *pulled))
            self._note_samples(feed, len(pulled[0]), now)
        elif feed is self._heard and feed and not (self._silent or feed.has_ended):
            self._note_silence(feed.layout, now)
        while signal and self._unplaced:
            feed, stamps, samples = self._unplaced.popleft()
            reading = Reading(feed.layout, stamps + _shift(feed.clock, signal), samples)
            self._fetched.append(reading)
            self.n_samples += len(stamps)
            if self.on_reading:
                self.on_reading(reading)

    def _note_samples(self, feed: _Feed, count: int, now: float) -> None:
        if feed is not self._heard:
            self._heard, self._n_heard, self._first_heard = feed, 0, now
        elif self._silent:
            pause = now - self._last_heard
            self._first_heard += pause
            self._say("resumed", f"{feed.layout.name!r} is sending again, after {pause:.1f} s.")
        self._n_heard += count
        self._last_heard, self._silent = now, False

    def _note_silence(self, stream: StreamDescription, now: float) -> None:
        if stream.sfreq > 0:
            interval = 1 / (stream.sfreq * stream.speed)
        elif stream.format != "string" and self._n_heard >= _FEWEST_FOR_PACE:
            interval = (self._last_heard - self._first_heard) / self._n_heard
        else:
            return
        if now - self._last_heard > max(_SILENT_SECONDS, _SILENT_INTERVALS * interval):
            self._silent = True
            self._say("silent", f"No samples from {stream.name!r}; {self._outcome('them')}.")

    def _outcome(self, what: str) -> str:
        return (
            f"outputs are invalid without {what}" if self.on_reading else f"going on without {what}"
        )

    def _say(self, state: str, message: str) -> None:
        if message != self._said:
            self._said = message
            self._status.send("companion", message, stream=self.wanted, state=state)


def _shift(own: SourceClock, signal: SourceClock) -> float:
    """From an auxiliary stream's stamps to the signal's."""
    shift = own.offset - signal.offset
    # Offsets of a foreign clock are only estimates, and senders that share one need none.
    foreign = own.offset != own.correction and signal.offset != signal.correction
    shared = foreign and abs(own.correction - signal.correction) < _SAME_HOST and abs(shift) < 1.0
    return 0.0 if shared else shift


def _as_stored(stream: StreamDescription) -> StreamDescription:
    if stream.format == "string":
        return stream
    return replace(stream, format="float32" if stream.fits_float32 else "double64")


def _alike(first: StreamDescription, later: StreamDescription) -> bool:
    """Whether they have the same rate, format and channels, in whatever order."""
    one, other = (
        (stream.sfreq, stream.format, sorted(zip(stream.labels, stream.units, strict=True)))
        for stream in (first, later)
    )
    return one == other
