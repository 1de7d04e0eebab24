"""The natural logarithm of a band-passed signal's mean square."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from onlinebci.features.description import Band, Feature
from onlinebci.features.family import POWER_FLOOR, Context, Setup, measurement


@dataclass(frozen=True)
class Settings:
    bands: tuple[Band, ...] = ((8, 12), (16, 24))


def candidates(settings: Settings, context: Context) -> Iterator[Feature]:
    for band in context.usable(settings.bands):
        for signal in context.signals(band):
            yield context.feature("power", signal, band=band)


def prepare(params: tuple[float, ...], n_samples: int) -> Setup:
    return Setup()


@measurement
def measure(
    x: np.ndarray, y: np.ndarray, table: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    total = 0.0
    for t in range(len(x)):
        total += x[t] * x[t]
    out[0] = np.log(total / len(x) + POWER_FLOOR)
