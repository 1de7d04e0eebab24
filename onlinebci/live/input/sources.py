"""Finding the input streams, and finding them again when they restart, off the decoding thread."""

import math
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Self

from onlinebci.errors import InputError, listing
from onlinebci.labels import class_of
from onlinebci.live.input.auxiliary import AuxiliaryStream
from onlinebci.live.input.channel_map import Relayout
from onlinebci.live.input.connections import (
    WATCH_SECONDS,
    Connection,
    MarkerConnection,
    SignalConnection,
    has_room,
)
from onlinebci.live.input.joining import Amplifier, JoinedConnection
from onlinebci.live.input.layout import SignalLayout, lay_out
from onlinebci.live.input.triggers import trigger_column
from onlinebci.live.options import Wanted
from onlinebci.live.status import Status
from onlinebci.lsl.discovery import find_streams
from onlinebci.lsl.inlets import Inlet, UnreachableError
from onlinebci.model.model import Model
from onlinebci.recordings.channel_types import type_channels
from onlinebci.recordings.montage import is_amplifier, why_apart
from onlinebci.recordings.stream_choice import (
    StreamDescription,
    choose_markers,
    choose_signal,
    matching,
)
from onlinebci.recordings.units import split_scale


class Sources:
    """While entered, a thread connects `signal` and `markers`, and replaces them after a restart.

    Attributes:
        auxiliaries: The other streams, each of which keeps itself connected.
        signal_layout: That of the first connection. Those of later ones are brought to match.
        trigger: The column of `layout` that `--markers` names, if it names no stream.
        idle_codes: The numbers that are no marker.
        connected: Set at each new `signal`.
        failure: What the reading thread must raise. Once a signal has been accepted, a stream
            that does not fit is only reported.
    """

    def __init__(
        self,
        wanted: Wanted,
        first_look: Future[list[StreamDescription]],
        status: Status,
        models: Sequence[Model] = (),
        prepare: Callable[[StreamDescription], None] | None = None,
    ) -> None:
        """`prepare` is given the `layout` before the first sample is asked for."""
        self.wanted = wanted
        self.signal: SignalConnection | None = None
        self.markers: MarkerConnection | None = None
        self.signal_layout: SignalLayout | None = None
        self.trigger: int | None = None
        self.idle_codes = () if any(class_of("0", model.cues) for model in models) else (0,)
        self.failure: Exception | None = None
        self.connected = threading.Event()
        self._status, self._models, self._prepare = status, models, prepare
        self._first_look = first_look
        self._marker_name = wanted.markers
        self._markers_ended = False
        self._said: set[str] = set()
        self._stopping = threading.Event()
        self.auxiliaries = [
            AuxiliaryStream(name, status, self._stopping) for name in wanted.auxiliaries
        ]
        self._thread = threading.Thread(target=self._watch, name="sources", daemon=True)

    def __enter__(self) -> Self:
        self._status.send("waiting", f"Waiting for {self.wanted}.")
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._stopping.set()
        self._thread.join()
        for auxiliary in self.auxiliaries:
            if auxiliary.thread.is_alive():
                auxiliary.thread.join()
        for connection in self.connections:
            connection.release()

    @property
    def layout(self) -> StreamDescription | None:
        """The columns of every chunk."""
        return self.signal_layout.stream if self.signal_layout else None

    @property
    def connections(self) -> list[Connection]:
        feeds = [auxiliary.feed for auxiliary in self.auxiliaries]
        return [each for each in (self.signal, self.markers, *feeds) if each]

    def _watch(self) -> None:
        try:
            streams = self._first_look.result()
            for auxiliary in self.auxiliaries:
                auxiliary.offer(streams)
                auxiliary.thread.start()
            self._connect(streams)
            while not self._stopping.is_set():
                self._check(streams)
                if self._seeks_signal or self._seeks_markers:
                    self._connect(streams := find_streams())
                else:
                    streams = []
                    self._stopping.wait(WATCH_SECONDS)
        except Exception as error:  # noqa: BLE001 - raised again by the reading thread
            self.failure = error

    @property
    def _seeks_signal(self) -> bool:
        return not self.signal or self.signal.is_in_doubt

    @property
    def _seeks_markers(self) -> bool:
        if self.markers:
            return self.markers.is_in_doubt
        return bool(self.wanted.markers or self.wanted.any_markers) and self.trigger is None

    def _check(self, seen: list[StreamDescription]) -> None:
        for connection in filter(None, (self.signal, self.markers)):
            connection.check(seen)
        if markers := self.markers:
            if markers.has_ended and not self._markers_ended:
                name = markers.description.name
                self._status.send("waiting", f"The markers {name!r} have ended.")
            self._markers_ended = markers.has_ended

    def _connect(self, streams: list[StreamDescription]) -> None:
        outputs = Counter(stream.name for stream in streams if stream.is_output)
        if doubled := [name for name, count in outputs.items() if count > 1]:
            self._say_once(
                "notice", f"More than one run sends {listing(doubled)}; give each its own --name."
            )
        # Markers come first, since a player starts as soon as its signal has a listener.
        self._attempt(self._connect_markers, streams)
        if self._seeks_signal:
            self._attempt(self._connect_signal, streams)

    def _attempt(
        self, connect: Callable[[list[StreamDescription]], None], streams: list[StreamDescription]
    ) -> None:
        try:
            connect(streams)
        except UnreachableError:
            self._say_once(
                "waiting",
                "A stream was found but does not answer; unless it has just ended, let LSL's "
                "ports (16571 to 16604) through the firewall.",
            )
        except InputError as error:
            if self.layout is None:
                raise
            self._say_once("fault", f"{error} Still waiting.", kind="refused")

    def _connect_markers(self, streams: list[StreamDescription]) -> None:
        # A tracker with an irregular rate looks like markers.
        taken = [each for name in self.wanted.auxiliaries for each in matching(streams, name)]
        streams = [stream for stream in streams if stream not in taken]
        found = choose_markers(streams, self._marker_name) if self._seeks_markers else None
        if not (found and has_room(self.markers, found)):
            return
        if found.n_channels > 1 and not found.is_markers:
            raise InputError(f"{found.name!r} is a signal; give --markers the stream of cues.")
        markers = MarkerConnection(Inlet(found), self.idle_codes)
        if has_room(self.markers, found):  # the old one may have woken meanwhile
            self.markers, self._markers_ended = markers, False
            self._marker_name = self._marker_name or found.name
            self._status.send("notice", f"Reading markers from {found.name!r}.")

    def _connect_signal(self, streams: list[StreamDescription]) -> None:
        if first := self.layout:  # never move to another amplifier in the middle of a run
            streams = [
                each for each in streams if (each.name, each.host) == (first.name, first.host)
            ]
        found = choose_signal(streams, self.wanted.stream)
        if found is None:
            others = [stream.name for stream in streams if not stream.is_output]
            if others and not self.signal:
                self._say_once("waiting", f"Still waiting; there is only {listing(others)}.")
            return
        if not has_room(self.signal, found):
            return
        if twice := [name for name in self.wanted.auxiliaries if matching([found], name)]:
            raise InputError(f"--stream {twice[0]} is also the signal; name each stream once.")
        absent = [auxiliary for auxiliary in self.auxiliaries if not auxiliary.is_connected]
        for auxiliary in absent:
            self._attempt(auxiliary.offer, streams)
        absent = [auxiliary for auxiliary in absent if not auxiliary.is_connected]
        if self._seeks_markers or absent:  # they may have started just too late for the last look
            streams = find_streams()
            self._attempt(self._connect_markers, streams)
            for auxiliary in absent:
                self._attempt(auxiliary.offer, streams)
        signal = self._open_signal(found)
        if not (signal and has_room(self.signal, found)):  # the old one may have woken meanwhile
            return
        self.signal = signal
        self.connected.set()
        self._said.clear()
        if self.wanted.markers and self._seeks_markers:
            self._status.send(
                "waiting",
                f"Going on without the markers {self.wanted.markers!r}, until they appear.",
            )

    def _open_signal(self, found: StreamDescription) -> SignalConnection | None:
        """None while an amplifier that may have the missing channels has yet to appear."""
        inlet = Inlet(found)
        further, reasons = self._amplifiers_beside(inlet.description)
        try:
            layout = lay_out(inlet.description, further, self.wanted, self._models)
        except InputError as error:
            absent = [repr(each.wanted) for each in self.auxiliaries if not each.feed]
            if self.layout or not absent:
                raise InputError(f"{error}{reasons}") from None
            self._say_once("waiting", f"Waiting for {listing(absent)}. So far: {error}")
            return None
        stream = layout.stream
        if layout.is_by_position:
            self._say_once(
                "notice",
                f"{stream.name!r} has no channel labels; taking its channels by position, as "
                f"{listing(stream.labels)}.",
            )
        first = self.layout or stream
        if not math.isclose(stream.sfreq, first.sfreq, rel_tol=1e-4):
            raise InputError(
                f"The stream {stream.name!r} is back at {stream.sfreq:g} Hz instead of "
                f"{first.sfreq:g} Hz; set its rate back, or start again."
            )
        if self.wanted.markers and self._seeks_markers and not self.layout:
            self.trigger = trigger_column(stream, self.wanted.markers)
            if self.trigger is not None:
                message = f"Reading markers from the channel {self.wanted.markers!r}."
                self._status.send("notice", message)
        if not self.layout:
            self._announce(layout)
            if self._prepare:
                self._prepare(stream)
        settled = self.signal_layout or layout
        own, now = settled.own, layout.own
        same = (now.labels, now.units) == (own.labels, own.units)
        relayout = None if same else Relayout(own, now)
        if settled.amplifiers:
            connection: SignalConnection = JoinedConnection(
                inlet, stream, relayout, first, settled.amplifiers
            )
        else:
            connection = SignalConnection(inlet, stream, relayout)
        self.signal_layout = settled
        return connection

    def _amplifiers_beside(self, first: StreamDescription) -> tuple[Sequence[Amplifier], str]:
        """The further streams of one montage with `first`, and why other amplifiers are not."""
        if self.signal_layout and self.signal_layout.amplifiers:
            return self.signal_layout.amplifiers, ""
        found, reasons = [], ""
        for source in self.auxiliaries:
            if (feed := source.feed) and is_amplifier(feed.layout, first):
                if reason := why_apart(first, feed.layout):
                    reasons += f" {feed.layout.name!r} cannot be joined, since {reason}."
                else:
                    found.append((source, feed.layout))
        return found, reasons

    def _announce(self, layout: SignalLayout) -> None:
        """Say what was assumed of the channels, and which streams give them."""
        stream, joined = layout.stream, [source for source, _ in layout.amplifiers]
        if note := type_channels(stream.channels, (), stream.clues).note:
            self._status.send("notice", f"In {stream.name!r}, {note}")
        if self._models and (scales := {split_scale(unit)[0] for unit in stream.units} - {1}):
            self._status.send(
                "notice",
                f"Applying the stream's scale factor of {listing(map(str, sorted(scales)))}.",
            )
        if joined:
            names = listing(repr(other.name) for _, other in layout.amplifiers)
            self._status.send("notice", f"Joining {names} to {stream.name!r} by their time stamps.")
        unread = [repr(each.wanted) for each in self.auxiliaries if each not in joined]
        if unread and self._models:
            message = (
                f"No channel of {listing(unread)} is decoded; only --record or --adapt uses it."
            )
            self._status.send("notice", message)

    def _say_once(self, event: str, message: str, **details: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self._status.send(event, message, **details)
