"""What `run` and `record` share: reading the input, reporting its faults, and recording it."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from onlinebci.errors import InputError
from onlinebci.live.input.auxiliary import Reading
from onlinebci.live.input.connections import STALL_SECONDS, Chunk, SignalConnection
from onlinebci.live.input.pace import PULL_SECONDS, RateMeter
from onlinebci.live.input.sources import Sources
from onlinebci.live.input.triggers import TriggerLine, as_marker_stream
from onlinebci.live.recorder import Recorder
from onlinebci.live.status import Status
from onlinebci.lsl.clock import SourceClock
from onlinebci.lsl.library import load_pylsl
from onlinebci.recordings.recording import Event
from onlinebci.recordings.stream_choice import StreamDescription

USUAL_LAG = 0.3  # tuned by eye: seconds; the newest sample of a stream that flows is seldom older

_RATE_SPOILING_GAP = 0.25  # seconds; shorter gaps count as a low rate
_MOST_EARLY_MARKERS = 10_000
_DRAIN_SECONDS = 1.0


class Receiver:
    """Call `pull`, do what is urgent with the chunk, and only then call `attend`.

    Attributes:
        connection: Changes only within `attend`.
        n_samples: All that have been attended to, over all connections.
        n_waiting: Those that were queued behind the last chunk that had any.
        flowing: Whether this connection has delivered any.
        has_ended: Whether the source has ended, or has been replaced.
        behind_at: While a stall's backlog is coming, the time that it has reached; else infinity.
        stopped_at: When `repeat` ended, on LSL's clock.
        n_at_stop: The samples that had arrived by then, whether attended to or not.
        readings: What the last `attend` found on each auxiliary stream, by its `--stream`.
        triggers: What it found in the signal's trigger channel, with samples as in `n_samples`.
    """

    def __init__(self, sources: Sources, status: Status, recorder: Recorder | None) -> None:
        self.connection: SignalConnection | None = None
        self.n_samples = 0
        self.n_waiting = 0
        self.n_markers = 0
        self.flowing = False
        self.stalled = False
        self.has_ended = False
        self.stopped_at, self.n_at_stop = math.inf, 0
        self.behind_at, self._lag = math.inf, 0.0
        self.readings: dict[str, list[Reading]] = {}
        self.triggers: Sequence[Event] = ()
        self._sources, self._status, self._recorder = sources, status, recorder
        self._line, self._line_start = TriggerLine(), 0
        self._now = load_pylsl().local_clock
        self._silence = 0.0  # counted in pulls, so that a freeze of this process is no stall
        self._last_stamp = math.nan
        self._clock: SourceClock | None = None  # of the last connection that delivered
        self._meter = RateMeter(1.0)
        self._unplaced: deque[tuple[float, str]] = deque()

    def pull(self, n_samples: int) -> Chunk:
        """Sleep until that many samples have come, or `PULL_SECONDS` are up."""
        if self.connection and not self.connection.has_ended:
            return self.connection.pull(n_samples)
        if self._sources.connected.wait(PULL_SECONDS):
            self._sources.connected.clear()
        return Chunk(np.empty((0, 0)), np.empty(0), (), self._now())

    def attend(self, chunk: Chunk) -> list[tuple[float, str]]:
        """Report and record the last chunk. Returns new markers, stamped as the signal is."""
        self.triggers = ()
        if connection := self.connection:
            connection.note_read(len(chunk.stamps))
            if len(chunk.stamps):
                self._note_samples(chunk, connection)
            elif connection.has_ended:
                self._note_end(connection)
            else:
                self._silence += PULL_SECONDS
                if self._silence > STALL_SECONDS:
                    self._stall(connection)
        markers = self._take_markers(chunk.woke)
        if self._sources.auxiliaries:
            self._read_auxiliaries()
        if self._sources.failure:
            raise self._sources.failure
        if (latest := self._sources.signal) and latest is not self.connection:
            self._switch(latest)
        return markers

    def _note_samples(self, chunk: Chunk, connection: SignalConnection) -> None:
        self._clock = connection.clock
        connection.clock.follow(chunk.stamps, chunk.woke)
        if self._recorder and (layout := self._sources.signal_layout):
            if not self.flowing:
                self._recorder.connect(layout.own, connection.clock, chunk.stamps[0])
            self._recorder.write_signal(connection.as_sent(chunk))
        if (column := self._sources.trigger) is not None:
            self._read_trigger(chunk, column)
        self._follow_lag(chunk.woke, connection.clock)
        if self.stalled:
            self._status.send("recovered", "Samples are arriving again.", kind="stall")
        for index in chunk.gaps:
            before = chunk.stamps[index - 1] if index else self._last_stamp
            self._report_gap(self.n_samples + index, chunk.stamps[index] - before, connection)
        self.flowing, self.stalled, self.has_ended, self._silence = True, False, False, 0.0
        self._last_stamp = connection.clock.newest
        self.n_samples += len(chunk.stamps)
        self.n_waiting = connection.inlet.available()
        rate = self._meter.off_rate(self.n_samples + self.n_waiting, chunk.woke)
        if rate is not None:
            self._status.send(
                "fault",
                f"The true sampling rate is about {rate:.0f} Hz, not the {connection.rate:g} Hz "
                "that the stream declares; check the amplifier and its link.",
                kind="rate",
                rate=rate,
            )

    def _follow_lag(self, woke: float, clock: SourceClock) -> None:
        """Stamps may be late or drift, so a backlog counts from the lag before its stall."""
        newest = clock.newest + clock.offset
        may_be_behind = self.flowing and (self.stalled or self.behind_at < math.inf)
        if may_be_behind and woke - newest > self._lag + USUAL_LAG:
            self.behind_at = newest + self._lag
        else:
            self.behind_at, self._lag = math.inf, woke - newest

    @property
    def has_analog_cues(self) -> bool:
        """Whether the markers are pulses, which are all 1 whatever they cue."""
        markers = self._sources.markers
        return self._line.rest is not None or bool(markers and markers.is_analog)

    def _read_trigger(self, chunk: Chunk, column: int) -> None:
        if not self.flowing:
            self._line, self._line_start = TriggerLine(self._sources.idle_codes), self.n_samples
        was_analog = self._line.rest is not None
        events = self._line.feed(chunk.samples[:, column], chunk.stamps)
        if (rest := self._line.rest) is not None and not was_analog:
            message = (
                f"The trigger is analog; each pulse from its level of {rest:.4g} is the marker 1."
            )
            self._status.send("notice", message)
        self.triggers = [Event(self._line_start + event.sample, event.label) for event in events]
        self.n_markers += len(events)
        if events and self._recorder and (layout := self._sources.layout):
            self._declare_markers(as_marker_stream(layout, column))
            stamps = [event.stamp for event in events]
            self._recorder.write("markers", [[event.label] for event in events], stamps)

    def _declare_markers(self, stream: StreamDescription) -> None:
        if self._recorder:
            as_text = replace(
                stream, format="string", n_channels=1, labels=("marker",), units=("",)
            )
            self._recorder.declare("markers", as_text)

    def _report_gap(self, sample: int, step: float, connection: SignalConnection) -> None:
        n_lost = max(round(step * connection.rate) - 1, 1)
        seconds = n_lost / connection.description.sfreq
        message = f"Gap of {seconds:.3f} s ({n_lost} samples) before sample {sample}."
        self._status.send("gap", message, sample=sample, seconds=seconds)
        if seconds > _RATE_SPOILING_GAP:
            self._meter.restart()

    def _stall(self, connection: SignalConnection) -> None:
        if not self.stalled:
            self.stalled = True
            self._meter.restart()
            self._status.send("stall", f"Stalled: no samples from {connection.description.name!r}.")

    def _note_end(self, connection: SignalConnection) -> None:
        self._stall(connection)
        if not self.has_ended:
            self.has_ended = True
            name = connection.description.name
            self._status.send(
                "waiting", f"The stream {name!r} has ended; waiting for it to return."
            )

    def _switch(self, connection: SignalConnection) -> None:
        if self.connection:
            self._note_end(self.connection)
            self._status.send("reconnect", f"Reconnected to {connection.description}.")
        self.connection, self._meter = connection, RateMeter(connection.rate)
        self.flowing, self.stalled, self.has_ended, self._silence = False, False, False, 0.0

    def _take_markers(self, now: float) -> list[tuple[float, str]]:
        if source := self._sources.markers:
            self._unplaced += source.pull()
            if self._unplaced:
                self._declare_markers(source.description)
        while len(self._unplaced) > _MOST_EARLY_MARKERS and not self._clock:
            self._unplaced.popleft()
        # Until samples flow, the clock of the signal, or of its successor, is unknown.
        if not (self._unplaced and self._clock):
            return []
        is_full = len(self._unplaced) >= _MOST_EARLY_MARKERS
        if (self.has_ended or not self.flowing) and not is_full:
            return []
        return self._place_markers(self._clock, now)

    def _place_markers(self, clock: SourceClock, now: float) -> list[tuple[float, str]]:
        markers = [(clock.place(stamp, now), label) for stamp, label in self._unplaced]
        self._unplaced.clear()
        self.n_markers += len(markers)
        if self._recorder:
            stamps, labels = zip(*markers, strict=True)
            self._recorder.write("markers", [[label] for label in labels], stamps)
        return markers

    def _read_auxiliaries(self) -> None:
        layout = self._sources.signal_layout
        for auxiliary in self._sources.auxiliaries:
            readings = self.readings[auxiliary.wanted] = auxiliary.read(self._clock)
            if self._recorder and layout:
                for reading in readings:
                    stream = layout.recorded.get(reading.stream.uid, reading.stream)
                    self._recorder.write_auxiliary(reading._replace(stream=stream))

    def repeat(
        self,
        step: Callable[[], None],
        seconds: float | None,
        stopping: threading.Event,
        *,
        reconnect: bool = True,
    ) -> None:
        """Call `step` for that long, or until `stopping` is set. Waiting in vain is a failure."""
        deadline = time.monotonic() + (seconds or math.inf)
        while not stopping.is_set() and time.monotonic() < deadline:
            step()
            if not reconnect and self.n_samples and (self.has_ended or not self.flowing):
                break
        self._finish(step)
        if not (stopping.is_set() or self.n_samples):
            raise InputError(
                f"No samples came from {self._sources.wanted} in {seconds:g} s; start it, and see "
                "what `onlinebci streams` lists."
            )

    def _finish(self, step: Callable[[], None]) -> None:
        """Take in what had already arrived, as far as that is quickly done."""
        self.stopped_at = self._now()
        if (connection := self.connection) and not connection.has_ended:
            self.n_at_stop = self.n_samples + connection.inlet.available()
            deadline = time.monotonic() + _DRAIN_SECONDS
            while self.n_samples < self.n_at_stop and time.monotonic() < deadline:
                step()

    def close(self) -> None:
        """Record the last markers and auxiliary samples, even from after the signal's end."""
        self._take_markers(self._now())
        self._read_auxiliaries()
        if self._unplaced and self._clock:
            self._place_markers(self._clock, self._now())
        if source := self._sources.markers:  # even a silent one, so that --markers can name it
            self._declare_markers(source.description)
