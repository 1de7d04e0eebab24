"""Ending a recording only when it holds what was sent before the stop."""

import sys
import threading

from onlinebci.errors import listing
from onlinebci.live.input.connections import REPLY_SECONDS, Connection
from onlinebci.live.input.receiver import STALL_SECONDS, Receiver
from onlinebci.live.input.sources import Sources
from onlinebci.live.recorder import Recorder
from onlinebci.live.status import Status
from onlinebci.lsl.inlets import BUFFER_SECONDS, Reply
from onlinebci.lsl.library import load_pylsl

_USUAL_LAG = 0.3  # tuned by eye: seconds; the newest sample of a stream that flows is seldom older
_PULLS_A_ROUND = 3  # tuned by eye


class Remainder:
    """What is still on its way when `Receiver.repeat` has returned."""

    def __init__(self, receiver: Receiver, sources: Sources, status: Status) -> None:
        self._receiver, self._sources, self._status = receiver, sources, status
        self._now = load_pylsl().local_clock

    def record(self, recorder: Recorder, stopping: threading.Event) -> None:
        """A sender that is held up is awaited while LSL's buffers last, or until `stopping`."""
        if recorder.failure:
            return
        short = self._wait_for_senders(stopping)
        short += self._catch_up(stopping)
        self._receiver.close()
        reason = f"the last samples of {_names(short)} were still held up."
        signal = self._receiver.connection
        if signal in short and signal in self._lags() and self._receiver.n_samples:
            recorder.fail(reason)
        elif short and signal not in short:
            self._status.send("notice", f"At the stop, {reason}")

    def _wait_for_senders(self, stopping: threading.Event) -> list[Connection]:
        """Returns those that are still held up."""
        sources = self._sources
        probes = {each: each.inlet.probe() for each in sources.connections if not each.has_ended}

        def held_up(timeout: float) -> list[Connection]:
            return [
                each
                for each in sources.connections
                if each.is_held_up
                or each.is_resuming
                or (each in probes and probes[each].reply(timeout) is Reply.NOT_YET)
            ]

        awaited, deadline = held_up(REPLY_SECONDS), self._now() + BUFFER_SECONDS
        if awaited and not stopping.is_set():
            self._announce(awaited)
        while awaited:
            self._read_a_round()
            awaited = held_up(0.0)
            if not awaited:
                self._read_a_round()  # its backlog is only now on the way
            elif stopping.is_set() or self._now() > deadline:
                break
        return awaited

    def _catch_up(self, stopping: threading.Event) -> list[Connection]:
        """Read on for as long as a stream that lags delivers. Returns those that were given up.

        Only a new request to stop gives up, since these samples are on their way.
        """
        was_stopping, began = stopping.is_set(), self._now()
        stopping.clear()
        gained_at, announced = began, False
        while lags := self._lags():
            far_behind = [each for each, lag in lags.items() if lag > STALL_SECONDS]
            if stopping.is_set():
                return far_behind
            if far_behind and not announced and gained_at - began > STALL_SECONDS:
                announced = True
                self._announce(far_behind)
            newest = {each: each.clock.newest for each in lags}
            self._read_a_round()
            if any(each.inlet.available() or each.clock.newest > newest[each] for each in lags):
                gained_at = self._now()
            elif not far_behind or self._receiver.stalled:
                break
            if self._now() - gained_at > STALL_SECONDS:
                break
        if was_stopping:
            stopping.set()
        return []

    def _announce(self, awaited: list[Connection]) -> None:
        message = f"Waiting for the rest from {_names(awaited)}; Ctrl-C gives up."
        self._status.send("waiting", message)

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


def _names(connections: list[Connection]) -> str:
    return listing(dict.fromkeys(repr(each.description.name) for each in connections))
