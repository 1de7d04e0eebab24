"""A run's LSL streams."""

import ctypes
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from onlinebci.lsl.library import load_pylsl
from onlinebci.lsl.outlets import marker_outlet, signal_outlet
from onlinebci.model.model import Model
from onlinebci.recordings.stream_choice import OUTPUT_SOURCE
from onlinebci.sinks.interface import Sink

_MOST_UNHEARD = 50


class LslSink(Sink):
    """The streams of the run `name`, whose `models` are given by kind.

    Attributes:
        outlets: By the last word of their names. The one of messages is not among them.
    """

    def __init__(self, name: str, models: Mapping[str, Model], *, numeric_decisions: bool) -> None:
        self.outlets: dict[str, Any] = {
            kind: signal_outlet(
                f"{name}-{kind}",
                "BCI",
                model.sfreq / model.hop_samples,
                model.outputs,
                source=OUTPUT_SOURCE,
                meaning=model.outputs,
            )
            for kind, model in models.items()
        }
        self.outlets["decisions"] = marker_outlet(
            f"{name}-decisions",
            label="decision",
            numeric=numeric_decisions,
            source=OUTPUT_SOURCE,
            meaning=models["class"].classes if numeric_decisions and "class" in models else (),
        )
        self.outlets["status"] = marker_outlet(
            f"{name}-status", label="status", source=OUTPUT_SOURCE
        )
        self._messages = marker_outlet(
            f"{name}-messages", label="message", stream_type="Messages", source=OUTPUT_SOURCE
        )
        self._now = load_pylsl().local_clock
        self._pushing_event = threading.Lock()
        self._unheard: deque[tuple[str, float]] = deque(maxlen=_MOST_UNHEARD)
        # liblsl is called directly, as pylsl converts a row value by value.
        signature = ctypes.CFUNCTYPE(
            ctypes.c_int, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_double
        )
        self._push = signature(("lsl_push_sample_ft", load_pylsl().lib.lib))

    def take_outputs(
        self, kind: str, rows: np.ndarray, stamps: Sequence[float], offset: float
    ) -> None:
        if len(stamps) == 1:
            self._push(self.outlets[kind].obj, rows.tobytes(), stamps[0] + offset)
        elif stamps:
            self.outlets[kind].push_chunk(rows, [stamp + offset for stamp in stamps])

    def take_decision(self, decision: str | int, stamp: float, offset: float) -> None:
        self.outlets["decisions"].push_sample([decision], stamp + offset)

    def take_event(self, text: str, *, is_routine: bool) -> None:
        """LSL has no history, so events that nobody could hear are kept for the next listener."""
        if (outlet := self.outlets.get("status")) is None:
            return
        with self._pushing_event:
            if outlet.have_consumers():
                while self._unheard:
                    earlier, stamp = self._unheard.popleft()
                    outlet.push_sample([earlier], stamp)
                outlet.push_sample([text])
            elif not is_routine:
                self._unheard.append((text, self._now()))

    def take_message(self, message: str) -> None:
        if self._messages.have_consumers():
            self._messages.push_sample([message])

    def close(self) -> None:
        self.outlets, self._messages = {}, None  # an outlet closes when it is let go
