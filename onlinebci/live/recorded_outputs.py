"""What `run --record` keeps beside the input: the outputs, and the changes made to the run."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from onlinebci.live.recorder import Recorder
from onlinebci.lsl.discovery import describe
from onlinebci.recordings.formats.xdf.changes import changes_stream
from onlinebci.sinks.interface import Sink


class RecordedOutputs(Sink):
    """Records each stream of the run `name` under the header of its LSL outlet."""

    def __init__(self, recorder: Recorder, name: str, outlets: Mapping[str, Any]) -> None:
        self._recorder, self._name = recorder, name
        for key, outlet in outlets.items():
            recorder.declare(key, describe(outlet.get_info()))

    def take_outputs(
        self, kind: str, rows: np.ndarray, stamps: Sequence[float], offset: float
    ) -> None:
        self._recorder.write(kind, rows, stamps)

    def take_decision(self, decision: str | int, stamp: float, offset: float) -> None:
        self._recorder.write("decisions", [[decision]], [stamp])

    def take_event(self, text: str, *, is_routine: bool) -> None:
        if not is_routine:
            self._recorder.write_now("status", [text])

    def add_change(self, sample: int, text: str) -> None:
        self._recorder.declare("changes", changes_stream(self._name))
        self._recorder.write_now("changes", [str(sample), text], keep_early=True)
