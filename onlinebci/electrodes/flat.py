"""The test for a flat channel.

A clipped or disconnected channel repeats one value exactly. So does a coarsely quantised one, by
chance. A run of repeats is therefore a fault once it is too long to be chance.
"""

from typing import Any

import numpy as np

from onlinebci.electrodes.unit import amplitude

LARGEST = 1e15  # no measurement is this large, and its square is safely finite
FEWEST_REPEATS = 3  # tuned by eye: shorter runs are not worth a look
_LOG_ODDS = 21.0  # derived: a chance run is then one in a billion
_FLAT_SECONDS, _FLAT_SAMPLES = 0.2, 16.0  # tuned by eye: no live channel is still for so long


def flat_samples(sfreq: float) -> float:
    """The repeats that are flat however coarse the steps are."""
    return max(_FLAT_SECONDS * sfreq, _FLAT_SAMPLES)


def is_flat(repeats: Any, typical_step: Any, smallest_step: Any, limit: float) -> Any:
    """For numbers or arrays. A repeat's chance is about the smallest step over the typical one."""
    unlikely = repeats * np.log(typical_step / smallest_step) > _LOG_ODDS
    return (repeats >= FEWEST_REPEATS) & (unlikely | (repeats >= limit))


def flat_mask(signal: np.ndarray, sfreq: float) -> np.ndarray:
    """`is_flat` at each sample but the first of (samples, channels), by the steps of them all."""
    with np.errstate(all="ignore"):
        steps, times = np.abs(np.diff(signal, axis=0)), np.arange(1, len(signal))[:, np.newaxis]
        repeats = times - np.maximum.accumulate(times * (steps != 0))
        smallest = steps.min(axis=0, where=steps > 0, initial=np.inf)
        return is_flat(repeats, amplitude(signal), smallest, flat_samples(sfreq))
