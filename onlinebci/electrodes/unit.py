"""Telling a wrong unit by the signal's size."""

import math

import numpy as np

_MISMATCH = 200.0  # tuned by eye: beyond two days' difference, and well short of a thousand
_UNITS = {1e6: "V", 1e3: "mV", 1.0: "uV", 1e-3: "nV"}  # derived: by their microvolts


def amplitude(chunk: np.ndarray) -> np.ndarray:
    """Each channel's typical size in (samples, channels), whatever its offset and slow drift.

    It is the median absolute step between samples, leaving out repeats and missing values.
    """
    steps = np.abs(np.diff(np.asarray(chunk, dtype=np.float64), axis=0))
    usable = [column[np.isfinite(column) & (column > 0)] for column in steps.T]
    return np.array([np.median(column) if len(column) else 0.0 for column in usable])


def size_ratio(chunk: np.ndarray, amplitudes: np.ndarray) -> float | None:
    """The median of the channels' `amplitude` over these; None if no channel is live."""
    with np.errstate(all="ignore"):
        ratios = amplitude(chunk) / amplitudes
    usable = ratios[np.isfinite(ratios) & (ratios > 0)]
    return float(np.median(usable)) if len(usable) else None


def wrong_unit(ratio: float | None, taken_as: float = 1.0, limit: float = _MISMATCH) -> str | None:
    """What to do if a size `ratio` is beyond `limit`, where a unit was `taken_as` so many µV."""
    if ratio is None or 1 / limit < ratio < limit:
        return None
    thousands = round(math.log(ratio, 1000))
    unit = thousands and _UNITS.get(1000.0 ** (round(math.log(taken_as, 1000)) - thousands))
    other = "Check the gain, or calibrate again with the right --unit."
    return (
        f"The signal is {ratio:.2g} times the size of the calibration's, so its unit is probably "
        f"wrong. {f'If it is in {unit}, give --unit {unit}.' if unit else other}"
    )
