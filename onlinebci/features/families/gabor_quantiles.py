"""Order statistics of a Gabor sub-band's envelope.

Part k is its quantile (k + 1) / quantiles.
Standardizing by the calibration's mean and variance takes no step here, as every estimator does
that to each feature. Params: (1 to standardize within the window, quantiles).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from onlinebci.features.description import Feature
from onlinebci.features.families._checks import whole
from onlinebci.features.families._envelopes import measure_quantiles as measure
from onlinebci.features.families._gabor import BankSettings, sub_bands
from onlinebci.features.family import Context, Setup

__all__ = ["Settings", "candidates", "measure", "prepare"]


@dataclass(frozen=True)
class Settings(BankSettings):
    quantiles: int = 16
    keep: tuple[int, int] = (3, 13)

    def __post_init__(self) -> None:
        if not 1 <= self.keep[0] <= self.keep[1] <= self.quantiles:
            raise ValueError(f"keep must be [first, last], from 1 to {self.quantiles}")


def candidates(settings: Settings, context: Context) -> Iterator[Feature]:
    params = [settings.per_window, settings.quantiles]
    for band, signals in sub_bands(settings, context):
        for rank in range(settings.keep[0], settings.keep[1] + 1):
            label = f"Gabor quantile {rank}/{settings.quantiles}"
            yield context.feature(label, *signals, band=band, params=params, part=rank - 1)


def prepare(params: tuple[float, ...], n_samples: int) -> Setup:
    per_window, quantiles = params
    n_quantiles = whole(quantiles, 1, 1000, "quantiles")
    return Setup(np.array([per_window]), n_quantiles, 3 * n_samples, effort=13.0)
