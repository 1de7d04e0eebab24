"""Simulated signal that a model takes for the one that it was calibrated on."""

import numpy as np

from onlinebci.model.model import Model

# Hz. A source's strength can be set in each band between these, the last of which has no end.
EDGES = (0.0, 4.0, 8.0, 13.0, 20.0, 30.0, 60.0, 110.0)
LEVEL = len(EDGES)  # the row of a state, after those of the bands, that holds the sources' levels

_FLAT_BAND = (3.0, 12.0)  # Hz; power falls off on each side, as a brain's does
_WATCHED_BAND = (4.0, 36.0)  # that of `ChannelStatistics.covariance`
_MEDIAN_STEP = 0.6745  # of a Gaussian's deviation
_FADE_SECONDS = 0.02  # so that a switch is no pop


class Surrogate:
    """Noise of `n_samples`, which repeats without a seam, from a source under each electrode.

    A state (bands + 1, sources) holds the log gain of each source in each band, and its level.
    """

    def __init__(self, model: Model, n_samples: int) -> None:
        self.n_samples, self._fade = n_samples, max(round(_FADE_SECONDS * model.sfreq), 1)
        hertz = np.fft.rfftfreq(n_samples, 1 / model.sfreq)
        self._bands = np.searchsorted(EDGES, hertz, "right") - 1
        low, high = _FLAT_BAND
        power = hertz**2 / (hertz**2 + low**2) / (hertz**2 + high**2)
        if model.electrodes:
            values, vectors = np.linalg.eigh(model.electrodes.covariance)
            mixing = (vectors * np.sqrt(np.abs(values))) @ vectors.T
            measured = (hertz >= min(_WATCHED_BAND[0], hertz[-1] / 4)) & (hertz < _WATCHED_BAND[1])
        else:
            mixing = np.diag([(size or 1.0) / _MEDIAN_STEP for size in model.amplitudes])
            measured = (2 * np.sin(np.pi * hertz / model.sfreq)) ** 2  # what a step keeps of each
        self._mixing = mixing.astype(np.float32)
        sizes = n_samples * np.sqrt(power / (4 * power @ measured))
        noise = np.random.default_rng(0).standard_normal((len(mixing), 2 * len(hertz)), np.float32)
        self._spectra = noise.view(np.complex64) * sizes.astype(np.float32)

    @property
    def plain(self) -> np.ndarray:
        """The state that changes nothing."""
        return np.zeros((LEVEL + 1, len(self._mixing)))

    def signal(self, state: np.ndarray | None = None) -> np.ndarray:
        """(samples, channels), float32. It fades in, so that a baseline starts from 0."""
        return self._faded(self._sources(self.plain if state is None else state)) @ self._mixing

    def perturbation(self, state: np.ndarray, row: int, source: int, amount: float) -> np.ndarray:
        """What `signal(state)` gains if `amount` is added to `state[row, source]`."""
        change = np.full(self.n_samples, amount)
        if row != LEVEL:
            gain = np.exp(state[row, source]) * np.expm1(amount) * (self._bands == row)
            change = np.fft.irfft(gain * self._spectra[source], self.n_samples)
        return self._faded(change.astype(np.float32)[:, np.newaxis]) * self._mixing[source]

    def switching(self, states: np.ndarray, switches: np.ndarray) -> np.ndarray:
        """It starts in the first of two `states`, and changes around each sample of `switches`."""
        second = np.searchsorted(switches, np.arange(self.n_samples), "right") % 2
        share = np.convolve(second, np.ones(self._fade) / self._fade, "same").astype(np.float32)
        sources = self._sources(states[0])
        sources += share[:, np.newaxis] * (self._sources(states[1]) - sources)
        return self._faded(sources) @ self._mixing

    def _sources(self, state: np.ndarray) -> np.ndarray:
        gains = np.exp(state[:LEVEL].T, dtype=np.float32)[:, self._bands]
        sources = np.fft.irfft(gains * self._spectra, self.n_samples).T + state[LEVEL]
        return np.ascontiguousarray(sources, np.float32)

    def _faded(self, sources: np.ndarray) -> np.ndarray:
        ramp = np.linspace(0, 1, min(self._fade, self.n_samples) + 2)[1:-1, np.newaxis] ** 2
        sources[: len(ramp)] *= ramp
        sources[-len(ramp) :] *= ramp[::-1]
        return sources
