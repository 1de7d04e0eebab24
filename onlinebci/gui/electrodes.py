"""The state of each electrode of a watched signal. There is no Qt here."""

import math
from collections import Counter

import numpy as np

from onlinebci.gui import lights
from onlinebci.gui.trace import Trace
from onlinebci.gui.watch import Watch
from onlinebci.recordings.channels import VOLTAGE_TYPES, infer_type
from onlinebci.recordings.naming import channel_key
from onlinebci.recordings.units import microvolts_per

_CHECK_SECONDS = 0.5


class ElectrodeCheck:
    """Covers each voltage channel, and any other that the model reads. Views may share one.

    Attributes:
        columns: Those channels in `trace`. `read` has the model's.
        labels: One for each of `columns`, or the model's channels while there is no signal.
        qualities: One for each of `columns`, or none while no samples come.
        scales: Microvolts in a unit of each, or 1 where that is unknown.
        spread: The median standard deviation, after scaling.
    """

    def __init__(self, watch: Watch) -> None:
        self.trace: Trace | None = None
        self.columns: list[int] = []
        self.read: list[int] = []
        self.labels: tuple[str, ...] = ()
        self.qualities: list[str] = []
        self.scales, self.in_microvolts, self.spread = np.ones(0), False, 0.0
        self._watch = watch
        self._model_channels: tuple[str, ...] = ()
        self._checked = -math.inf

    def refresh(self) -> None:
        watch, trace = self._watch, self._watch.signal.trace
        if trace is None:
            self.labels = watch.timing.channels
            return
        if (trace, watch.timing.channels) != (self.trace, self._model_channels):
            self._lay_out(trace, watch.timing.channels)
        if watch.now - self._checked >= _CHECK_SECONDS:
            self._checked = watch.now
            values = trace.since(watch.now - 2 * _CHECK_SECONDS)[1][:, self.columns]
            self.qualities, self.spread = lights.channel_qualities(values * self.scales)

    def _lay_out(self, trace: Trace, model_channels: tuple[str, ...]) -> None:
        self.trace, self._model_channels = trace, model_channels
        self.read = [at for at in map(trace.column_of, model_channels) if at is not None]
        types = list(map(infer_type, trace.labels, trace.stream.types))
        shown = [at for at, kind in enumerate(types) if kind in VOLTAGE_TYPES or at in self.read]
        self.columns = shown or list(range(len(types)))
        self.labels = tuple(trace.labels[column] for column in self.columns)
        factors = [microvolts_per(trace.stream.units[column]) for column in self.columns]
        self.scales = np.array([factor or 1.0 for factor in factors])
        self.in_microvolts, self._checked = all(factors), -math.inf

    def counts(self) -> Counter[str]:
        """Of each quality. An electrode that is being replaced is not good, however it looks."""
        replaced = self.replaced()
        return Counter(
            quality
            for label, quality in zip(self.labels, self.qualities, strict=False)
            if quality != lights.GOOD or label not in replaced
        )

    def replaced(self) -> frozenset[str]:
        """The `labels` of the electrodes that the decoder is replacing."""
        if not (keys := set(map(channel_key, self._watch.replaced))):
            return frozenset()
        return frozenset(label for label in self.labels if channel_key(label) in keys)
