"""The centroid of Welch's spectrum within a band, in Hz, and its variance about that, in Hz²."""

from collections.abc import Iterator
from dataclasses import dataclass

from onlinebci.features.description import Band, Feature
from onlinebci.features.families._checks import Positive
from onlinebci.features.families._welch import CENTROID, VARIANCE, band_params, measure, prepare
from onlinebci.features.family import Context

__all__ = ["Settings", "candidates", "measure", "prepare"]


@dataclass(frozen=True)
class Settings:
    bands: tuple[Band, ...] = ((2, 40),)
    segment: Positive = 0.5


def candidates(settings: Settings, context: Context) -> Iterator[Feature]:
    for band in context.usable(settings.bands):
        params = band_params(band, settings.segment, context.sfreq)
        for part, label in ((CENTROID, "spectral centroid"), (VARIANCE, "spectral variance")):
            for signal in context.signals():
                yield context.feature(label, signal, band=band, params=params, part=part)
