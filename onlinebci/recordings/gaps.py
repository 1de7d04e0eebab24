"""Finding lost samples from time stamps, the same way live and in files.

LSL samples carry no sequence number, so only their stamps can reveal a loss.

- Stamps computed from a sample counter are exact, and every lost sample shows as a step of a
  whole number of periods.
- Stamps taken on arrival jitter and bunch. There a gap is a step that is well beyond the jitter
  seen lately, and that the samples before it did not make up for by being early.

Only steps are looked at, so the clock's origin does not matter, and a step back is never a gap.
"""

import math
from typing import Any

import numpy as np

from onlinebci.compiled import kernel, specialised

# Losing more seconds of signal than this is always a gap, after which the detector starts afresh.
LONG_GAP = 1.5

_EXACT = 3e-6  # rounding, in seconds: Unix time in a double, or six decimals in a text file
_LEAST_TOLERANCE = 0.08  # a busy computer can delay any sender by this many seconds
_MOST_TOLERANCE = 0.35
_JITTER_MARGIN = 5.0
_JITTER_MEMORY = 30.0  # seconds
_MOST_LEAD = 1.0  # seconds: the longest burst
_LEAD_MEMORY = 5.0  # seconds; forgetting keeps a fast clock from hiding a later gap
_SETTLING = 2.0  # seconds before the jitter counts as known

# In seconds, but for `repeats`: how many steps have kept to the sender's `pace`.
_FIELDS = ("stamp", "step", "pace", "repeats", "jitter", "lead", "seen")
_STATE = np.dtype([(name, float) for name in _FIELDS])


class GapDetector:
    """Causal, and independent of how the stamps are cut into chunks.

    Args:
        sfreq: Nominal rate in Hz.
        speed: Seconds of signal in a second of the stamps' clock, for a stream that is replayed.
    """

    def __init__(self, sfreq: float, speed: float = 1.0) -> None:
        state = np.zeros(1, _STATE)
        state["stamp"] = np.nan
        self._context = 1.0 / sfreq, float(speed), state
        self._next_gap = specialised(_next_gap, np.empty(0), 0, *self._context)

    def scan(self, stamps: np.ndarray) -> list[int]:
        """Indices into the next `stamps` (contiguous float64) of samples that follow a gap."""
        gaps = []
        index = -1
        while (index := self._next_gap(stamps, index + 1, *self._context)) >= 0:
            gaps.append(index)
        return gaps


def find_gaps(stamps: np.ndarray, sfreq: float, speed: float = 1.0) -> list[int]:
    """Indices of the samples that follow a gap, from raw stamps (not dejittered) in seconds."""
    return GapDetector(sfreq, speed).scan(np.array(stamps, dtype=np.float64))


@kernel
def _next_gap(
    stamps: np.ndarray, start: int, period: float, speed: float, states: np.ndarray
) -> int:
    """Read stamps from `start` up to and including the first after a gap; its index, or -1."""
    state = states[0]
    for index in range(start, len(stamps)):
        step = (stamps[index] - state.stamp) * speed
        if not math.isfinite(stamps[index]):
            state.stamp += period / speed
            continue
        state.stamp = stamps[index]
        if math.isfinite(step) and _is_gap(step, period, _EXACT * max(speed, 1.0), state):
            return index
    return -1


@kernel
def _is_gap(step: float, period: float, exact: float, state: Any) -> bool:
    repeated = abs(step - state.step) < exact
    state.step = step
    if repeated:  # the sender's own pace, which need not be the nominal one
        state.repeats = state.repeats + 1 if abs(step - state.pace) < exact else 1
        state.pace += (step - state.pace) / state.repeats
    pace = state.pace if state.repeats else period
    late = step - max(pace, period)
    if not repeated and step > LONG_GAP + period:
        state.pace = state.repeats = state.jitter = state.lead = state.seen = 0.0
        return True

    settled = state.seen > _SETTLING
    tolerance = _MOST_TOLERANCE
    if settled:
        tolerance = min(max(_JITTER_MARGIN * state.jitter, _LEAST_TOLERANCE), tolerance)
    # Until it has settled, a quick and even pace may be the inside of a burst.
    if state.jitter < exact and pace > exact and (settled or pace > period / 2):
        periods = round(step / pace)
        whole = periods > 1 and abs(step - periods * pace) < min(exact, 0.005 * pace)
        gap = whole or step - pace > tolerance
    else:
        gap = late - state.lead > tolerance

    if state.seen and not gap:
        faded = state.jitter * (1 - period / _JITTER_MEMORY)
        state.jitter = max(faded, min(abs(step - pace), _MOST_TOLERANCE))
    lead = state.lead * (1 - period / _LEAD_MEMORY) - late
    state.lead = min(max(lead, 0.0), _MOST_LEAD)
    state.seen += period
    return gap
