"""A light for each channel. It is a hint for the operator; the decoder makes its own checks."""

import numpy as np

from onlinebci.electrodes.flat import flat_mask

GOOD, NOISY, CLIPPED, FLAT, MISSING = "good", "noisy", "clipped", "flat", "missing"

_NOISY_RATIO = 4.0
_CLIPPED_SHARE = 0.05
_FEWEST_AT_RAIL = 4
_FEWEST_SAMPLES = 20


def channel_qualities(values: np.ndarray) -> tuple[list[str], float]:
    """Each channel's quality in about a second of (samples, channels), and their typical spread.

    The spread is the median standard deviation of the live channels, or 0 if there is none.
    Too few samples give no qualities.
    """
    if len(values) < _FEWEST_SAMPLES:
        return [], 0.0
    missing = ~np.isfinite(values).all(axis=0)
    values = np.where(missing, 0.0, values).astype(np.float64)
    flat = flat_mask(values, len(values))[-len(values) // 16 :].all(axis=0)  # longer than a peak
    at_rail = (values == values.max(axis=0)) | (values == values.min(axis=0))
    held_at_rail = (at_rail[1:] & (np.diff(values, axis=0) == 0)).sum(axis=0)
    clipped = held_at_rail >= max(_CLIPPED_SHARE * len(values), _FEWEST_AT_RAIL)
    spreads = values.std(axis=0)
    typical = 0.0 if flat.all() else float(np.median(spreads[~flat]))
    faults = [missing, flat, clipped, spreads > _NOISY_RATIO * typical]
    return np.select(faults, [MISSING, FLAT, CLIPPED, NOISY], GOOD).tolist(), typical
