"""Telling good samples from missing, flat, clipped and outlying ones, causally.

A clipped or disconnected channel repeats one value exactly. So does a coarsely quantised one, by
chance. A run of repeats is therefore a fault once it is too long to be chance, judged by the
channel's smallest step against its typical one, and always after `FLAT_SECONDS`.
"""

from typing import NamedTuple

import numpy as np

from onlinebci.compiled import kernel

FAULTS = ("missing", "flat", "artifact", "offset")
FLAT_SECONDS = 0.2
UNIT_MISMATCH = 200.0  # of amplitudes: beyond two days' difference, and well short of a thousand
_MISSING, _FLAT, _ARTIFACT, _OFFSET = range(len(FAULTS))
FEWEST_REPEATS = 3
SURPRISE = 21.0  # -log of the odds of a chance run: one in a billion
LARGEST = 1e15  # no measurement is this large, and its square is safely finite
_RECENT_SECONDS = 1.0
_PREVIOUS, _REPEATS, _SMALLEST_STEP, _TYPICAL_STEP, _RECENT_MEAN = range(5)


class Guard(NamedTuple):
    """Settings and state of `admit`. `fault` is the kind and channel of the last bad sample."""

    columns: np.ndarray
    scale: np.ndarray
    state: np.ndarray
    fault: np.ndarray
    flat_samples: float
    pace: float
    max_excursion: float
    max_level: float

    @classmethod
    def make(
        cls,
        columns: np.ndarray,
        scale: np.ndarray,
        sfreq: float,
        max_excursion: float | None = None,
        max_level: float | None = None,
        repaired: bool = False,
    ) -> "Guard":
        """`max_excursion` limits a channel's distance from its recent mean, `max_level` from 0.

        A `repaired` signal has been judged already, so its repeats are no fault.
        """
        guard = cls(
            columns.astype(np.uint64),
            scale.astype(np.float64),
            state=np.empty((5, len(columns))),
            fault=np.zeros(2, np.int64),
            flat_samples=np.inf if repaired else max(FLAT_SECONDS * sfreq, 16.0),
            pace=min(1.0, 1 / (_RECENT_SECONDS * sfreq)),
            max_excursion=float(max_excursion or np.inf),
            max_level=float(max_level or LARGEST),
        )
        guard.reset()
        return guard

    def reset(self) -> None:
        self.state[:] = 0.0
        self.state[_PREVIOUS], self.state[_SMALLEST_STEP] = np.nan, LARGEST


def amplitude(chunk: np.ndarray) -> np.ndarray:
    """Each channel's typical size in (samples, channels), whatever its offset and slow drift.

    It is the median absolute step between samples, leaving out repeats and missing values.
    """
    steps = np.abs(np.diff(np.asarray(chunk, dtype=np.float64), axis=0))
    usable = [column[np.isfinite(column) & (column > 0)] for column in steps.T]
    return np.array([np.median(column) if len(column) else 0.0 for column in usable])


@kernel(inline="always")
def _track(guard: Guard, sample: np.ndarray) -> bool:
    """Update the state, free of branches so that it vectorises. True if a closer look is due."""
    state, suspects = guard.state, 0
    for c in range(len(sample)):
        x = sample[c]
        step = abs(x - state[_PREVIOUS, c])
        moved = (step > 0) & (step < LARGEST)
        resumed = (not step < LARGEST) | (state[_REPEATS, c] >= FEWEST_REPEATS)
        repeats = state[_REPEATS, c] + 1 if step == 0 else 0.0
        smallest, typical = state[_SMALLEST_STEP, c], state[_TYPICAL_STEP, c]
        smallest = step if moved & (step < smallest) else smallest
        # Equal factors up and down follow the median, which one huge jump cannot move.
        nudged = typical * (1.03 if step > typical else 1 / 1.03)
        typical = (nudged if nudged > smallest else smallest) if moved else typical
        mean = state[_RECENT_MEAN, c]
        mean = x if resumed else mean + guard.pace * (x - mean)
        state[_PREVIOUS, c], state[_REPEATS, c], state[_RECENT_MEAN, c] = x, repeats, mean
        state[_SMALLEST_STEP, c], state[_TYPICAL_STEP, c] = smallest, typical
        outlying = (not abs(x) < guard.max_level) | (abs(x - mean) > guard.max_excursion)
        suspects += outlying | (repeats >= FEWEST_REPEATS)
    return suspects > 0


@kernel(inline="always")
def _fault_of(guard: Guard, x: float, state: np.ndarray) -> int:
    if not abs(x) < LARGEST:
        return _MISSING
    repeats = state[_REPEATS]
    if repeats >= guard.flat_samples or (
        FEWEST_REPEATS <= repeats < guard.flat_samples < np.inf
        and repeats * np.log(state[_TYPICAL_STEP] / state[_SMALLEST_STEP]) > SURPRISE
    ):
        return _FLAT
    if abs(x) >= guard.max_level:
        return _OFFSET
    return _ARTIFACT if abs(x - state[_RECENT_MEAN]) > guard.max_excursion else -1


@kernel
def admit(guard: Guard, chunk: np.ndarray, signal: np.ndarray, bad: np.ndarray) -> None:
    """Copy the guarded columns of `chunk` to `signal`, scaled, and mark the `bad` samples."""
    for t in range(len(chunk)):
        sample = signal[t]
        for c in range(len(sample)):
            sample[c] = chunk[t, guard.columns[c]] * guard.scale[c]
        bad[t] = False
        if _track(guard, sample):
            for c in range(len(sample)):
                fault = _fault_of(guard, sample[c], guard.state[:, c])
                if fault >= 0:
                    bad[t], guard.fault[0], guard.fault[1] = True, fault, c
                    break
