"""What a model remembers of its channels' spectra, so that it can tell a new periodic artifact."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from onlinebci.frozen_arrays import FrozenArrays

_SHORTEST = 0.4  # derived: seconds; a segment then parts lines 10 Hz apart, and fits in a window
_FEWEST_SAMPLES, _MOST_SAMPLES = 32, 4096  # derived: room for a line's flanks; bounds the time


def segment_samples(sfreq: float) -> int:
    """The length of the segments whose spectra are taken: a power of two."""
    return min(max(2 ** math.ceil(math.log2(_SHORTEST * sfreq)), _FEWEST_SAMPLES), _MOST_SAMPLES)


def taper(n_samples: int) -> np.ndarray:
    return np.hanning(n_samples + 1)[:-1]


@dataclass(frozen=True, eq=False, repr=False)
class ChannelSpectra(FrozenArrays):
    """Of the model's channels, in its order.

    A power is the squared size of a bin in the Fourier transform of a segment of a channel's steps
    from sample to sample, in microvolts and under `taper`.

    Attributes:
        highest: The power that each bin seldom passed in calibration.
        harm: What a line of unit power does to the features, which cannot be trusted from 1 on.
        largest_step: The size beyond which a step is a pulse.
    """

    AXES: ClassVar = {
        "highest": ("channels", "bins"),
        "harm": ("channels", "bins"),
        "largest_step": ("channels",),
    }

    highest: np.ndarray
    harm: np.ndarray
    largest_step: np.ndarray

    def __post_init__(self) -> None:
        super().__post_init__()
        n_samples = 2 * (self.length("bins") - 1)
        if n_samples.bit_count() != 1 or not _FEWEST_SAMPLES <= n_samples <= _MOST_SAMPLES:
            raise ValueError("the channels' spectra have the wrong number of bins")
        if min(self.highest.min(), self.largest_step.min()) <= 0 or self.harm.min() < 0:
            raise ValueError("the channels' spectra hold a power that is not positive")
