"""How long the filters of a `[[features]]` table take, found before any data is read."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from calibration.candidates.front_end import FrontEnd
from calibration.recipes.schema import FeatureEntry, FrontEndSettings
from onlinebci.errors import InputError
from onlinebci.features import filters
from onlinebci.features.description import Band, Feature, Signal, Source
from onlinebci.features.family import load_family
from onlinebci.model.alignment import COVARIANCE

_SLOWER_MAINS = 50.0  # Hz
_N_SPANS = 8


def filter_delay(
    sfreq: float, settings: FrontEndSettings, entry: FeatureEntry, length: int
) -> float | None:
    """Seconds that the slowest of the features takes, on a span of `length` samples.

    Infinite if the family cannot work on so short a span, and None if it has no feature here.
    """
    family = load_family(entry.family)
    try:
        context = _NoiseContext(_front_end(settings, sfreq), entry.family, sfreq, length)
        features = list(family.candidates(entry.settings, context))
        for params, step in {(feature.params, feature.signals[0].step) for feature in features}:
            if length < step:
                return inf
            family.prepare(params, length // step)
    except InputError:
        raise
    except ValueError:
        return inf
    chains = {signal.filters for feature in features for signal in feature.signals}
    return max((sum(stage.delay for stage in chain) for chain in chains), default=None)


def _front_end(settings: FrontEndSettings, sfreq: float) -> FrontEnd:
    """Of two channels, with the notch that they may turn out to need."""
    stated = {"auto": _SLOWER_MAINS, "none": inf}.get(str(settings.mains), settings.mains)
    mains = float(stated) if float(stated) < sfreq / 2 else None
    shared = [filters.notch(mains, sfreq)] if mains else []
    if settings.sfreq and (factor := round(sfreq / settings.sfreq)) > 1:
        shared.append(filters.decimator(factor, sfreq))
        sfreq, mains = sfreq / factor, None
    sources = Source.channel("first"), Source.channel("second")
    return FrontEnd(settings, sources, np.eye(2), tuple(shared), sfreq, (), mains)


@dataclass(frozen=True, eq=False)
class _NoiseContext:
    """An `onlinebci.features.family.Context` whose signals are noise."""

    front_end: FrontEnd
    family: str
    input_sfreq: float
    length: int
    classes: tuple[str, ...] = ("first", "second")

    @property
    def sfreq(self) -> float:
        return self.front_end.sfreq

    def usable(self, bands: Iterable[Band]) -> list[Band]:
        return self.front_end.usable(bands)

    def signals(self, band: Band | None = None) -> list[Signal]:
        chain = self.front_end.chain(band, decimated=self.family == COVARIANCE)
        return [Signal(source, chain) for source in self.front_end.sources]

    def levels(self) -> list[Signal]:
        return self.signals()

    def training_spans(self, signals: Sequence[Signal]) -> tuple[np.ndarray, np.ndarray]:
        shape = _N_SPANS, len(signals), self.length // signals[0].step
        return np.random.default_rng(0).standard_normal(shape), np.arange(_N_SPANS) % 2

    def feature(
        self,
        label: str,
        *signals: Signal,
        band: Band | None = None,
        params: Iterable[float] = (),
        part: int = 0,
    ) -> Feature:
        numbers = tuple(map(float, params))
        return Feature(
            self.family, label, signals, self.input_sfreq, self.length, 0, numbers, part, band
        )
