"""What the electrodes pick up whatever the subject does."""

import numpy as np

from onlinebci.simulation.layout import blur, scalp_position, spread
from onlinebci.simulation.noise import one_over_f, peak, shaped_noise, waxing_and_waning

MAINS_HZ = 50.0
ALPHA_SPECTRUM = peak(10, 1)
ALPHA_WANDER = 0.4
_BACKGROUND_MICROVOLTS = 18.0
_ALPHA_MICROVOLTS = 10.0
_MAINS_MICROVOLTS = 3.0


class Background:
    """One person's 1/f noise, which neighbours share, with occipital alpha and mains."""

    def __init__(self, anatomy: np.random.Generator, positions: np.ndarray, sfreq: float) -> None:
        n_channels = len(positions)
        mixing = blur(positions, 0.2) + 0.5 * np.eye(n_channels, dtype=np.float32)
        mixing *= anatomy.uniform(0.85, 1.15, n_channels) / np.linalg.norm(mixing, axis=0)
        alpha = _ALPHA_MICROVOLTS * spread(np.array([scalp_position("Oz")]), positions, 0.5)
        hum = _MAINS_MICROVOLTS * anatomy.uniform(0.5, 1.5, n_channels) * (sfreq > 2 * MAINS_HZ)
        self._mixing = _BACKGROUND_MICROVOLTS * mixing
        self._gains = np.vstack([alpha, hum], dtype=np.float32)
        self._sfreq = sfreq

    def signal(self, session: np.random.Generator, n_samples: int) -> np.ndarray:
        """(samples, channels) microvolts."""
        noise = shaped_noise(session, one_over_f, n_samples, len(self._mixing), self._sfreq)
        alpha = shaped_noise(session, ALPHA_SPECTRUM, n_samples, 1, self._sfreq)
        alpha *= waxing_and_waning(session, ALPHA_WANDER, n_samples, 1, self._sfreq)
        return self.mix(noise, alpha, 0)

    def mix(self, noise: np.ndarray, alpha: np.ndarray, first: int) -> np.ndarray:
        """The signal from sample `first` on, given (samples, channels) and (samples, 1) sources."""
        hum = np.sin(2 * np.pi * MAINS_HZ / self._sfreq * np.arange(first, first + len(noise)))
        data = noise @ self._mixing
        data += np.column_stack([alpha, hum]).astype(np.float32) @ self._gains
        return data
