"""The mean magnitude of a signal's complex Morlet transform at one frequency."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from onlinebci.features.description import Feature
from onlinebci.features.families._checks import Positive
from onlinebci.features.families._wavelets import wavelet
from onlinebci.features.family import Context, Setup, measurement


@dataclass(frozen=True)
class Settings:
    frequencies: tuple[Positive, ...] = (10, 22)
    cycles: Positive = 5


def candidates(settings: Settings, context: Context) -> Iterator[Feature]:
    for band in context.usable((frequency, frequency) for frequency in settings.frequencies):
        parts = wavelet(band[0], settings.cycles / (2 * np.pi * band[0]), context.sfreq)
        for signal in context.signals():
            yield context.feature("Morlet amplitude", *map(signal.through, parts), band=band)


def prepare(params: tuple[float, ...], n_samples: int) -> Setup:
    return Setup(effort=0.6)


@measurement
def measure(
    x: np.ndarray, y: np.ndarray, table: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    total = 0.0
    for t in range(len(x)):
        total += np.sqrt(x[t] * x[t] + y[t] * y[t])
    out[0] = total / len(x)
