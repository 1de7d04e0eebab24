"""The bank of Gabor filters that the `gabor_` families share."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import PositiveInt

from onlinebci.features.description import Band, Signal
from onlinebci.features.families._checks import Positive, whole
from onlinebci.features.families._wavelets import wavelet
from onlinebci.features.family import Context

_HIGHEST = 0.48  # of the sampling rate


@dataclass(frozen=True)
class BankSettings:
    """`filters` sub-bands side by side from 0 Hz, each `width` Hz between its half-power points.

    Where they would pass Nyquist they overlap instead.
    """

    filters: PositiveInt = 16
    width: Positive = 9.05
    standardize: Literal["calibration", "window"] = "calibration"

    @property
    def per_window(self) -> bool:
        return self.standardize == "window"


def sub_bands(settings: BankSettings, context: Context) -> Iterator[tuple[Band, list[Signal]]]:
    """Each source's sub-bands, with the real and the imaginary signal of each."""
    width, highest = settings.width, _HIGHEST * context.sfreq
    if width >= highest:
        raise ValueError(f"its width must be under {highest:g} Hz")
    deviation = np.sqrt(np.log(2)) / (np.pi * width)
    lows = np.linspace(0, min(settings.filters * width, highest) - width, settings.filters)
    for signal in context.signals():
        for low in lows.tolist():
            parts = wavelet(low + width / 2, deviation, context.sfreq)
            yield (low, low + width), [signal.through(part) for part in parts]


def codebook_size(words: float) -> int:
    size = whole(words, 1, 256, "words")
    if size.bit_count() != 1:
        raise ValueError(f"words must be a power of two, not {size}")
    return size
