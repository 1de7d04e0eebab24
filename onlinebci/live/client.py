"""Listening to a run from another program, which may be as slow as it likes."""

import json
import logging
import math
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace

from onlinebci.background import Background
from onlinebci.errors import InputError
from onlinebci.lsl.discovery import find_streams
from onlinebci.lsl.library import load_pylsl, stay_local
from onlinebci.recordings.stream_choice import StreamDescription
from onlinebci.sinks.interface import STALE_SECONDS

logger = logging.getLogger(__name__)

_PULL_SECONDS = 0.1
_PATIENCE_SECONDS = 3.0  # for an answer, or in a silence, before looking for the run again


@dataclass(frozen=True)
class Latest:
    """The newest message of a run. Move only on a `command`, or on `values` while `valid`.

    Attributes:
        time: The output's stamp, on this computer's LSL clock; NaN before any message.
        state: The run's, or "silent" if nothing fresh has come from it.
        command: A class's name, or None to stop.
        values: Each `p_<class>` and target.
        age: Seconds since the run sent it; infinite before any message.
    """

    time: float = math.nan
    state: str = "silent"
    command: str | None = None
    valid: bool = False
    values: dict[str, float] = field(default_factory=dict)
    age: float = math.inf


class Client(Background):
    """Follows the run of that `name` over LSL, within a `with` block, also through its restarts."""

    def __init__(self, name: str = "onlinebci", *, local: bool = False) -> None:
        super().__init__()
        self._stream_name, self._local = f"{name}-messages", local
        self._heard = Latest(), -math.inf  # and when it was sent
        self._now: Callable[[], float] = float

    def latest(self) -> Latest:
        """Never waits. It gives no command and is not valid once its `age` is over 0.3 s."""
        if not self._entered:
            raise InputError("This Client has not started; use it in a `with`.")
        self._raise_error()
        message, sent = self._heard
        age = self._now() - sent
        return replace(message if age <= STALE_SECONDS else _silenced(message), age=age)

    def _set_up(self, stack: ExitStack) -> Callable[[], None]:
        if self._local:
            stay_local()
        self._pylsl = load_pylsl()
        self._now = self._pylsl.local_clock
        return self._follow

    def _follow(self) -> None:
        """It keeps to one computer, or a neighbour's namesake would take over from a dead run."""
        errors, has_warned, host = self._pylsl.util, False, None
        while not self._stopping.is_set():
            found = [stream for stream in find_streams() if stream.name == self._stream_name]
            found = [stream for stream in found if host in (None, stream.host)]
            if len(found) > 1 and not has_warned:
                has_warned = True
                logger.warning(
                    "%d runs send %r, so none is followed; give each its own --name.",
                    len(found),
                    self._stream_name,
                )
            if len(found) == 1 and found[0].format == "string":
                host = found[0].host
                with suppress(errors.LostError, errors.TimeoutError):
                    self._listen(found[0])
                self._heard = _silenced(self._heard[0]), self._heard[1]

    def _listen(self, stream: StreamDescription) -> None:
        """Until it ends or falls silent. Without liblsl's recovery, an end is told at once."""
        inlet = self._pylsl.StreamInlet(stream.handle, max_buflen=1, recover=False, as_numpy=True)
        inlet.time_correction(_PATIENCE_SECONDS)
        inlet.open_stream(_PATIENCE_SECONDS)
        deadline = self._now() + _PATIENCE_SECONDS
        while not self._stopping.is_set() and self._now() < deadline:
            sample, stamp = inlet.pull_sample(_PULL_SECONDS)
            if inlet.samples_available():  # they came together, or the program held this thread up
                samples, stamps = inlet.pull_chunk()
                if len(stamps):
                    sample, stamp = samples[-1], stamps.item(-1)
            if sample is not None:
                # By its stamp, since it may have waited on the way or in this very process.
                offset = inlet.time_correction(_PATIENCE_SECONDS)
                self._heard = _parsed(sample[0], offset), min(stamp + offset, self._now())
                deadline = self._now() + _PATIENCE_SECONDS


def _silenced(message: Latest) -> Latest:
    state = "stopped" if message.state == "stopped" else "silent"
    return Latest(message.time, state)


def _parsed(text: bytes, offset: float) -> Latest:
    try:
        sent = json.loads(text)
        fields = {name: sent[name] for name in ("state", "command", "valid", "values")}
        return Latest(sent["time"] + offset, **fields)
    except (ValueError, TypeError, KeyError, RecursionError):  # a namesake that is no run
        return Latest()
