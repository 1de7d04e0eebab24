"""A run's outputs for a Python program, which may take them as late as it likes."""

import json
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from onlinebci.lsl.library import load_pylsl
from onlinebci.sinks.interface import Sink

_WAKE_SECONDS = 0.25  # on Windows, Ctrl-C does not interrupt a wait


@dataclass(frozen=True)
class Output:
    """One sample of one of a run's streams.

    Attributes:
        kind: "class", "trajectory", "decision" or "status".
        time: Its stamp, on this computer's LSL clock.
        value: For the first two, a dict by channel label. For a decision, the class's name, "none"
            or "idle"; with `numeric_decisions`, its index or -1. For status, the event as a dict.
    """

    kind: str
    time: float
    value: Any


class OutputQueue(Sink):
    """Holds the newest `capacity` outputs. Putting never waits for whoever takes them."""

    def __init__(self, capacity: int) -> None:
        self._waiting: deque[tuple[str, float, Any, Sequence[str]]] = deque(maxlen=capacity)
        self._capacity = capacity
        self._changed = threading.Condition()
        self._n_dropped = 0
        self._closed = False
        self._labels: Mapping[str, Sequence[str]] = {}
        self._now: Callable[[], float] = float

    def open(self, labels: Mapping[str, Sequence[str]]) -> None:
        """Before the first output, give the channel labels of each kind."""
        self._labels, self._now = labels, load_pylsl().local_clock

    def put(self, kind: str, time: float, value: Any, labels: Sequence[str] = ()) -> None:
        """`value` is as it was sent: a row with those `labels`, a decision, or JSON text."""
        with self._changed:
            self._n_dropped += len(self._waiting) == self._capacity
            self._waiting.append((kind, time, value, labels))
            self._changed.notify()

    def take_outputs(
        self, kind: str, rows: np.ndarray, stamps: Sequence[float], offset: float
    ) -> None:
        for stamp, row in zip(stamps, rows.tolist(), strict=True):
            self.put(kind, float(stamp + offset), row, self._labels[kind])

    def take_decision(self, decision: str | int, stamp: float, offset: float) -> None:
        self.put("decision", float(stamp + offset), decision)

    def take_event(self, text: str, *, is_routine: bool) -> None:
        self.put("status", self._now(), text)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def take(self) -> Output | None:
        """Wait for the next; None after the last. Dropped ones give way to an `overflow` event."""
        with self._changed:
            while not self._waiting:
                if self._closed:
                    return None
                self._changed.wait(_WAKE_SECONDS)
            count, self._n_dropped = self._n_dropped, 0
            kind, time, value, labels = self._waiting[0] if count else self._waiting.popleft()
        if count:
            message = f"Dropped {count} outputs that were not taken in time; LSL had them all."
            return Output("status", time, {"event": "overflow", "message": message, "count": count})
        if kind == "status":
            value = json.loads(value)
        elif labels:
            n_whole = 2 if kind == "class" else 1  # the decision is an index, and valid a flag
            value[-n_whole:] = map(int, value[-n_whole:])
            value = dict(zip(labels, value, strict=True))
        return Output(kind, time, value)
