"""From a run's outputs and state to the message that tells an application to move or stop."""

import json
from collections.abc import Callable, Mapping
from math import inf, isfinite

from onlinebci.lsl.library import load_pylsl
from onlinebci.model.model import Model
from onlinebci.sinks.interface import STALE_SECONDS


class _Newest:
    """A model's newest output: its `state`, and its `values` as part of a JSON object."""

    def __init__(self, model: Model) -> None:
        self.n_values = model.readout.n_scores
        names = (json.dumps(name).replace("%", "%%") for name in model.outputs[: self.n_values])
        self.template = ", ".join(f"{name}: %r" for name in names)
        self.lifetime = model.hop_samples / model.sfreq + STALE_SECONDS
        self.state, self.values, self.stale_at = "warming", "", -inf


class Composer:
    """Makes the messages of a run, whose `models` are given by kind.

    They are formatted, not encoded with `json`, since an output waits for that. Each `now` is in
    seconds on any one clock.

    Attributes:
        run_state: Gives the run's own state, for when there is no fresh output to tell it.
        override: "paused" or "stopped", while the run is.
    """

    def __init__(self, models: Mapping[str, Model]) -> None:
        self.run_state: Callable[[], str] = lambda: "waiting"
        self.override: str | None = None
        self._newest = {kind: _Newest(model) for kind, model in models.items()}
        classes = models["class"].classes if "class" in models else ()
        self._commands = [*map(json.dumps, classes), "null"]  # by decision, where -1 is none
        self._command, self._time = "null", 0.0
        self._lsl_clock = load_pylsl().local_clock

    def message_for(self, kind: str, row: list[float], time: float, now: float) -> str:
        """Take an output, whose stamp is `time`."""
        newest = self._newest[kind]
        newest.stale_at = now + newest.lifetime
        if isfinite(sum(row)):  # JSON has no other numbers
            newest.state = self.override or ("decoding" if row[-1] else "invalid")
            newest.values = newest.template % tuple(row[: newest.n_values])
        else:
            newest.state, newest.values = "invalid", ""
        if kind == "class":
            self._command = self._commands[int(row[-2])]
        self._time = time if isfinite(time) else self._lsl_clock()
        return self.message(now)

    def forget(self) -> None:
        for newest in self._newest.values():
            newest.stale_at = -inf

    def message(self, now: float) -> str:
        """It commands only if every model's newest output is fresh and valid."""
        state, values = "decoding", ""
        for newest in self._newest.values():
            if now > newest.stale_at:
                state = self._state_without(newest)
                continue
            if state == "decoding":
                state = newest.state
            values += ", " + newest.values if values and newest.values else newest.values
        state = self.override or state
        command, valid = (self._command, "true") if state == "decoding" else ("null", "false")
        return (
            f'{{"time": {self._time if values else self._lsl_clock()}, "state": "{state}", '
            f'"command": {command}, "valid": {valid}, "values": {{{values}}}}}'
        )

    def _state_without(self, newest: _Newest) -> str:
        """Outputs go stale well before the run itself calls a silence a stall."""
        if (state := self.run_state()) in ("waiting", "stalled"):
            return state
        return "warming" if newest.stale_at == -inf else "stalled"
