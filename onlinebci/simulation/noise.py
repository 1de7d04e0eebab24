"""Gaussian noise with a chosen spectrum."""

from collections.abc import Callable

import numpy as np
from scipy import fft

Spectrum = Callable[[np.ndarray], np.ndarray]
"""Relative amplitude at each frequency in Hz."""

_WANDER_HZ = 0.3
_BLOCK_SECONDS = 4.0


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
    return np.exp(spread * shaped_noise(rng, peak(0, _WANDER_HZ), n_samples, n_sources, sfreq))


class EndlessNoise:
    """`shaped_noise` without an end, the same however it is taken. It may wax and wane."""

    def __init__(
        self,
        rng: np.random.Generator,
        spectrum: Spectrum,
        n_sources: int,
        sfreq: float,
        wander: float = 0.0,
    ) -> None:
        self._rng, self._spectrum, self._sfreq = rng.spawn(1)[0], spectrum, sfreq
        self._n_sources, self._wander = n_sources, wander
        length = 2 * round(_BLOCK_SECONDS * sfreq)
        # Blocks overlap by half, and the squares of this fade add to 1, so the power is steady.
        self._fade = np.sin(np.pi * (np.arange(length, dtype=np.float32) + 0.5) / length)[:, None]
        self._tail = self._block()[1]
        self._ready = self._tail[:0]

    def take(self, n_samples: int) -> np.ndarray:
        """The next (samples, sources)."""
        while len(self._ready) < n_samples:
            head, tail = self._block()
            self._ready, self._tail = np.vstack([self._ready, self._tail + head]), tail
        taken, self._ready = self._ready[:n_samples], self._ready[n_samples:]
        return taken

    def _block(self) -> list[np.ndarray]:
        size = len(self._fade), self._n_sources, self._sfreq
        block = self._fade * shaped_noise(self._rng, self._spectrum, *size)
        if self._wander:
            block *= waxing_and_waning(self._rng, self._wander, *size)
        return np.split(block, 2)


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
