"""Ending a recording only when it holds what was sent before the stop.

LSL keeps what a held-up sender could not send, for as long as its buffer lasts. So the end of
`--seconds` waits that long for a sender that does not answer. Ctrl-C waits only for a backlog that
is coming, and not for long. Stamps that stay late after a pause look the same as a backlog.
"""

import sys
import threading

from onlinebci.errors import listing
from onlinebci.live.input.connections import REPLY_SECONDS, STALL_SECONDS, Connection
from onlinebci.live.input.receiver import USUAL_LAG, Receiver
from onlinebci.live.input.sources import Sources
from onlinebci.live.recorder import Recorder
from onlinebci.live.status import Status
from onlinebci.lsl.inlets import BUFFER_SECONDS, Reply
from onlinebci.lsl.library import load_pylsl

_LEAST_GAIN = 1.5  # tuned by eye: seconds of stamps in a second, while a backlog is pouring in
_PATIENCE_SECONDS = 10.0  # tuned by eye: how long a slow backlog may hold up a request to stop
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
        receiver, held_up = self._receiver, self._wait_for_senders(stopping)
        self._catch_up()
        self._wait_for_backlog(stopping)
        receiver.close()
        signal = receiver.connection
        if others := [each for each in held_up if each is not signal]:
            self._status.send("notice", f"The last samples of {_names(others)} were held up.")
        is_held_up = signal in held_up and signal in self._lags() and receiver.n_samples
        if signal and (is_held_up or self._backlog > STALL_SECONDS):
            recorder.fail(f"the last samples of {_names([signal])} were still held up.")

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

    @property
    def _backlog(self) -> float:
        """The seconds of signal before the stop that a stall has left on their way."""
        return self._receiver.stopped_at - self._receiver.behind_at

    def _wait_for_backlog(self, stopping: threading.Event) -> None:
        """However slowly it comes, as over a weak link."""
        signal, deadline = self._receiver.connection, self._now() + BUFFER_SECONDS
        if signal and self._backlog > STALL_SECONDS and not stopping.is_set():
            self._announce([signal])
        while self._backlog > 0 and not self._receiver.has_ended and self._now() < deadline:
            self._read_a_round()
            if stopping.is_set():
                deadline = min(deadline, self._now() + _PATIENCE_SECONDS)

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
                if lag > USUAL_LAG or is_unread:
                    lags[each] = lag
        return lags

    def _read_a_round(self) -> None:
        for _ in range(_PULLS_A_ROUND):
            self._receiver.attend(self._receiver.pull(sys.maxsize))


def _names(connections: list[Connection]) -> str:
    return listing(dict.fromkeys(repr(each.description.name) for each in connections))
