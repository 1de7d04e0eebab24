"""Vector quantization of a Gabor sub-band's envelope: the span's own codebook, least word first.

Standardizing by the calibration's mean and variance takes no step here, as every estimator does
that to each feature. Params: (1 to standardize within the window, words).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from onlinebci.features.description import Feature
from onlinebci.features.families._envelopes import measure_codebook as measure
from onlinebci.features.families._gabor import BankSettings, codebook_size, sub_bands
from onlinebci.features.family import Context, Setup

__all__ = ["Settings", "candidates", "measure", "prepare"]


@dataclass(frozen=True)
class Settings(BankSettings):
    words: int = 8


def candidates(settings: Settings, context: Context) -> Iterator[Feature]:
    params = [settings.per_window, settings.words]
    for band, signals in sub_bands(settings, context):
        for k in range(codebook_size(settings.words)):
            yield context.feature(f"Gabor word {k + 1}", *signals, band=band, params=params, part=k)


def prepare(params: tuple[float, ...], n_samples: int) -> Setup:
    per_window, words = params
    return Setup(np.array([per_window]), codebook_size(words), 3 * n_samples, effort=25.0)
