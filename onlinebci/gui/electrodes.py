"""The state of each electrode of a watched signal. There is no Qt here."""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np

from onlinebci.electrodes import scalp_eeg
from onlinebci.errors import InputError
from onlinebci.gui import lights
from onlinebci.gui.trace import SPAN, Trace
from onlinebci.gui.watch import Headline, Watch
from onlinebci.live.input.channel_map import fit_stream
from onlinebci.recordings.assembly.bids import places_of
from onlinebci.recordings.channel_types import type_channels
from onlinebci.recordings.channels import VOLTAGE_TYPES
from onlinebci.recordings.contents import Channel, GivenTypes, Place
from onlinebci.recordings.naming import channel_key, matching_columns, renamed, unique_names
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
        scalp: Which of `labels` are scalp electrodes in use. `measures` are theirs, after scaling.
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
        self.scalp: list[int] = []
        self.measures: scalp_eeg.Measures | None = None
        self._watch = watch
        self._used: list[int] = []
        self._has_unit = np.ones(0, bool)
        self._laid_out: object = None
        self._checked = -math.inf

    def refresh(self) -> None:
        watch, trace = self._watch, self._watch.signal.trace
        shown = trace, watch.timing.channels, watch.types or watch.timing.types
        if (state := (shown, watch.unit, watch.renames, watch.left_out)) != self._laid_out:
            self._laid_out = state
            self._lay_out(*shown)
        if trace and watch.now - self._checked >= _CHECK_SECONDS:
            self._checked = watch.now
            self._judge(trace, watch.now)

    def _judge(self, trace: Trace, now: float) -> None:
        def values(seconds: float, places: list[int], most: int = 0) -> np.ndarray:
            columns = [self.columns[at] for at in places]
            return trace.since(now - seconds)[1][-most:, columns] * self.scales[places]

        sfreq = trace.stream.sfreq
        seconds = max(2 * _CHECK_SECONDS, 2 * lights.FEWEST_SAMPLES / sfreq)
        found, self.spread = lights.channel_qualities(values(seconds, self._used))
        qualities, self.measures = dict(zip(self._used, found, strict=False)), None
        if found and self.scalp:
            recent = values(SPAN, self.scalp, round(scalp_eeg.SECONDS * sfreq))
            self.measures = scalp_eeg.measure(recent, sfreq)
            plain, has_unit = [qualities[at] for at in self.scalp], self._has_unit[self.scalp]
            found = lights.scalp_qualities(plain, self.measures, has_unit)
            qualities.update(zip(self.scalp, found, strict=True))
        every = range(len(self.columns) if qualities or not self._used else 0)
        self.qualities = [qualities.get(at, lights.LEFT_OUT) for at in every]

    def _lay_out(
        self, trace: Trace | None, model_channels: tuple[str, ...], given: GivenTypes
    ) -> None:
        if trace is None:
            self.labels = model_channels
            self.types = tuple(type_channels(list(map(Channel, model_channels)), given, {}).types)
            return
        self.trace, watch, stream = trace, self._watch, trace.stream
        with suppress(InputError):  # whoever gave the names says so
            stream = replace(stream, labels=renamed(stream.labels, watch.renames, stream.name))
        stream = fit_stream(stream, (), watch.unit)
        labels, channels = unique_names(stream.labels), stream.channels
        self.read = [at for found in matching_columns(model_channels, labels) for at in found[:1]]
        types = type_channels(channels, given, stream.clues).types
        shown = [at for at, kind in enumerate(types) if kind in VOLTAGE_TYPES or at in self.read]
        self.columns = shown or list(range(len(types)))
        self.labels = tuple(labels[column] for column in self.columns)
        self.types = tuple(types[column] for column in self.columns)
        self._used = [at for at, label in enumerate(self.labels) if label not in watch.left_out]
        is_fast = stream.sfreq > scalp_eeg.LOWEST_RATE
        self.scalp = [at for at in self._used if self.types[at] == "eeg" and is_fast]
        places = zip(labels, (channel.place for channel in channels), strict=True)
        self.coordinates = {label: place for label, place in places if place}
        self.coordinates |= places_of(labels, watch.coordinates)
        factors = [microvolts_per(stream.units[column]) for column in self.columns]
        self.scales = np.array([factor or 1.0 for factor in factors])
        self._has_unit = np.array(list(map(bool, factors)))
        self.in_microvolts, self._checked = all(factors), -math.inf

    def counts(self) -> Counter[str]:
        """Of each quality. An electrode that is being replaced is not good, however it looks."""
        replaced = self.replaced()
        return Counter(
            quality
            for label, quality in zip(self.labels, self.qualities, strict=False)
            if quality != lights.GOOD or label not in replaced
        )

    def faulty(self) -> list[str]:
        looks = zip(self.labels, self.qualities, strict=False)
        return [label for label, quality in looks if quality in lights.FAULTS]

    def problem(self) -> str | None:
        """If most electrodes in use are faulty, so that the signal is of no use: why, and what to
        do. A burst of muscle can give one for a moment."""
        found = lights.commonest_fault(self.qualities)
        if not found or 2 * len(self.faulty()) <= len(self._used):
            return None
        is_dead = set(self.qualities) <= {lights.FLAT, lights.MISSING, lights.LEFT_OUT}
        if VOLTAGE_TYPES.isdisjoint(self.types) and not is_dead:  # counts often stay at 0
            return None
        fault, remedy = found
        count = self.qualities.count(fault)
        verb = "are" if count > 1 else "is"
        return f"{count} of {len(self._used)} channels {verb} {fault}. {remedy}"

    def headline(self) -> Headline:
        """The watch's, unless the samples that it is receiving have a `problem`."""
        headline = self._watch.headline()
        problem = headline.state == "receiving" and self.problem()
        return Headline("unusable", problem) if problem else headline

    def replaced(self) -> frozenset[str]:
        """The `labels` of the electrodes that the decoder is replacing."""
        if not (keys := set(map(channel_key, self._watch.replaced))):
            return frozenset()
        return frozenset(label for label in self.labels if channel_key(label) in keys)
