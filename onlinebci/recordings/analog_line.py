"""Pulses on an analog input, whose level is never steady, such as a clinical system's DC input."""

import numpy as np

LEAST_PULSE = 0.1  # tuned by eye: of the largest
_ABOVE_NOISE = 5.0  # tuned by eye: times the usual range at rest, which makes 13 deviations
_FLICKERING = 0.2  # tuned by eye: of the samples; no cues come so densely
_OF_LEVEL = 0.25  # tuned by eye: a pulse is at least this share of the resting level
_DENSER_THAN_CUES = 0.01  # tuned by eye: blips a sample
_FEWEST_BLIPS = 8  # tuned by eye: to judge their spacing by


def flickers(values: np.ndarray) -> bool:
    """Whether it changes at many of its samples."""
    present = values[np.isfinite(values)]
    return bool(np.count_nonzero(np.diff(present)) > _FLICKERING * len(values))


def dithers(values: np.ndarray) -> bool:
    """Whether it is integers with under a count of noise: brief blips by one, at random times.

    The code 1 on a line at 0 looks the same, but cues never crowd each other as blips do.
    """
    present = values[np.isfinite(values)]
    if not len(present) or np.any(present % 1):
        return False
    level = np.quantile(present, 0.5, method="lower")
    edges = np.flatnonzero(np.diff(present != level, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    fewest = max(_FEWEST_BLIPS, _DENSER_THAN_CUES * len(present) * (level == 0))
    if len(starts) < fewest or np.median(stops - starts) > 2:
        return False
    short, usual = np.quantile(starts[1:] - stops[:-1], [0.1, 0.5])
    # For random times, the ratio of those two gaps is 0.15.
    is_crowded = short <= max(2, usual / 3)
    return bool(is_crowded and np.quantile(np.abs(present[starts] - level), 0.8) == 1)


def is_restless(values: np.ndarray) -> bool:
    """Whether it `flickers`, and is not just dense with what could be codes."""
    are_codes = np.all((values % 1 == 0) & (values >= -1))
    return flickers(values) and bool(not are_codes or np.mean(np.diff(values) != 0) > 0.5)


def least_pulse(at_rest: np.ndarray) -> tuple[float, float]:
    """The level of a line that is mostly `at_rest`, and the distance from it that is no noise."""
    low, level, high = np.nanquantile(at_rest, [0.1, 0.5, 0.9])
    steps = np.abs(np.diff(at_rest))
    noise = max(high - low, np.median(steps[steps > 0]) if flickers(at_rest) else 0.0)
    noise = max(noise, float(dithers(at_rest)))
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
