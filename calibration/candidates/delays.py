"""How long the filters of a `[[features]]` table take, found before any data is read."""

from collections.abc import Sequence
from math import inf

import numpy as np

from calibration.candidates.front_end import FrontEnd
from calibration.candidates.space import FrontEndContext
from calibration.recipes.schema import FeatureEntry, FrontEndSettings
from onlinebci.errors import InputError
from onlinebci.features.description import Signal, Source

_SLOWER_MAINS = 50.0  # Hz
_N_SPANS = 8
_TWO = ("first", "second")  # channels, and classes


def filter_delay(
    sfreq: float, settings: FrontEndSettings, entry: FeatureEntry, length: int
) -> float | None:
    """Seconds that the slowest of the features takes, on a span of `length` samples.

    Infinite if the family cannot work on so short a span, and None if it has no feature here.
    """
    stated = float({"auto": _SLOWER_MAINS, "none": inf}.get(str(settings.mains), settings.mains))
    front_end = FrontEnd.of(settings, sfreq, stated if stated < sfreq / 2 else None, leveled=True)
    sources = list(map(Source.channel, _TWO))
    try:
        features = _NoiseContext(front_end, entry, sources, sfreq, length, _TWO).candidates()
    except InputError:
        raise
    except ValueError:
        return inf
    chains = {signal.filters for feature in features for signal in feature.signals}
    return max((sum(stage.delay for stage in chain) for chain in chains), default=None)


class _NoiseContext(FrontEndContext):
    def training_spans(self, signals: Sequence[Signal]) -> tuple[np.ndarray, np.ndarray]:
        shape = _N_SPANS, len(signals), self.length // signals[0].step
        return np.random.default_rng(0).standard_normal(shape), np.arange(_N_SPANS) % 2
