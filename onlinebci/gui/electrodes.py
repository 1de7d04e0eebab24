"""The state of each electrode of a watched signal. There is no Qt here."""

import math
from collections import Counter

import numpy as np

from onlinebci.gui import lights
from onlinebci.gui.trace import Trace
from onlinebci.gui.watch import Watch
from onlinebci.recordings.assembly.bids import places_of
from onlinebci.recordings.channel_types import type_channels
from onlinebci.recordings.channels import VOLTAGE_TYPES
from onlinebci.recordings.contents import Channel, GivenTypes, Place
from onlinebci.recordings.naming import channel_key
from onlinebci.recordings.units import microvolts_per

_CHECK_SECONDS = 0.5


class ElectrodeCheck:
    """Covers each voltage channel, and any other that the model reads. Views may share one.

    Attributes:
        columns: Those channels in `trace`. `read` has the model's.
        labels: One for each of `columns`, or the model's channels while there is no signal.
        types, coordinates: Those of `labels`, as a `Recording` has them.
        qualities: One for each of `columns`, or none while no samples come.
        scales: Microvolts in a unit of each, or 1 where that is unknown.
        spread: The median standard deviation, after scaling.
    """

    def __init__(self, watch: Watch) -> None:
        self.trace: Trace | None = None
        self.columns: list[int] = []
        self.read: list[int] = []
        self.labels: tuple[str, ...] = ()
        self.types: tuple[str, ...] = ()
        self.coordinates: dict[str, Place] = {}
        self.qualities: list[str] = []
        self.scales, self.in_microvolts, self.spread = np.ones(0), False, 0.0
        self._watch = watch
        self._laid_out: object = None
        self._checked = -math.inf

    def refresh(self) -> None:
        watch, trace = self._watch, self._watch.signal.trace
        shown = trace, watch.timing.channels, watch.types or watch.timing.types
        if shown != self._laid_out:
            self._laid_out = shown
            self._lay_out(*shown)
        if trace is None:
            return
        if watch.now - self._checked >= _CHECK_SECONDS:
            self._checked = watch.now
            values = trace.since(watch.now - 2 * _CHECK_SECONDS)[1][:, self.columns]
            self.qualities, self.spread = lights.channel_qualities(values * self.scales)

    def _lay_out(
        self, trace: Trace | None, model_channels: tuple[str, ...], given: GivenTypes
    ) -> None:
        if trace is None:
            self.labels = model_channels
            self.types = tuple(type_channels(list(map(Channel, model_channels)), given, {}).types)
            return
        self.trace, channels = trace, trace.stream.channels
        self.read = [at for at in map(trace.column_of, model_channels) if at is not None]
        types = type_channels(channels, given, trace.stream.clues).types
        shown = [at for at, kind in enumerate(types) if kind in VOLTAGE_TYPES or at in self.read]
        self.columns = shown or list(range(len(types)))
        self.labels = tuple(trace.labels[column] for column in self.columns)
        self.types = tuple(types[column] for column in self.columns)
        places = zip(trace.labels, (channel.place for channel in channels), strict=True)
        self.coordinates = {label: place for label, place in places if place}
        self.coordinates |= places_of(trace.labels, self._watch.coordinates)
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
