"""Turning a whole analog trigger line into codes."""

import numpy as np

from onlinebci.recordings.analog_line import (
    LEAST_PULSE,
    PulseDetector,
    flickers,
    is_restless,
    least_pulse,
)
from onlinebci.recordings.assembly.values import snapped

_SMALL = 0.01  # tuned by eye: of the range, for a change to be noise
_MOST_GLITCHES = 2  # tuned by eye: as when a cable is plugged in and pulled out
_LONGEST_RISE = 0.2  # derived: of a pulse; a smooth bump takes a third
_ALIKE = 0.15  # tuned by eye: of a pulse's height, within which another is the same
_MOSTLY = 0.8  # tuned by eye
_DENSER_THAN_CUES = 0.02  # tuned by eye: changes a sample
_FEWEST_SAMPLES = 200  # tuned by eye: to judge a line by


def is_noisy(line: np.ndarray) -> bool:
    """Whether its changes are mostly an analog input's noise, and so no codes."""
    values = snapped(line[np.isfinite(line)])
    changes = np.flatnonzero(np.diff(values))
    if len(values) < _FEWEST_SAMPLES or not len(changes):
        return False
    if is_restless(values):
        return True
    small = np.abs(np.diff(values)[changes]) < _SMALL * np.ptp(values)
    by_one_count = np.mean(small & (np.abs(np.diff(values)[changes]) == 1))
    if by_one_count > _MOSTLY and len(changes) > _DENSER_THAN_CUES * len(values):
        return True  # integers, with less than a count of noise
    dithers = np.median(values) % 1 and np.sum(np.diff(changes) < 3) > len(changes) / 3
    return bool((np.any(values % 1) or flickers(values)) and (small.mean() > _MOSTLY or dithers))


def as_codes(line: np.ndarray) -> np.ndarray:
    """0 at rest and 1 in a pulse, or 1, 2 and so on by height. All 0 if it has no square pulses."""
    values = line[np.isfinite(line)].astype(float)
    rest, least = least_pulse(values[_resting(values)])
    distance = np.nan_to_num(line - rest, posinf=0, neginf=0)
    peak = _peak(distance, least)
    height = np.maximum(distance * np.sign(peak), 0)  # an undershoot is no pulse
    is_on = PulseDetector(0.0, max(least, LEAST_PULSE * abs(peak))).codes(height) > 0
    edges = _edges(is_on)
    tops = np.array([np.quantile(height[start:stop], _MOSTLY) for start, stop in edges])
    codes = np.zeros(len(line), np.float32)
    if not len(tops):
        return codes
    ordered = np.sort(tops)
    levels = ordered[1:][np.diff(ordered) > _ALIKE * ordered[1:]]
    n_sudden = 0
    for (start, stop), top in zip(edges, tops, strict=True):
        high = np.flatnonzero(height[start:stop] >= top / 2)
        codes[start + high[0] : start + high[-1] + 1] = 1 + np.searchsorted(levels, top, "right")
        rise = np.argmax(height[start:stop] >= (1 - _ALIKE) * top)
        n_sudden += bool(rise <= max(3, _LONGEST_RISE * (stop - start)))
    return codes * (n_sudden >= _MOSTLY * len(tops))


def _edges(is_on: np.ndarray) -> np.ndarray:
    """(runs, 2): the start and the stop of each."""
    return np.flatnonzero(np.diff(is_on, prepend=False, append=False)).reshape(-1, 2)


def _peak(distance: np.ndarray, least: float) -> float:
    """The signed height of the largest excursion beyond `least`. Of many, a few may be glitches."""
    spans = (distance[a:b] for a, b in _edges(PulseDetector(0.0, least).codes(distance) > 0))
    peaks = sorted((span[np.abs(span).argmax()] for span in spans), key=abs, reverse=True)
    return float(peaks[_MOST_GLITCHES * (len(peaks) > 3 * _MOST_GLITCHES)]) if peaks else 0.0


def _resting(values: np.ndarray) -> np.ndarray:
    """A mask of the half of the range in which it idles: that nearer zero, if it is often there."""
    is_high = values > (values.min() + values.max()) / 2
    is_nearer = is_high == (abs(values.max()) < abs(values.min()))
    return is_nearer if is_nearer.mean() > (1 - _MOSTLY) / 2 else ~is_nearer
