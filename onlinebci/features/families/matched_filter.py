"""A matched filter for the mu rhythm, whose frequency and shape each signal learns in calibration.

A demeaned segment scores the square root of its largest mean product with the template, as that
slides through one period. The rhythm's phase wanders, so the feature is the mean over short ones.
Params: (samples in a segment, the fundamental in cycles a sample, each harmonic's amplitude and
phase).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pydantic import PositiveInt

from onlinebci.features.description import Feature
from onlinebci.features.families._checks import Positive, require_span, whole
from onlinebci.features.family import POWER_FLOOR, Context, Setup, measurement

_TRIED_FREQUENCIES = 41
_CYCLES = 10  # in a piece to learn from


@dataclass(frozen=True)
class Settings:
    band: tuple[Positive, Positive] = (8, 13)
    harmonics: PositiveInt = 3
    segment: Positive = 0.5


def candidates(settings: Settings, context: Context) -> Iterator[Feature]:
    for band in context.usable([settings.band]):
        tried = np.linspace(*band, _TRIED_FREQUENCIES) / context.sfreq
        for signal in context.signals():
            spans = context.training_spans([signal])[0][:, 0]
            template = _learn_template(spans, tried, settings.harmonics)
            params = [round(settings.segment * context.sfreq), *template]
            yield context.feature("matched filter", signal, band=band, params=params)


def _learn_template(spans: np.ndarray, tried: np.ndarray, n_harmonics: int) -> list[float]:
    """A template of unit power, as params, from `spans` (windows, samples).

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
    segment, fundamental, *harmonics = params
    require_span(n_samples, segment)
    length = whole(segment, 2, n_samples, "the samples in a segment")
    whole(len(harmonics) / 2, 1, 100, "harmonics")
    if not 1 / length <= fundamental < 0.5:
        raise ValueError("its fundamental must be below Nyquist, and a segment hold one period")
    period = round(1 / fundamental)
    angles = 2 * np.pi * fundamental * np.arange(length + period - 1)
    template = np.zeros(len(angles))
    for order, (amplitude, phase) in enumerate(np.reshape(harmonics, (-1, 2)), start=1):
        template += amplitude * np.cos(order * angles + phase)
    return Setup(np.append(length, template), n_scratch=length, effort=1 + 0.2 * period)


@measurement
def measure(
    x: np.ndarray, y: np.ndarray, table: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    length, template = int(table[0]), table[1:]
    out[0] = 0.0
    for start in range(len(x) - length, -1, -length):
        segment = x[start : start + length]
        mean, largest = segment.mean(), 0.0
        for t in range(length):
            scratch[t] = segment[t] - mean
        for shift in range(len(template) - length + 1):
            shifted, total = template[shift:], 0.0
            for t in range(length):
                total += shifted[t] * scratch[t]
            largest = max(largest, total)
        out[0] += np.sqrt(largest / length) / (len(x) // length)
