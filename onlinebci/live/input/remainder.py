"""Ending a recording only when it holds what was sent before the stop."""

import sys
import threading

from onlinebci.errors import listing
from onlinebci.live.input.connections import REPLY_SECONDS, Connection
from onlinebci.live.input.receiver import Receiver
from onlinebci.live.input.sources import Sources
from onlinebci.live.status import Status
from onlinebci.lsl.inlets import BUFFER_SECONDS, Reply
from onlinebci.lsl.library import load_pylsl

_USUAL_LAG = 0.3  # tuned by eye: seconds; the newest sample of a stream that flows is seldom older
_LEAST_GAIN = 1.5  # tuned by eye: seconds of stamps in a second, while a backlog is coming in
_PULLS_A_ROUND = 3  # tuned by eye


class Remainder:
    """What is still on its way when `Receiver.repeat` has returned."""

    def __init__(self, receiver: Receiver, sources: Sources, status: Status) -> None:
        self._receiver, self._sources, self._status = receiver, sources, status
        self._now = load_pylsl().local_clock

    def record(self, stopping: threading.Event) -> None:
        """A sender that is held up is awaited while LSL's buffers last, or until `stopping`."""
        held_up = self._wait_for_senders(stopping)
        self._catch_up()
        self._receiver.close()
        if held_up:
            message = f"Stopped while {held_up} was held up, so its last samples are missing."
            self._status.send("notice", message)

    def _wait_for_senders(self, stopping: threading.Event) -> str:
        """Returns the names of those that are still held up."""
        sources = self._sources
        probes = {each: each.inlet.probe() for each in sources.connections if not each.has_ended}

        def held_up(timeout: float) -> list[str]:
            return [
                repr(each.description.name)
                for each in sources.connections
                if each.is_held_up
                or each.is_resuming
                or (each in probes and probes[each].reply(timeout) is Reply.NOT_YET)
            ]

        names, deadline = held_up(REPLY_SECONDS), self._now() + BUFFER_SECONDS
        if names and not stopping.is_set():
            message = f"Waiting for the rest from {listing(names)}; Ctrl-C gives up."
            self._status.send("waiting", message)
        while names:
            names = held_up(0.0)
            self._read_a_round()
            if stopping.is_set() or self._now() > deadline:
                break
        return listing(names) if names else ""

    def _catch_up(self) -> None:
        """Read on while a stream lags, unless it gains no ground: its stamps may simply be late."""
        while lags := self._lags():
            began = self._now()
            self._read_a_round()
            least_gain = _LEAST_GAIN * (self._now() - began)
            if not any(
                each.inlet.available() or lags.get(each, lag) - lag > least_gain
                for each, lag in self._lags().items()
            ):
                break

    def _lags(self) -> dict[Connection, float]:
        """The regular streams that have not been read up to the stop, and by how many seconds."""
        receiver, lags = self._receiver, dict[Connection, float]()
        for each in (receiver.connection, *(one.feed for one in self._sources.auxiliaries)):
            if each and each.description.sfreq and not each.has_ended:
                lag = receiver.stopped_at - each.clock.newest - each.clock.offset
                is_unread = each is receiver.connection and receiver.n_samples < receiver.n_at_stop
                if lag > _USUAL_LAG or is_unread:
                    lags[each] = lag
        return lags

    def _read_a_round(self) -> None:
        for _ in range(_PULLS_A_ROUND):
            self._receiver.attend(self._receiver.pull(sys.maxsize))
