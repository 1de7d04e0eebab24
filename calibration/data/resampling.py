"""A recording as an amplifier with another rate would have delivered it."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy.signal import resample_poly

from onlinebci.errors import InputError
from onlinebci.recordings.interruptions import without_interruptions
from onlinebci.recordings.recording import Recording

_WIDEST_RATIO = 1000  # derived: beyond this, the rate was given in another unit


def to_learn_from(recording: Recording, sfreq: float | None) -> Recording:
    """At this rate, and without its pauses and cancelled trials."""
    return resampled(without_interruptions(recording), sfreq)


def resampled(recording: Recording, sfreq: float | None) -> Recording:
    """Resample each stretch by itself. This stands in for hardware, so it is no part of a model."""
    if sfreq is None or np.isclose(sfreq, recording.sfreq, rtol=1e-4):
        return recording
    if not 1 / _WIDEST_RATIO <= sfreq / recording.sfreq <= _WIDEST_RATIO:
        raise InputError(
            f"{recording.name} cannot be resampled from {recording.sfreq:g} to {sfreq:g} Hz; give "
            "--sfreq in samples a second."
        )
    ratio = Fraction(sfreq / recording.sfreq).limit_denominator(2 * _WIDEST_RATIO)
    pieces = [_resample(recording.data[start:stop], ratio) for start, stop in recording.stretches]
    starts = np.cumsum([0, *map(len, pieces[:-1])]).tolist()

    def moved(sample: int) -> int:
        stretch = int(np.searchsorted(recording.starts, sample, "right")) - 1
        offset = round((sample - recording.starts[stretch]) * ratio)
        return starts[stretch] + min(offset, len(pieces[stretch]) - 1)

    return replace(
        recording,
        data=np.concatenate(pieces),
        sfreq=float(sfreq),
        starts=tuple(starts),
        events=tuple(replace(event, sample=moved(event.sample)) for event in recording.events),
        changes=tuple(replace(each, sample=moved(each.sample)) for each in recording.changes),
    )


def _resample(data: np.ndarray, ratio: Fraction) -> np.ndarray:
    up, down = ratio.as_integer_ratio()
    out = np.empty((-(-len(data) * up // down), data.shape[1]), np.float32)
    for column, values in enumerate(data.T):
        # The filter's phases differ slightly in gain, which would turn a DC offset into ripple.
        finite = values[np.isfinite(values)]
        level = np.median(finite) if len(finite) else 0.0
        out[:, column] = resample_poly(values - np.float64(level), up, down, padtype="edge") + level
    return out
