"""The live decoder, for a Python program and for `onlinebci run`."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from onlinebci.background import Background
from onlinebci.decoding.control import Control
from onlinebci.errors import InputError
from onlinebci.live.options import RunOptions, Wanted
from onlinebci.live.outputs import Output, OutputQueue
from onlinebci.lsl.discovery import look_ahead
from onlinebci.lsl.library import stay_local
from onlinebci.recordings.channel_types import TypeOption, parse_types
from onlinebci.recordings.naming import Renames, parse_renames
from onlinebci.sinks.urls import parse_url

if TYPE_CHECKING:
    from onlinebci.live.run_control import RunControl
    from onlinebci.model.model import Model

logger = logging.getLogger(__name__)

ModelSource: TypeAlias = "Model | str | PathLike[str]"


class LiveRun(Background):
    """Decodes an LSL stream onto LSL streams, in a thread of its own, within a `with` block.

    Iterating over it, in any thread, gives each `Output` once, from the first on. The iteration
    ends when the run has ended and all have been taken, and raises the error that ended it, if any.

    Args:
        models: A class model, a trajectory model or one of each, as `Model`s or paths.
        stream: The signal. In a list, the signal and then other streams: further amplifiers,
            or ones to record or to hold the target of `adapt`.
        send: The URL of an application to send to as well, or a list of them.
        control: Smoothing, thresholds and the like. Its fields may also be given as keywords.
        reconnect: Whether to wait for a signal that has ended to return, or to end with it.
        buffer: How many outputs may wait to be taken. Beyond that the oldest are dropped, and an
            `overflow` status event counts them. With 0, none are kept.

    The other keywords are the options of `onlinebci run`.
    """

    def __init__(
        self,
        *models: "ModelSource | Sequence[ModelSource]",
        stream: str | Sequence[str] | None = None,
        markers: str | None = None,
        rename: Renames | None = None,
        type: TypeOption | None = None,
        classes: str | None = None,
        name: str = "onlinebci",
        send: str | Sequence[str] | None = None,
        unit: str | None = None,
        record: str | PathLike[str] | None = None,
        overwrite: bool = False,
        save_adapted: str | PathLike[str] | None = None,
        numeric_decisions: bool = False,
        monitor: bool = False,
        seconds: float | None = None,
        local: bool = False,
        control: Control | None = None,
        reconnect: bool = True,
        buffer: int = 100_000,
        **control_fields: Any,
    ) -> None:
        super().__init__()
        if seconds is not None and not (isinstance(seconds, Real) and 0 < seconds <= math.inf):
            raise InputError(f"seconds is {seconds!r}; give a positive number, or None.")
        if not isinstance(buffer, int) or buffer < 0:
            raise InputError(f"buffer is {buffer!r}; give a number of outputs, or 0 for none.")
        self._models = [
            model
            for given in models
            for model in (given if isinstance(given, list | tuple) else [given])
        ]
        urls = send if isinstance(send, list | tuple) else [] if send is None else [send]
        self._options = RunOptions(
            wanted=Wanted.of(
                stream,
                markers=markers,
                unit=unit,
                renames=parse_renames(rename),
                types=parse_types(type),
            ),
            classes=classes,
            control=replace(control or Control(), **control_fields),
            name=name,
            record=None if record is None else Path(record),
            overwrite=overwrite,
            save_adapted=None if save_adapted is None else Path(save_adapted),
            numeric_decisions=numeric_decisions,
            monitor=monitor,
            seconds=seconds,
            reconnect=reconnect,
            send=tuple(map(parse_url, urls)),
        )
        self._local = local
        self._control: RunControl | None = None
        self._outputs = OutputQueue(buffer) if buffer else None

    def _set_up(self, stack: ExitStack) -> Callable[[], None]:
        if self._local:
            stay_local()
        first_look = look_ahead()  # before the slow imports

        from onlinebci.live.wiring import set_up_run

        work, self._control = set_up_run(
            stack, self._models, self._options, first_look, self._outputs, self._stopping
        )
        return work

    def pause(self) -> dict[str, Any]:
        """Stop all commands until `resume`. Returns the `status` once that has taken effect."""
        return self._request("pause")

    def resume(self) -> dict[str, Any]:
        return self._request("resume")

    def set(self, **options: float | bool | None) -> dict[str, Any]:
        """Change these fields of `Control`: all of them or, with an InputError, none."""
        return self._request("set", options)

    def status(self) -> dict[str, Any]:
        """What `onlinebci control status --json` prints."""
        return self._request("status")

    def _request(self, action: str, options: dict[str, Any] | None = None) -> dict[str, Any]:
        if not self._control:
            raise InputError("This LiveRun has not started; use it in a `with`.")
        status = self._control.request(action, options or {})
        for warning in status["warnings"]:
            logger.warning(warning)
        return status

    def _end(self, error: BaseException | None) -> None:
        super()._end(error)
        if self._outputs:
            self._outputs.close()

    def __iter__(self) -> Iterator[Output]:
        return self

    def __next__(self) -> Output:
        if self._entered and self._outputs and (output := self._outputs.take()):
            return output
        self.wait()
        raise StopIteration
