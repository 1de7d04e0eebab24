"""Designing the causal filters. A model stores their coefficients, so a live run needs no SciPy."""

from functools import cache

import numpy as np

from onlinebci.features.description import Band, Filter, band_name

HIGHEST = 0.48  # derived: of the sampling rate; a band's edge cannot sit right on Nyquist
_NOTCH_WIDTH = 2.0  # derived: Hz; several times what the mains wanders
_MAINS_HARMONICS = 4  # derived: all that fall within high gamma


@cache
def band_pass(band: Band, sfreq: float, order: int = 4) -> Filter:
    """A Butterworth filter; a low-pass where the band starts at 0 Hz."""
    from scipy.signal import butter

    low, high = band
    edges, kind = ((low, high), "bandpass") if low else (high, "lowpass")
    sections = butter(order, edges, kind, fs=sfreq, output="sos")
    return _recursive(band_name(band), sections, sfreq, centre=(low + high) / 2)


@cache
def notch(mains: float, sfreq: float) -> Filter:
    """Removes the mains frequency, which must lie below Nyquist, and its first harmonics."""
    from scipy.signal import iirnotch

    tones = [mains * k for k in range(1, _MAINS_HARMONICS + 1) if mains * k < sfreq / 2]
    sections = np.array([np.hstack(iirnotch(tone, tone / _NOTCH_WIDTH, sfreq)) for tone in tones])
    return _recursive(f"{mains:g} Hz notch", sections, sfreq, centre=mains / 4)


@cache
def baseline(seconds: float, sfreq: float) -> Filter:
    """Subtracts an exponential moving average with this time constant."""
    keep = float(np.exp(-1 / (seconds * sfreq)))
    return Filter(f"{seconds:g} s baseline", sections=((keep, -keep, 0.0, 1.0, -keep, 0.0),))


@cache
def decimator(factor: int, sfreq: float) -> Filter:
    """Keeps every `factor`th sample, after a low-pass that is 60 dB down at the new Nyquist."""
    from scipy.signal import ellip

    edge = 0.4 * sfreq / factor
    sections = ellip(8, 0.05, 60, edge, fs=sfreq, output="sos")
    return _recursive(f"1 in {factor}", sections, sfreq, centre=edge / 4, decimation=factor)


@cache
def stops(stage: Filter, tone: float, sfreq: float) -> bool:
    """Whether a recursive filter is 60 dB down at `tone` and at all of its harmonics."""
    from scipy.signal import sosfreqz

    _, response = sosfreqz(np.array(stage.sections), np.arange(tone, sfreq / 2, tone), fs=sfreq)
    return bool(np.all(np.abs(response) < 1e-3))


def _recursive(
    name: str, sections: np.ndarray, sfreq: float, centre: float, decimation: int = 1
) -> Filter:
    from scipy.signal import sosfreqz

    nudge = 1e-4  # Hz
    _, (below, above) = sosfreqz(sections, np.array([centre, centre + nudge]), fs=sfreq)
    delay = float(np.angle(below / above) / (2 * np.pi * nudge))
    rows = tuple(tuple(row) for row in sections.tolist())
    return Filter(name, sections=rows, decimation=decimation, delay=round(delay, 6))
