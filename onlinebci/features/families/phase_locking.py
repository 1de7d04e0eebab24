"""Phase coupling: the phase-locking value of two band-passed signals, from 0 to 1.

Phases come from an FIR Hilbert transformer within the span, which leaves out `reach` samples at
each end. Params: (reach,).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from math import ceil

import numpy as np

from onlinebci.compiled import ANY_SUM_ORDER, kernel
from onlinebci.features.description import Band, Feature
from onlinebci.features.families._checks import require_span, whole
from onlinebci.features.family import POWER_FLOOR, Context, Setup, measurement


@dataclass(frozen=True)
class Settings:
    bands: tuple[Band, ...] = ((8, 13), (13, 30))


def candidates(settings: Settings, context: Context) -> Iterator[Feature]:
    for band in context.usable(settings.bands):
        if not band[0]:
            raise ValueError("a phase needs a band that starts above 0 Hz")
        # The transformer is accurate from 1 / reach away from both 0 Hz and Nyquist.
        reach = ceil(context.sfreq / min(band[0], context.sfreq / 2 - band[1]))
        for pair in combinations(context.signals(band), 2):
            yield context.feature("phase locking", *pair, band=band, params=[reach])


def prepare(params: tuple[float, ...], n_samples: int) -> Setup:
    (wanted,) = params
    require_span(n_samples, 2 * wanted + 2)
    reach = whole(wanted, 1, n_samples, "the reach")
    offsets = np.arange(1, reach + 1)
    taps = 2 / (np.pi * offsets) * (offsets % 2) * np.hamming(2 * reach + 1)[reach + 1 :]
    return Setup(taps, n_scratch=2 * n_samples, effort=2 + 0.2 * reach)


@kernel(fastmath=ANY_SUM_ORDER)
def _quadrature(x: np.ndarray, taps: np.ndarray, out: np.ndarray) -> None:
    """The Hilbert transform of `x` less its ends. `taps` is one side; every second one is 0."""
    reach = len(taps)
    out[:] = 0.0
    for k in range(0, reach, 2):
        tap, before, after = taps[k], x[reach - k - 1 :], x[reach + k + 1 :]
        for t in range(len(out)):
            out[t] += tap * (before[t] - after[t])


@measurement
def measure(
    x: np.ndarray, y: np.ndarray, table: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    reach, n = len(table), len(x) - 2 * len(table)
    x_real, x_imag, y_real, y_imag = x[reach:], scratch[:n], y[reach:], scratch[n : 2 * n]
    _quadrature(x, table, x_imag)
    _quadrature(y, table, y_imag)
    cosines = sines = 0.0
    for t in range(n):
        real = x_real[t] * y_real[t] + x_imag[t] * y_imag[t]
        imag = x_imag[t] * y_real[t] - x_real[t] * y_imag[t]
        gain = 1 / np.sqrt(real * real + imag * imag + POWER_FLOOR**2)
        cosines += gain * real
        sines += gain * imag
    out[0] = np.hypot(cosines, sines) / n
