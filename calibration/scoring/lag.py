"""How far a decoded trajectory runs behind the true one."""

import numpy as np

from calibration.scoring.metrics import correlation

LONGEST = 3.0  # tuned by eye: seconds; no usable decoder trails by more
_ROWS_PER_SHIFT = 4  # tuned by eye: so that three quarters of the rows still overlap


def lag(truth: np.ndarray, decoded: np.ndarray, hop: float) -> np.ndarray:
    """Seconds (targets,) by which `decoded` (rows, targets) trails; negative where it leads.

    It is the peak of the cross-correlation that is nearest uphill from no shift, so a rhythmic
    movement is not matched to its next cycle. It is NaN where there is no such peak above 0.
    """
    most = min(max(round(LONGEST / hop), 2), len(truth) // _ROWS_PER_SHIFT)
    return hop * np.array([_peak(a, b, most) for a, b in zip(truth.T, decoded.T, strict=True)])


def _peak(truth: np.ndarray, decoded: np.ndarray, most: int) -> float:
    def at(shift: int) -> float:
        start, stop = max(shift, 0), len(truth) + min(shift, 0)
        return float(correlation(truth[start - shift : stop - shift], decoded[start:stop])[0])

    shift = 0
    while abs(shift) < most:
        before, here, after = at(shift - 1), at(shift), at(shift + 1)
        if not max(before, after) > here:
            bend = 2 * here - before - after  # of the parabola through the three
            return shift + (after - before) / (2 * bend) if here > 0 and bend > 0 else np.nan
        shift += 1 if after > before else -1
    return np.nan
