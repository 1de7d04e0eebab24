"""A matched filter for the mu rhythm, whose frequency and shape each signal learns in calibration.

The feature is the square root of the demeaned span's largest mean product with the template, as
that slides through one period. Params: (the fundamental in cycles a sample, then each harmonic's
amplitude and phase).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pydantic import PositiveInt

from onlinebci.features.description import Feature
from onlinebci.features.families._checks import Positive, require_span, whole
from onlinebci.features.family import POWER_FLOOR, Context, Setup, measurement

_TRIED_FREQUENCIES = 41
_CYCLES = 10  # in a piece to learn from; over longer ones the rhythm's phase wanders


@dataclass(frozen=True)
class Settings:
    band: tuple[Positive, Positive] = (8, 13)
    harmonics: PositiveInt = 3


def candidates(settings: Settings, context: Context) -> Iterator[Feature]:
    for band in context.usable([settings.band]):
        tried = np.linspace(*band, _TRIED_FREQUENCIES) / context.sfreq
        for signal in context.signals():
            spans = context.training_spans([signal])[0][:, 0]
            params = learn_template(spans, tried, settings.harmonics)
            yield context.feature("matched filter", signal, band=band, params=params)


def learn_template(spans: np.ndarray, tried: np.ndarray, n_harmonics: int) -> list[float]:
    """Params of a template of unit power, from `spans` (windows, samples).

    Its fundamental is the strongest of `tried`, in cycles a sample. Pieces are shifted to one
    phase of that and averaged, which leaves only what is phase-coupled to it.
    """
    length = min(spans.shape[1], round(_CYCLES / tried.mean()))
    pieces = spans[:, : spans.shape[1] // length * length].reshape(-1, length)
    pieces = (pieces - pieces.mean(axis=1, keepdims=True)) * np.hanning(length)

    def transform(frequencies: np.ndarray) -> np.ndarray:
        return pieces @ np.exp(-2j * np.pi * np.outer(np.arange(length), frequencies))

    fundamental = tried[np.square(np.abs(transform(tried))).sum(axis=0).argmax()]
    orders = np.arange(1, min(n_harmonics + 1, np.ceil(0.5 / fundamental)))
    spectra = transform(fundamental * orders)
    shape = np.mean(spectra * np.exp(-1j * orders * np.angle(spectra[:, :1])), axis=0)
    amplitudes = np.abs(shape) / np.sqrt(np.sum(np.abs(shape) ** 2) / 2 + POWER_FLOOR)
    return [fundamental, *np.column_stack([amplitudes, np.angle(shape)]).ravel()]


def prepare(params: tuple[float, ...], n_samples: int) -> Setup:
    fundamental, *harmonics = params
    whole(len(harmonics) / 2, 1, 100, "harmonics")
    if not 0 < fundamental < 0.5:
        raise ValueError("its fundamental is not between 0 Hz and Nyquist")
    require_span(n_samples, 1 / fundamental)
    period = round(1 / fundamental)
    angles = 2 * np.pi * fundamental * np.arange(n_samples + period - 1)
    template = np.zeros(len(angles))
    for order, (amplitude, phase) in enumerate(np.reshape(harmonics, (-1, 2)), start=1):
        template += amplitude * np.cos(order * angles + phase)
    return Setup(template, n_scratch=n_samples, effort=1 + 0.08 * period)


@measurement
def measure(
    x: np.ndarray, y: np.ndarray, table: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    mean, largest = x.mean(), 0.0
    for t in range(len(x)):
        scratch[t] = x[t] - mean
    for shift in range(len(table) - len(x) + 1):
        template, total = table[shift:], 0.0
        for t in range(len(x)):
            total += template[t] * scratch[t]
        largest = max(largest, total)
    out[0] = np.sqrt(largest / len(x))
