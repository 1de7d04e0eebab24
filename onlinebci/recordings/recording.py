"""A recording in memory, whatever file it came from."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

BRAIN_TYPES = frozenset({"eeg", "ecog", "seeg", "dbs"})


@dataclass(frozen=True)
class Event:
    """A marker at `sample`, lasting `duration` seconds (0 where the file does not say)."""

    sample: int
    label: str
    duration: float = 0.0


@dataclass(frozen=True, eq=False)
class Recording:
    """Signal and events.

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
