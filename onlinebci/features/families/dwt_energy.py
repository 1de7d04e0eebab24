"""The natural logarithm of the energy of one level's details in a discrete wavelet transform.

The span is demeaned and mirrored at its ends. Part 0 is level 1, the highest octave.
Params: (levels, *low-pass taps, *high-pass taps).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import floor, log2

import numpy as np

from onlinebci.compiled import ANY_SUM_ORDER, kernel
from onlinebci.features.description import Feature
from onlinebci.features.families._checks import Positive, require_span, whole
from onlinebci.features.family import POWER_FLOOR, Context, Setup, measurement


@dataclass(frozen=True)
class Settings:
    wavelet: str = "sym7"
    frequencies: tuple[Positive, ...] = (11, 22)


def candidates(settings: Settings, context: Context) -> Iterator[Feature]:
    import pywt

    if settings.wavelet not in pywt.wavelist(kind="discrete"):
        raise ValueError(f"{settings.wavelet!r} is no discrete wavelet; try sym7, db4 or coif3")
    low_pass, high_pass, *_ = pywt.Wavelet(settings.wavelet).filter_bank
    usable = context.usable((frequency, frequency) for frequency in settings.frequencies)
    levels = dict.fromkeys(floor(log2(context.sfreq / frequency)) for frequency, _ in usable)
    for level in levels:
        top, params = context.sfreq / 2**level, [max(levels), *low_pass, *high_pass]
        for signal in context.signals():
            yield context.feature(
                f"DWT detail {level}", signal, band=(top / 2, top), params=params, part=level - 1
            )


def prepare(params: tuple[float, ...], n_samples: int) -> Setup:
    levels, *taps = params
    n_levels = whole(levels, 1, 20, "the number of levels")
    n_taps = whole(len(taps) / 2, 2, 256, "the length of its filters")
    require_span(n_samples, max(2**n_levels, n_taps))
    reversed_taps = np.reshape(taps, (2, n_taps))[:, ::-1].ravel()
    return Setup(reversed_taps, n_levels, 2 * (n_samples + n_taps), effort=0.35 * n_taps)


@kernel(fastmath=ANY_SUM_ORDER)
def _halve(x: np.ndarray, taps: np.ndarray, padded: np.ndarray) -> tuple[int, float]:
    """Overwrite `x` with its approximation. Returns that one's length, and the details' energy."""
    n, n_taps = len(x), len(taps) // 2
    low_pass, high_pass, margin = taps[:n_taps], taps[n_taps:], n_taps - 1
    for t in range(n):
        padded[margin + t] = x[t]
    for t in range(margin):
        padded[margin - 1 - t], padded[margin + n + t] = x[t], x[n - 1 - t]
    n_halved, energy = (n + margin) // 2, 0.0
    for k in range(n_halved):
        reached, approximation, detail = padded[2 * k + 1 :], 0.0, 0.0
        for t in range(n_taps):
            approximation += low_pass[t] * reached[t]
            detail += high_pass[t] * reached[t]
        x[k] = approximation
        energy += detail * detail
    return n_halved, energy


@measurement
def measure(
    x: np.ndarray, y: np.ndarray, table: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    n, mean = len(x), x.mean()
    for t in range(n):
        scratch[t] = x[t] - mean
    for level in range(len(out)):
        n, energy = _halve(scratch[:n], table, scratch[len(x) :])
        out[level] = np.log(energy + POWER_FLOOR)
