"""Pausing a run and changing its options: asked for in any thread, and done between two chunks."""

import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import asdict
from typing import Any

from onlinebci.decoding.changes import Change
from onlinebci.decoding.control import Control
from onlinebci.decoding.decoder import Decoder
from onlinebci.decoding.self_paced import rest_model_for
from onlinebci.errors import InputError, listing
from onlinebci.live.decisions import Decisions
from onlinebci.live.publisher import LiveDecoder
from onlinebci.live.recorded_outputs import RecordedOutputs
from onlinebci.live.status import Status
from onlinebci.sinks.dispatcher import Dispatcher
from onlinebci.text import one_line, options_in_words

_PATIENCE_SECONDS = 10.0  # a step of the engine takes a tenth of a second


class RunControl:
    """Other threads `request`. The engine calls `apply` whenever something is `pending`.

    Attributes:
        run_state: Gives the engine's state.
    """

    def __init__(
        self,
        control: Control,
        decoders: Sequence[LiveDecoder],
        decisions: Decisions,
        sinks: Dispatcher,
        status: Status,
        recorded: RecordedOutputs | None,
    ) -> None:
        self.pending: deque[tuple[Change, Future[None]]] = deque()
        self.run_state: Callable[[], str] = str
        self.paused = False
        self._control, self._can_learn = control, control.adapt
        self._decoders, self._decisions, self._sinks = decoders, decisions, sinks
        self._status, self._recorded = status, recorded
        self._models = [live.model for live in decoders]
        self._has_ended = False
        self._queueing = threading.Lock()
        self._setting = threading.Lock()  # each set is checked against the one before

    @property
    def options(self) -> dict[str, Any]:
        """As JSON takes them, although a program may have given NumPy's numbers."""
        return {
            name: value.item() if hasattr(value, "item") else value
            for name, value in asdict(self._control).items()
        }

    def request(self, action: str, options: Mapping[str, Any]) -> dict[str, Any]:
        """Do that, and then give the status. Nothing changes if it raises an InputError."""
        warnings: list[str] = []
        if action in ("pause", "resume"):
            self._await(Change(paused=action == "pause"))
        elif action == "set":
            with self._setting:
                change = Change.of_options(options)
                warnings = self._check(change)
                self._await(change)
        elif action != "status":
            raise InputError(f"{one_line(action, 40)!r} is none of pause, resume, set and status.")
        return {
            "state": "stopped" if self._has_ended else self.run_state(),
            "paused": self.paused,
            "options": self.options,
            "sinks": self._sinks.problems,
            "warnings": warnings,
        }

    def _check(self, change: Change) -> list[str]:
        """Refuse what cannot work, and load what it needs here, where no output waits for that."""
        before, (control, _) = self._control, change.applied(self._control, self.paused)
        if not change.options:
            raise InputError(f"Give an option to set, from {listing(self.options)}.")
        if control.adapt and not self._can_learn:
            raise InputError("Only a run that was started with --adapt can learn; start it so.")
        if "false_per_minute" in change.options and not control.self_paced:
            raise InputError("false_per_minute is a setting of self_paced; turn that on too.")
        warnings = control.warnings(self._models[0].classes)
        for model in self._models:
            if control.self_paced:
                rest = rest_model_for(model, control)
                warnings += filter(None, [rest.shortfall(control.false_per_minute)])
            if control.self_paced > before.self_paced or (control.recenter and not before.recenter):
                Decoder(model, control)
        return warnings

    def _await(self, change: Change) -> None:
        done: Future[None] = Future()
        with self._queueing:
            if self._has_ended:
                raise _ended()
            self.pending.append((change, done))
        try:
            done.result(_PATIENCE_SECONDS)
        except TimeoutError as error:
            if change.paused:
                raise InputError("The run is held up, and will pause before it goes on.") from error
            if done.cancel():  # a resume must not come when nobody expects it any more
                raise InputError("The run is held up, so nothing changed; try again.") from error
            done.result()

    def apply(self, sample: int, stamp: float) -> None:
        """Make the pending changes hold from `sample` on. `stamp` is that of the one before."""
        while self.pending:
            change, done = self.pending[0]  # if it fails, `close` must still find it
            if done.set_running_or_notify_cancel():
                self._apply(change, sample, stamp)
                done.set_result(None)
            self.pending.popleft()

    def _apply(self, change: Change, sample: int, stamp: float) -> None:
        self._control, self.paused = change.applied(self._control, self.paused)
        if self.update_decoders():
            self._sinks.start_afresh()
            self._decisions.hold(-1, stamp)
        if change.paused is not None:
            self._sinks.announce("paused" if self.paused else None)
        self._decisions.change(self._control, stamp, paused=self.paused)
        if self._recorded:
            self._recorded.add_change(sample, change.as_text(*self._models))
        message = f"Set {options_in_words(change.options)}."
        if change.paused is not None:
            message = "Commands are paused." if self.paused else "Commands are resumed."
        self._status.send(
            "control", message, sample=sample, paused=self.paused, options=self.options
        )

    def update_decoders(self) -> bool:
        """Bring them to the present options. Returns whether that was a fresh start."""
        afresh = [live.change(self._control, paused=self.paused) for live in self._decoders]
        return any(afresh)

    def close(self) -> None:
        with self._queueing:
            self._has_ended, self.run_state = True, str  # the engine keeps streams open
        for _, done in self.pending:
            if done.running() or done.set_running_or_notify_cancel():
                done.set_exception(_ended())
        self.pending.clear()


def _ended() -> InputError:
    return InputError("The run has ended, so it cannot be changed.")
