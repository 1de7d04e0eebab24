"""Pulses on an analog input, whose level is never steady, such as a clinical system's DC input."""

import numpy as np

LEAST_PULSE = 0.1  # tuned by eye: of the largest
_ABOVE_NOISE = 5.0  # tuned by eye: times the usual range at rest, which makes 13 deviations
_FLICKERING = 0.2  # tuned by eye: of the samples; no cues come so densely
_OF_LEVEL = 0.25  # tuned by eye: a pulse is at least this share of the resting level


def flickers(values: np.ndarray) -> bool:
    """Whether it changes at many of its samples."""
    present = values[np.isfinite(values)]
    return bool(np.count_nonzero(np.diff(present)) > _FLICKERING * len(values))


def is_restless(values: np.ndarray) -> bool:
    """Whether it `flickers`, and is not just dense with what could be codes."""
    are_codes = np.all((values % 1 == 0) & (values >= -1))
    return flickers(values) and bool(not are_codes or np.mean(np.diff(values) != 0) > 0.5)


def least_pulse(at_rest: np.ndarray) -> tuple[float, float]:
    """The level of a line that is mostly `at_rest`, and the distance from it that is no noise."""
    low, level, high = np.nanquantile(at_rest, [0.1, 0.5, 0.9])
    steps = np.abs(np.diff(at_rest))
    noise = max(high - low, np.median(steps[steps > 0]) if flickers(at_rest) else 0.0)
    return float(level), float(max(_ABOVE_NOISE * noise, _OF_LEVEL * abs(level)))


class PulseDetector:
    """A Schmitt trigger: a pulse begins at `threshold` from `rest`, and ends within half of that.

    It is causal, and independent of how the line is cut into chunks.
    """

    def __init__(self, rest: float, threshold: float) -> None:
        self.rest, self.threshold, self._is_on = rest, threshold, 0.0

    def codes(self, values: np.ndarray) -> np.ndarray:
        """1 during a pulse and 0 otherwise, for the next (samples,)."""
        distance = np.abs(values - self.rest)
        states = np.r_[self._is_on, distance > self.threshold]
        is_decided = np.r_[True, (distance > self.threshold) | (distance <= self.threshold / 2)]
        states = states[np.maximum.accumulate(np.arange(len(states)) * is_decided)]
        self._is_on = states[-1]
        return states[1:]
