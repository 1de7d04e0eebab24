"""A recording in memory, whatever file it came from."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from numbers import Real
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from onlinebci.errors import InputError, listing
from onlinebci.labels import label_text
from onlinebci.recordings.fields import (
    as_rate,
    as_samples,
    as_texts,
    as_types,
    in_microvolts,
    sample_number,
)

logger = logging.getLogger(__name__)

BRAIN_TYPES = frozenset({"eeg", "ecog", "seeg", "dbs"})


@dataclass(frozen=True)
class Event:
    """A marker at `sample`, lasting `duration` seconds (0 where the file does not say).

    A label that is a number is kept as its text: 1 and 1.0 are "1".
    """

    sample: int
    label: str
    duration: float = 0.0

    def __post_init__(self) -> None:
        if type(self.sample) is not int:
            object.__setattr__(self, "sample", sample_number(self.sample, "An event's sample"))
        if type(self.label) is not str:
            if not isinstance(self.label, str | bytes | Real | np.bool_):
                raise InputError(f"An event's label is {self.label!r}; give a text or a number.")
            object.__setattr__(self, "label", label_text(self.label))
        if type(self.duration) is not float:
            if not isinstance(self.duration, Real):
                raise InputError(f"An event's duration is {self.duration!r}; give it in seconds.")
            object.__setattr__(self, "duration", float(self.duration))


@dataclass(frozen=True, eq=False)
class Recording:
    """Signal and events. Make one with `read_recording`, `from_arrays` or `from_trials`.

    One that is built by hand is brought to the form below, or refused. Data that already have
    that form are not copied.

    Attributes:
        data: (samples, channels) float32, C order. Voltages are microvolts; missing is NaN.
        sfreq: Nominal sampling rate in Hz.
        channels: Unique names, in column order.
        types: For each channel: one of `BRAIN_TYPES`, "eog", "emg", "ecg", "stim" or "misc".
        events: In order of time.
        starts: First sample of each unbroken stretch, beginning with 0. Each is a fresh start.
        stored_trials: Whether each stretch is one trial, its label an event at its first sample.
        runs: For stored trials, the run of each, where the file says.
        bad_channels: Names that the file marks as bad.
        unit: "uV", or "unknown" where the file declares none and its values are taken as they are.
        mains: Mains frequency in Hz, where the file says.
        path: Where it was read from.
        measured_sfreq: The rate in Hz that the time stamps show, where the file has any.
        coordinates: The x, y and z of each electrode whose place the file gives, by name.
        changes: What was changed in the `run` that recorded it, each as JSON text.
        counted_labels: For each label that a counter was taken out of, the pattern that it had.
    """

    data: np.ndarray
    sfreq: float
    channels: tuple[str, ...]
    types: tuple[str, ...]
    events: tuple[Event, ...] = ()
    starts: tuple[int, ...] = (0,)
    stored_trials: bool = False
    runs: tuple[int, ...] = ()
    bad_channels: tuple[str, ...] = ()
    unit: str = "uV"
    mains: float | None = None
    path: Path | None = None
    measured_sfreq: float | None = None
    coordinates: Mapping[str, tuple[float, float, float]] = field(default_factory=dict)
    changes: tuple[Event, ...] = ()
    counted_labels: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "path", self.path and Path(self.path))  # for `name`, in a warning
        channels = as_texts(self.channels, "channels")
        if doubled := [name for name, count in Counter(channels).items() if count > 1]:
            raise InputError(f"More than one channel is named {listing(doubled)}; name them apart.")
        data = as_samples(self.data, len(channels))
        types = as_types(self.types, len(channels))
        data, unit = in_microvolts(data, self.unit, types)
        starts = {sample_number(start, "A stretch's start") for start in self.starts}
        settled = {
            "data": data,
            "sfreq": as_rate(self.sfreq),
            "channels": channels,
            "types": types,
            "events": self._within(as_events(self.events), len(data)),
            "starts": tuple(sorted({0, *(start for start in starts if 0 < start < len(data))})),
            "bad_channels": as_texts(self.bad_channels, "bad_channels"),
            "unit": unit,
        }
        for name, value in settled.items():
            object.__setattr__(self, name, value)
        object.__setattr__(self, "runs", tuple(self.runs)[: len(self.starts)])

    def _within(self, events: list[Event], n_samples: int) -> tuple[Event, ...]:
        inside = [event for event in events if 0 <= event.sample < n_samples]
        if n_out := len(events) - len(inside):
            logger.warning("%s: left out %d events that lie outside the signal.", self.name, n_out)
        return tuple(sorted(inside, key=attrgetter("sample")))

    @staticmethod
    def from_arrays(
        data: ArrayLike,
        sfreq: float,
        channels: Sequence[str],
        events: Iterable[Event | tuple[int, Any]] = (),
        unit: str = "uV",
        *,
        types: Sequence[str] | None = None,
    ) -> "Recording":
        """A continuous recording from a copy of `data`, checked as a file is.

        Args:
            data: (samples, channels).
            sfreq: In Hz.
            events: Each an `Event`, or a pair of sample and label.
            unit: That of the electrodes: "V", "mV", "uV", "nV" or "unknown".
            types: One for each channel; by default told from its name. A target is "misc".
        """
        from onlinebci.recordings.arrays import from_arrays

        return from_arrays(data, sfreq, channels, events, unit, types)

    @staticmethod
    def from_trials(
        X: ArrayLike,
        y: ArrayLike,
        sfreq: float,
        channels: Sequence[str],
        unit: str = "uV",
        *,
        types: Sequence[str] | None = None,
    ) -> "Recording":
        """Stored trials from a copy of `X`, (trials, channels, samples), with a label each in `y`.

        Each trial begins at its cue. The other arguments are those of `from_arrays`.
        """
        from onlinebci.recordings.arrays import from_trials

        return from_trials(X, y, sfreq, channels, unit, types)

    @property
    def name(self) -> str:
        """What messages call it."""
        return self.path.name if self.path else "the recording"

    @property
    def n_samples(self) -> int:
        return len(self.data)

    @property
    def stretches(self) -> list[tuple[int, int]]:
        """(start, stop) samples of each unbroken stretch."""
        return list(pairwise((*self.starts, self.n_samples)))


def as_events(events: Any) -> list[Event]:
    if not np.iterable(events):
        events = [] if events is None else [events]
    return [event if isinstance(event, Event) else _as_event(event) for event in events]


def _as_event(entry: Any) -> Event:
    parts = list(entry) if np.iterable(entry) and not isinstance(entry, str | dict) else []
    # Three numbers may be MNE's (sample, previous code, code), so they are not guessed at.
    if len(parts) == 2 or (len(parts) == 3 and isinstance(parts[1], str)):
        return Event(*parts)
    raise InputError(
        f"{entry!r} is no event; give Event(sample, label) or (sample, label) for each, such as "
        "events[:, [0, 2]] of an MNE array."
    )
