"""A light for each channel. It is a hint for the operator; the decoder makes its own checks."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from onlinebci.electrodes.flat import flat_mask
from onlinebci.electrodes.scalp_eeg import LARGEST, SMALLEST, Measures

GOOD, NOISY, CLIPPED, FLAT, MISSING = "good", "noisy", "clipped", "flat", "missing"
HUM, TOO_LARGE, TOO_SMALL, NOT_EEG = "humming", "too large", "too small", "not EEG"
UNJUDGED, LEFT_OUT = "being checked", "left out"

_SOURCE = "Check that the cap is on and plugged in"
_REMEDIES = {
    NOISY: "Part the hair, add gel, and let the subject relax the jaw and forehead.",
    HUM: "Check the contact, the ground and the reference, and move mains cables away.",
    TOO_LARGE: f"{_SOURCE}, that the subject is still, and that the unit is right.",
    TOO_SMALL: f"{_SOURCE}, and that the unit is right.",
    NOT_EEG: f"That is white noise or a pure tone. {_SOURCE}, and that no test signal is on.",
    CLIPPED: "Check the contact and the reference, or lower the amplifier's gain.",
    FLAT: f"{_SOURCE}, and that the channel is switched on.",
    MISSING: "Check the amplifier's cable or radio link.",
}
FAULTS = frozenset(_REMEDIES)

_NOISY_RATIO = 4.0
_CLIPPED_SHARE = 0.05
_FEWEST_AT_RAIL = 4
FEWEST_SAMPLES = 20


def channel_qualities(values: np.ndarray) -> tuple[list[str], float]:
    """Each channel's quality in about a second of (samples, channels), and their typical spread.

    These rules hold for any electrode. The spread is the median standard deviation of the live
    channels, or 0 if there is none. Too few samples give no qualities.
    """
    if len(values) < FEWEST_SAMPLES:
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


def scalp_qualities(
    qualities: Sequence[str], measures: Measures | None, in_microvolts: np.ndarray
) -> list[str]:
    """The `channel_qualities` of scalp electrodes, overruled where they do not look like EEG."""
    if not measures:
        return [UNJUDGED if quality == GOOD else quality for quality in qualities]
    given, size = np.array(qualities), measures.size
    rules = [
        (~np.isin(given, (GOOD, NOISY)), given),
        (in_microvolts & (size > LARGEST), TOO_LARGE),
        (measures.has_hum(in_microvolts), HUM),
        (in_microvolts & (size < SMALLEST), TOO_SMALL),
        (measures.is_synthetic, NOT_EEG),
        ((given == NOISY) & (measures.hum > _NOISY_RATIO * size), HUM),
        ((given == NOISY) | measures.is_lone_noise, NOISY),
    ]
    conditions, results = zip(*rules, strict=True)
    return np.select(conditions, results, GOOD if measures.is_settled else UNJUDGED).tolist()


def commonest_fault(qualities: Sequence[str]) -> tuple[str, str] | None:
    """That fault and its remedy, if there is any."""
    faults = Counter(quality for quality in qualities if quality in FAULTS)
    return next(((fault, _REMEDIES[fault]) for fault, _ in faults.most_common(1)), None)
