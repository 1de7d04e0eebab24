"""How often each threshold gives a false command, from the few that held-out rest holds."""

import numpy as np
from scipy.special import expit

THRESHOLDS = np.linspace(0.0, 8.0, 41)  # derived: log-odds of intent, from even to all but certain

_PEAK_SPREAD = 0.35  # tuned on eegmmidb: log-odds by which a false command's peak varies


def false_rates(counts: np.ndarray, minutes: float) -> np.ndarray:
    """A smooth, falling rate a minute, from the false commands counted at each of `THRESHOLDS`.

    Each false command counts for the chance that it would pass the threshold another time. So near
    misses count too, and the curve has an exponential tail beyond the highest that was seen.
    """
    # A low threshold merges false commands into long ones, which is no improvement.
    counts = np.maximum.accumulate(counts[::-1])[::-1]
    peaks = -np.diff(counts, append=0)
    peaks[0] += 1  # a short rest without any proves little
    heights = THRESHOLDS + (THRESHOLDS[1] - THRESHOLDS[0]) / 2
    return expit((heights - THRESHOLDS[:, np.newaxis]) / _PEAK_SPREAD) @ peaks / minutes
