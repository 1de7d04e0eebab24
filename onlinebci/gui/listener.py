"""Connections that make themselves, and make themselves again after a restart."""

import math
import threading
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Generic, TypeVar

from onlinebci.errors import InputError, listing
from onlinebci.gui.trace import SPAN, Trace
from onlinebci.live.input.connections import WATCH_SECONDS, Connection, MarkerConnection, has_room
from onlinebci.lsl.clock import SourceClock
from onlinebci.lsl.discovery import find_streams
from onlinebci.lsl.inlets import Inlet, UnreachableError
from onlinebci.recordings.stream_choice import StreamDescription, matching

Choice = Callable[[Sequence[StreamDescription], str], StreamDescription | None]
Kind = TypeVar("Kind", bound=Connection)


def choose_output(streams: Sequence[StreamDescription], name: str) -> StreamDescription | None:
    found = matching(streams, name)
    if len(found) > 1:
        raise InputError(
            f"{len(found)} decoders send {name!r} (on {listing(each.host for each in found)}); "
            "give each run its own --name."
        )
    return found[0] if found else None


class Feed(Generic[Kind]):
    """The stream `wanted`, if any. `listening` keeps it connected, while a window reads it.

    Attributes:
        problem: Why a stream that is there cannot be used, or "".
    """

    def __init__(self, wanted: str | None = None, choose: Choice = choose_output) -> None:
        self.wanted = wanted
        self.connection: Kind | None = None
        self.problem = ""
        self._choose = choose
        self._chosen_for: str | None = None

    @property
    def is_sought(self) -> bool:
        return bool(self.wanted) and (not self.connection or self.connection.is_in_doubt)

    def drop_if_over(self) -> None:
        if connection := self.connection:
            connection.check()
            if self.wanted != self._chosen_for or connection.has_ended:
                self.connection = None

    def connect(self, streams: Sequence[StreamDescription]) -> None:
        wanted, problem = self.wanted, ""
        try:
            stream = self._choose(streams, wanted) if wanted else None
            if stream and has_room(self.connection, stream):
                with suppress(UnreachableError):  # it has just ended
                    self.connection = self._open(Inlet(stream, round(SPAN)))
                    self._chosen_for = wanted
        except InputError as error:
            problem = str(error)
        self.problem = problem

    @abstractmethod
    def _open(self, inlet: Inlet) -> Kind:
        """Start listening on `inlet`."""


class MarkerFeed(Feed[MarkerConnection]):
    def _open(self, inlet: Inlet) -> MarkerConnection:
        return MarkerConnection(inlet)

    def pull(self) -> list[tuple[float, str]]:
        """The time and text of each marker that is waiting."""
        connection = self.connection
        return connection.pull() if connection else []


class SampleFeed(Feed[Connection]):
    """A regular stream.

    Attributes:
        trace: What has been pulled from the latest source, even if that has ended.
        heard: When samples last came.
    """

    trace: Trace | None = None
    heard = -math.inf
    _clock: SourceClock

    def _open(self, inlet: Inlet) -> Connection:
        stream = inlet.description
        if stream.sfreq <= 0 or stream.format == "string":
            raise InputError(f"{stream.name!r} holds markers, not a signal; check --stream.")
        return Connection(inlet, stream)

    def pull(self, now: float) -> None:
        """Move the waiting samples to `trace`, without sleeping."""
        if not (connection := self.connection) or connection.has_ended:
            return
        inlet, stream = connection.inlet, connection.description
        if self.trace is None or self.trace.stream.uid != stream.uid:
            self.trace, self._clock = Trace(stream), SourceClock(stream.sfreq * stream.speed)
        self._clock.correction = connection.correction
        samples, stamps = inlet.pull(inlet.available(), 0.0)
        connection.note_read(len(stamps))
        if len(stamps):
            self._clock.follow(stamps, now)
            # Stamps may run a little ahead, but nothing can be drawn in the future.
            self.trace.add(stamps + min(self._clock.offset, now - stamps[-1]), samples)
            self.heard = now


@contextmanager
def listening(feeds: Sequence[Feed]) -> Iterator[Callable[[], None]]:
    """Keep `feeds` connected from a thread, since a look takes a second and would hold a frame.

    Yields a function that raises whatever has ended that thread.
    """
    stopping = threading.Event()

    def keep_connected() -> None:
        while not stopping.is_set():
            for feed in feeds:
                feed.drop_if_over()
            if missing := [feed for feed in feeds if feed.is_sought]:
                streams = find_streams()
                for feed in missing:
                    feed.connect(streams)
            else:
                stopping.wait(WATCH_SECONDS)
        for feed in feeds:
            feed.connection = None

    with ThreadPoolExecutor(1) as thread:
        work = thread.submit(keep_connected)
        try:
            yield lambda: work.result() if work.done() else None
        finally:
            stopping.set()
