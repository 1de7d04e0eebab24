"""Whether a few seconds of signal look like scalp EEG, with no model to compare them with.

EEG has a size of microvolts and a continuous spectrum with a shape. An open input has hum and
white noise, and a test signal has lines.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

SECONDS = 4.0  # tuned by eye: of signal, for a measurement
SIZE_BAND = (4.0, 40.0)  # derived: Hz; above drift and most of a blink, and below the mains
SMALLEST, LARGEST = 0.2, 200.0  # tuned on six scalp sets, which span 0.6 to 90: microvolts RMS
MOST_HUM = 500.0  # tuned on six scalp sets, which reach 400: microvolts RMS
_MOST_HUM_RATIO = 10.0  # tuned by eye: to the size, where microvolts are only a guess
_MAINS, _MAINS_REACH = (50.0, 60.0), 2.0  # derived: Hz; the taper's main lobe in one second
_EDGES = (2.0, 4.0, 8.0, 16.0, 28.0, 45.0)  # derived: Hz; about octaves
_PASSBAND = 0.4  # derived: of the rate; an amplifier's own filter shapes what lies above
_LINE = 10.0  # derived: times a band's median, which one bin of noise in a thousand passes
_LEAST_CONTINUUM = 0.005  # tuned on six scalp sets: of the power; the rest is in lines
_TAPER_BINS = 1.94  # derived: neighbouring bins that are worth one under a Hann taper
_WHITE_DEVIANCE = 13.3  # derived: the 99th percentile of chi-squared, for five bands
_RELATED = 0.5  # tuned on six scalp sets: a correlation, which unrelated noise does not reach
_LEAST_FAST = 1e-8  # derived: of all power; below EEG under the worst hum, above a taper's leakage
_MOST = 0.75  # tuned on six scalp sets: of the channels, more than a burst of muscle makes white
_FEWEST_SECONDS, _SETTLED_SECONDS = 1.0, 3.0  # derived: to resolve 1 Hz; to show the shape
LOWEST_RATE = 50.0  # derived: Hz; the passband then reaches into the fourth band
_HIGHEST_RATE = 500.0  # derived: Hz; bounds the time, and averaging down to it spares the mains


@dataclass(frozen=True)
class Measures:
    """Amplitudes are RMS, in the signal's unit.

    Attributes:
        frequencies: (bins,) in Hz.
        density: (bins, channels) power in each Hz.
        size: (channels,) within `SIZE_BAND`.
        hum: (channels,) at `mains`, which is 50 or 60 Hz, or None if the rate is too low for both.
        is_settled: Whether there was enough signal for the next two, which are false till then.
        is_synthetic: (channels,) whether it is pure tones, or white noise like most others.
        is_lone_noise: (channels,) whether it is white noise that shares nothing with the rest.
    """

    frequencies: np.ndarray
    density: np.ndarray
    size: np.ndarray
    hum: np.ndarray
    mains: float | None
    is_settled: bool
    is_synthetic: np.ndarray
    is_lone_noise: np.ndarray

    def has_hum(self, in_microvolts: np.ndarray) -> np.ndarray:
        return (self.hum > MOST_HUM) & (in_microvolts | (self.hum > _MOST_HUM_RATIO * self.size))


def measure(values: np.ndarray, sfreq: float) -> Measures | None:
    """Of (samples, channels). None for less than a second. `sfreq` is above `LOWEST_RATE`."""
    if len(values) < _FEWEST_SECONDS * sfreq:
        return None
    stride = max(int(sfreq // _HIGHEST_RATE), 1)
    n_samples, sfreq = len(values) // stride, sfreq / stride
    with np.errstate(invalid="ignore"):
        values = values[-n_samples * stride :].reshape(n_samples, stride, -1).mean(1, np.float64)
    ramp, taper = np.linspace(-1, 1, n_samples), np.hanning(n_samples + 1)[:-1]
    centred = _centred(values)
    centred -= np.outer(ramp, ramp @ centred / (ramp @ ramp))
    spectra = np.fft.rfft(centred * taper[:, np.newaxis], axis=0)
    frequencies = np.fft.rfftfreq(n_samples, 1 / sfreq)
    density = 2 * np.abs(spectra) ** 2 / (sfreq * (taper @ taper))

    def amplitude(low: float, high: float) -> np.ndarray:
        within = (low <= frequencies) & (frequencies <= high)
        return np.sqrt(density[within].sum(axis=0) * frequencies[1])

    hums = {hz: amplitude(hz - _MAINS_REACH, hz + _MAINS_REACH) for hz in _MAINS if hz < sfreq / 2}
    mains = max(hums, key=lambda hz: float(np.median(hums[hz])), default=None)
    size = amplitude(*SIZE_BAND)
    edges = frequencies.searchsorted(np.minimum(_EDGES, _PASSBAND * sfreq))
    hum = hums[mains] if mains else np.zeros_like(size)
    is_settled = n_samples >= _SETTLED_SECONDS * sfreq
    is_synthetic = is_lone = np.zeros(len(size), bool)
    if is_settled:
        bands = [density[low:high] for low, high in pairwise(edges) if high > low]
        is_white, is_synthetic = _shape(bands, density.sum(axis=0))
        if (is_white | is_synthetic).mean() > _MOST:
            is_synthetic = np.ones(len(size), bool)
        else:
            is_lone = _is_unrelated(is_white, spectra[edges[0] : edges[-1]])
    return Measures(frequencies, density, size, hum, mains, is_settled, is_synthetic, is_lone)


def _centred(values: np.ndarray) -> np.ndarray:
    """Less each channel's mean, which also stands in for a missing value."""
    known = np.isfinite(values)
    means = values.sum(axis=0, where=known) / np.maximum(known.sum(axis=0), 1)
    return np.where(known, values - means, 0.0)


def _shape(bands: list[np.ndarray], whole: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether each channel is white apart from its lines, and whether it has nothing but lines.

    `bands` are (bins, channels) densities, and `whole` is their sum at all frequencies. The bands
    of white noise have levels that Bartlett's test cannot tell apart.
    """
    kept = [band <= _LINE * np.median(band, axis=0) for band in bands]
    counts = np.array([each.sum(axis=0) for each in kept])
    powers = np.array(
        [band.sum(axis=0, where=each) for band, each in zip(bands, kept, strict=True)]
    )
    continuum = powers.sum(axis=0)
    with np.errstate(all="ignore"):  # a flat channel
        levels = powers / counts / (continuum / counts.sum(axis=0))
        deviance = -2 * (counts * np.log(levels)).sum(axis=0) / _TAPER_BINS
    total = sum(band.sum(axis=0) for band in bands)
    is_slow_tone = powers[2:].sum(axis=0) < _LEAST_FAST * whole  # it fills a narrow, low band
    return deviance < _WHITE_DEVIANCE, is_slow_tone | (continuum < _LEAST_CONTINUUM * total)


def _is_unrelated(is_white: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    """Muscle can level one electrode's spectrum, but that still shares the others' EEG."""
    with np.errstate(all="ignore"):
        unit = np.nan_to_num(spectra / np.linalg.norm(spectra, axis=0))
    correlations = np.abs((unit[:, is_white].conj().T @ unit[:, ~is_white]).real)
    result = is_white.copy()
    result[is_white] = correlations.max(axis=1) < _RELATED
    return result
