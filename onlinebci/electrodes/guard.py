"""Telling good samples from missing, flat, clipped and outlying ones, causally."""

from enum import IntEnum
from typing import NamedTuple, get_type_hints

import numpy as np

from onlinebci.compiled import kernel
from onlinebci.electrodes.flat import FEWEST_REPEATS, LARGEST, flat_samples, is_flat
from onlinebci.electrodes.spectra import ChannelSpectra
from onlinebci.electrodes.statistics import ChannelStatistics

NEVER = LARGEST / 10  # derived: a trigger that only a step to a missing value passes
_MEDIAN_STEP = 1.03  # tuned by eye: the factor by which a running median moves at each sample

is_flat_kernel = kernel(is_flat)


class FaultKind(IntEnum):
    NONE, MISSING, FLAT, POPPING, NOISY, MAINS, ARTIFACT, OFFSET = range(8)

    @property
    def label(self) -> str:
        """The key in `FAULT_PHRASES`."""
        return self.name.lower()


class Checks(NamedTuple):
    """What makes a sample bad, besides a missing value.

    Attributes:
        statistics: With them, bad channels are interpolated and a wrong signal is told.
        repair: If false, a bad channel makes every sample bad instead.
        flat: False for a signal that has been checked already, so that repeats are no fault.
        max_excursion: The limit on a channel's distance from its mean over the last second.
        max_level: The limit on its distance from 0. Both apply after any interpolation.
        spectra: With them and `statistics`, a new periodic artifact is told.
    """

    statistics: ChannelStatistics | None = None
    repair: bool = True
    flat: bool = True
    max_excursion: float | None = None
    max_level: float | None = None
    spectra: ChannelSpectra | None = None


def records(declaration: type, *shape: int) -> np.ndarray:
    """Zeroed records with the fields that a class annotates. Enums are stored as integers."""
    fields = get_type_hints(declaration).items()
    kinds = [(name, int if issubclass(kind, IntEnum) else kind) for name, kind in fields]
    return np.zeros(shape, np.dtype(kinds, align=True))


class LastFault:
    kind: FaultKind  # NONE for a wrong signal
    channel: int


class Guard(NamedTuple):
    """Settings and state of `admit`. The arrays but `fault` are (channels,), in microvolts."""

    fault: np.ndarray  # one `LastFault`: what made the last bad sample
    last: np.ndarray  # the newest value that was not missing
    step: np.ndarray  # to the newest value; 0 if that is missing
    repeats: np.ndarray
    smallest_step: np.ndarray
    typical_step: np.ndarray
    trigger: np.ndarray  # a larger step gets a closer look
    recent_mean: np.ndarray
    sfreq: float
    flat_samples: float
    max_excursion: float
    max_level: float

    @classmethod
    def make(cls, n_channels: int, sfreq: float, checks: Checks) -> "Guard":
        fields = {name: np.zeros(n_channels) for name in cls._fields} | {
            "fault": records(LastFault, 1),
            "sfreq": float(sfreq),
            "flat_samples": flat_samples(sfreq) if checks.flat else np.inf,
            "max_excursion": float(checks.max_excursion or np.inf),
            "max_level": float(checks.max_level or np.inf),
        }
        guard = cls._make(fields.values())
        guard.reset()
        return guard

    def reset(self) -> None:
        self.repeats[:] = self.typical_step[:] = 0.0
        self.last[:] = self.recent_mean[:] = np.nan
        self.smallest_step[:], self.trigger[:] = LARGEST, NEVER


@kernel(forceinline=True)
def track(guard: Guard, sample: np.ndarray) -> bool:
    """Take a sample (channels,), in loops that vectorise. True if a closer look is due."""
    last, step, repeats, suspects = guard.last, guard.step, guard.repeats, 0
    for c in range(len(step)):
        step[c] = change = sample[c] - last[c]
        suspects += not abs(change) <= guard.trigger[c]
    if suspects:
        for c in range(len(step)):
            if not (abs(sample[c]) < LARGEST and abs(step[c]) < np.inf):
                step[c] = 0.0
            if abs(sample[c]) < LARGEST:
                last[c] = sample[c]
    else:
        for c in range(len(step)):
            last[c] = sample[c]
    for c in range(len(step)):
        repeats[c] = count = (repeats[c] + 1) * np.float64(step[c] == 0)
        suspects += count >= FEWEST_REPEATS
    return suspects > 0


@kernel
def outage(guard: Guard, sample: np.ndarray, c: int) -> FaultKind:
    """Whether a channel is missing or flat at the newest sample."""
    if not abs(sample[c]) < LARGEST:
        return FaultKind.MISSING
    repeats, limit = guard.repeats[c], guard.flat_samples
    suspect = repeats >= FEWEST_REPEATS and limit < np.inf
    if suspect and is_flat_kernel(repeats, guard.typical_step[c], guard.smallest_step[c], limit):
        return FaultKind.FLAT
    return FaultKind.NONE


@kernel(forceinline=True)
def outlying(guard: Guard, sample: np.ndarray) -> bool:
    """Whether a sample (channels,) is beyond `max_level` or `max_excursion`."""
    found, fault, rate = False, guard.fault[0], min(1.0, 1 / guard.sfreq)
    if min(guard.max_level, guard.max_excursion) < np.inf:
        for c in range(len(sample) - 1, -1, -1):
            x, mean = sample[c], guard.recent_mean[c]
            guard.recent_mean[c] = mean = mean + rate * (x - mean) if mean == mean else x
            if abs(x) >= guard.max_level:
                found, fault.kind, fault.channel = True, FaultKind.OFFSET, c
            elif abs(x - mean) > guard.max_excursion:
                found, fault.kind, fault.channel = True, FaultKind.ARTIFACT, c
    return found


@kernel(_nrt=False)
def admit(guard: Guard, signal: np.ndarray, bad: np.ndarray) -> None:
    """Mark the `bad` samples of `signal` (samples, channels), which is float64."""
    fault, smallest, typical = guard.fault[0], guard.smallest_step, guard.typical_step
    for t in range(len(signal)):
        sample = signal[t]
        suspect = track(guard, sample)
        for c in range(len(sample)):
            size = abs(guard.step[c])
            smallest[c] = least = size if (size > 0) & (size < smallest[c]) else smallest[c]
            # Equal factors up and down follow the median, which one huge jump cannot move.
            nudged = typical[c] * (_MEDIAN_STEP if size > typical[c] else 1 / _MEDIAN_STEP)
            typical[c] = (nudged if nudged > least else least) if size > 0 else typical[c]
        bad[t] = outlying(guard, sample)
        for c in range(len(sample) - 1 if suspect else -1, -1, -1):
            kind = outage(guard, sample, c)
            if kind != FaultKind.NONE:
                bad[t], fault.kind, fault.channel, guard.recent_mean[c] = True, kind, c, np.nan
                guard.repeats[c] *= kind == FaultKind.FLAT
