"""Morlet amplitudes at log-spaced frequencies. Over spans and channels they form a tensor."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pydantic import PositiveInt

from onlinebci.features.description import Feature
from onlinebci.features.families import morlet_amplitude
from onlinebci.features.families._checks import Positive
from onlinebci.features.families.morlet_amplitude import measure, prepare
from onlinebci.features.family import Context

__all__ = ["Settings", "candidates", "measure", "prepare"]

_HIGHEST = 0.4  # of the sampling rate, so that the wavelet's band stays below Nyquist


@dataclass(frozen=True)
class Settings:
    band: tuple[Positive, Positive] = (10, 600)
    filters: PositiveInt = 10
    cycles: Positive = 5


def candidates(settings: Settings, context: Context) -> Iterator[Feature]:
    low, high = settings.band[0], min(settings.band[1], _HIGHEST * context.sfreq)
    if low >= high:
        raise ValueError(f"its band must start below {high:g} Hz")
    frequencies = tuple(np.geomspace(low, high, settings.filters).tolist())
    return morlet_amplitude.candidates(
        morlet_amplitude.Settings(frequencies, settings.cycles), context
    )
