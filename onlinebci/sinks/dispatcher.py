"""Handing a run's outputs to all its sinks, the urgent ones first, and keeping up a heartbeat."""

import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from time import perf_counter
from typing import Self

import numpy as np

from onlinebci.model.model import Model
from onlinebci.sinks.interface import HEARTBEAT_SECONDS, Sink
from onlinebci.sinks.messages import Composer

_NO_ROWS = np.empty((0, 0), np.float32)


class Dispatcher:
    """Closes its sinks on leaving the block.

    For each chunk, call `send_outputs` for each model, and `send_rest` when there is time.

    Attributes:
        first: The sink that gets each output before all but the urgent ones.
        report: Is told of a sink's URL, its new state and a message, when that state changes.
    """

    def __init__(self, models: Mapping[str, Model]) -> None:
        self.composer = Composer(models)
        self.report: Callable[[str, str, str], None] | None = None
        self.first = Sink()
        self._urgent: tuple[Sink, ...] = ()
        self._rest: tuple[Sink, ...] = ()
        self._outputs: list[tuple[str, np.ndarray, Sequence[float], float]] = []
        self._messages: list[str] = []
        kind, model = next(iter(models.items()))
        self._dummy_composer = Composer({kind: model})
        self._dummy_output = kind, [1 / 3] * len(model.outputs)
        self._problems: dict[Sink, str | None] = {}
        self._sent_at = perf_counter()
        self._sending = threading.Lock()  # or a repeated command could overtake a stop
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._beat, name="heartbeat", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._closing.set()
        self._thread.join()
        self.announce("stopped")
        sinks = self._all
        self.first, self._urgent, self._rest, self.report = Sink(), (), (), None
        self.composer.run_state = str  # it keeps streams open
        with ExitStack() as stack:
            for sink in sinks:
                stack.callback(sink.close)

    def add(self, sink: Sink) -> None:
        if sink.is_urgent:
            self._urgent += (sink,)
        else:
            self._rest += (sink,)

    @property
    def _all(self) -> tuple[Sink, ...]:
        return self.first, *self._urgent, *self._rest

    @property
    def problems(self) -> dict[str, str | None]:
        """For each sink with a URL, what is wrong with it, if anything."""
        return {sink.url: self._problems.get(sink) for sink in self._all if sink.url}

    def send_outputs(
        self, kind: str, rows: np.ndarray, stamps: Sequence[float], offset: float
    ) -> None:
        """Give them to the urgent sinks and to the first.

        liblsl's threads often take over the core at a push, so whatever came after it would
        arrive later than LSL's own outputs.
        """
        if self._urgent:
            self._compose(kind, rows, stamps, offset)
        self.first.take_outputs(kind, rows, stamps, offset)
        self._outputs.append((kind, rows, stamps, offset))

    def send_rest(self) -> None:
        """Give all that `send_outputs` took to the other sinks."""
        for outputs in self._outputs:
            if not self._urgent:
                self._compose(*outputs)
            for sink in self._urgent + self._rest:
                sink.take_outputs(*outputs)
        with self._sending:
            for message in self._messages:
                for sink in (self.first, *self._rest):
                    sink.take_message(message)
        self._outputs, self._messages = [], []

    def _compose(self, kind: str, rows: np.ndarray, stamps: Sequence[float], offset: float) -> None:
        """Make a message for each output, and give it to the urgent sinks."""
        with self._sending:
            for index, row in enumerate(rows.tolist()):
                self._sent_at = now = perf_counter()
                message = self.composer.message_for(kind, row, stamps[index] + offset, now)
                for sink in self._urgent:
                    sink.take_message(message)
                self._messages.append(message)

    def warm_up(self) -> None:
        """Call just before an output is due, to bring its way out into the caches."""
        kind, row = self._dummy_output
        for sink in self._urgent:
            sink.warm_up(self._dummy_composer.message_for(kind, row, perf_counter(), 0.0))
        self.send_outputs(kind, _NO_ROWS, (), 0.0)
        self._outputs.clear()

    def send_decision(self, decision: str | int, stamp: float, offset: float) -> None:
        for sink in self._all:
            sink.take_decision(decision, stamp, offset)

    def send_event(self, text: str, *, is_routine: bool) -> None:
        for sink in self._all:
            sink.take_event(text, is_routine=is_routine)

    def announce(self, override: str | None) -> None:
        """Say at once that the run is "paused" or "stopped"; with None, that it goes on."""
        with self._sending:
            self.composer.override = override
            self._send_state()

    def start_afresh(self) -> None:
        """Withdraw the outputs so far, at once."""
        with self._sending:
            self.composer.forget()
            self._send_state()

    def _send_state(self) -> None:
        self._sent_at = perf_counter()
        message = self.composer.message(self._sent_at)
        for sink in self._all:
            sink.take_message(message)

    def _beat(self) -> None:
        while not self._closing.wait(self._sent_at + HEARTBEAT_SECONDS - perf_counter()):
            with self._sending:
                if perf_counter() >= self._sent_at + HEARTBEAT_SECONDS:
                    self._send_state()
            for sink in self._urgent + self._rest:
                self._check(sink)

    def _check(self, sink: Sink) -> None:
        if (problem := sink.problem()) != self._problems.get(sink) and self.report:
            self._problems[sink] = problem
            state = "failing" if problem else "recovered"
            self.report(sink.url, state, f"{sink.url}: {problem or 'It works again.'}")
