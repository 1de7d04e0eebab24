"""The natural logarithm of the area under Welch's spectrum within a band."""

from collections.abc import Iterator
from dataclasses import dataclass

from onlinebci.features.description import Band, Feature
from onlinebci.features.families._checks import Positive
from onlinebci.features.families._welch import LOG_POWER, band_params, measure, prepare
from onlinebci.features.family import Context

__all__ = ["Settings", "candidates", "measure", "prepare"]


@dataclass(frozen=True)
class Settings:
    bands: tuple[Band, ...] = ((8, 12), (16, 24))
    segment: Positive = 0.5


def candidates(settings: Settings, context: Context) -> Iterator[Feature]:
    for band in context.usable(settings.bands):
        params = band_params(band, settings.segment, context.sfreq)
        for signal in context.signals():
            yield context.feature("Welch power", signal, band=band, params=params, part=LOG_POWER)
