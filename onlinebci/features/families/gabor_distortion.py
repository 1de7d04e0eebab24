"""How badly a class's codebook, learned in calibration, quantizes a Gabor sub-band's envelope.

It is the mean squared distance to the nearest word, over the envelope's variance in calibration.
Params: (words, 1 to standardize within the window, that variance, then each class's words).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from onlinebci.features.description import Feature
from onlinebci.features.families._checks import whole
from onlinebci.features.families._envelopes import envelope, fit_codebook
from onlinebci.features.families._envelopes import measure_distortion as measure
from onlinebci.features.families._gabor import BankSettings, codebook_size, sub_bands
from onlinebci.features.family import POWER_FLOOR, Context, Setup

__all__ = ["PARTS_ARE_CLASSES", "Settings", "candidates", "measure", "prepare"]

PARTS_ARE_CLASSES = True


@dataclass(frozen=True)
class Settings(BankSettings):
    words: int = 8


def candidates(settings: Settings, context: Context) -> Iterator[Feature]:
    if not context.classes:
        raise ValueError("it needs classes; for a trajectory, use gabor_codebook")
    for band, signals in sub_bands(settings, context):
        params = _learn(settings, *context.training_spans(signals), len(context.classes))
        for k, name in enumerate(context.classes):
            label = f"Gabor distortion ({name})"
            yield context.feature(label, *signals, band=band, params=params, part=k)


def _learn(settings: Settings, spans: np.ndarray, y: np.ndarray, n_classes: int) -> list[float]:
    envelopes = np.empty_like(spans[:, 0])
    for (real, imag), out in zip(spans, envelopes, strict=True):
        envelope(real, imag, settings.per_window, out)
    codebooks = np.empty((n_classes, codebook_size(settings.words)))
    for k, words in enumerate(codebooks):
        if not (values := np.sort(envelopes[y == k], axis=None)).size:
            raise ValueError("a class has too few trials to learn a codebook; record more")
        fit_codebook(values, np.empty(len(values) + 1), words)
    variance = envelopes.var() + POWER_FLOOR
    return [settings.words, settings.per_window, variance, *codebooks.ravel()]


def prepare(params: tuple[float, ...], n_samples: int) -> Setup:
    words, _, variance, *codebooks = params
    n_classes = whole(len(codebooks) / codebook_size(words), 1, 1000, "the number of codebooks")
    if not variance >= POWER_FLOOR:
        raise ValueError("its variance is not positive")
    return Setup(np.array(params[1:]), n_classes, 2 * n_samples, effort=2 + 0.15 * len(codebooks))
