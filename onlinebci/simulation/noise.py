"""Gaussian noise with a chosen spectrum."""

from collections.abc import Callable

import numpy as np
from scipy import fft

Spectrum = Callable[[np.ndarray], np.ndarray]
"""Relative amplitude at each frequency in Hz."""


def one_over_f(frequencies: np.ndarray) -> np.ndarray:
    """Power falls as 1/f^1.5, and levels off below 1 Hz."""
    return (1 + frequencies**2) ** -0.375


def peak(center: float, width: float) -> Spectrum:
    """A Gaussian bump; `width` is its standard deviation in Hz."""
    return lambda frequencies: np.exp(-0.5 * ((frequencies - center) / width) ** 2)


def band(low: float, high: float) -> Spectrum:
    return lambda frequencies: (low <= frequencies) & (frequencies <= high)


def shaped_noise(
    rng: np.random.Generator, spectrum: Spectrum, n_samples: int, n_sources: int, sfreq: float
) -> np.ndarray:
    """Independent sources with an expected variance of 1: (samples, sources) float32."""
    length = fft.next_fast_len(n_samples, real=True)
    amplitude = spectrum(fft.rfftfreq(length, 1 / sfreq)).astype(np.float32)
    amplitude *= length / (2 * np.linalg.norm(amplitude))
    sources = np.empty((n_sources, n_samples), np.float32)
    for source in sources:
        coefficients = rng.standard_normal(2 * len(amplitude), np.float32).view(np.complex64)
        source[:] = fft.irfft(coefficients * amplitude, length)[:n_samples]
    return sources.T


def waxing_and_waning(
    rng: np.random.Generator, spread: float, n_samples: int, n_sources: int, sfreq: float
) -> np.ndarray:
    """Gains around 1 that wander over seconds; `spread` is the deviation of their logarithm."""
    return np.exp(spread * shaped_noise(rng, peak(0, 0.3), n_samples, n_sources, sfreq))


def band_amplitude(signal: np.ndarray, edges: tuple[float, float], sfreq: float) -> float:
    """RMS within a band. Medians over seconds and frequencies ignore artifacts and mains lines."""
    length = round(sfreq)
    seconds = signal[: len(signal) // length * length].reshape(-1, length)
    seconds = seconds[np.isfinite(seconds).all(axis=1)]
    if not len(seconds):
        return 0.0
    taper = np.hanning(length)
    spectra = fft.rfft(seconds * taper)[:, band(*edges)(fft.rfftfreq(length, 1 / sfreq))]
    mean_power = np.median(np.abs(spectra) ** 2) / np.log(2)  # power is exponentially distributed
    return float(np.sqrt(2 * spectra.shape[1] * mean_power / (length * (taper @ taper))))
