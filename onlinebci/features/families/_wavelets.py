"""Causal complex wavelets, a tone under a Gaussian, each as a real and an imaginary FIR filter."""

from functools import cache
from math import ceil

import numpy as np

from onlinebci.features.description import Filter

_DEVIATIONS = 3  # of the Gaussian that are kept on each side, which sets the delay
_LONGEST_REACH = 2**16  # samples


@cache
def wavelet(frequency: float, deviation: float, sfreq: float) -> tuple[Filter, Filter]:
    """Its magnitude is the amplitude of a tone at `frequency`, and it passes no DC at all.

    `deviation` is the Gaussian's, in seconds.
    """
    reach = ceil(_DEVIATIONS * deviation * sfreq)
    if not 2 <= reach <= _LONGEST_REACH:
        raise ValueError(f"its {frequency:g} Hz wavelet would be {2 * reach + 1} samples long")
    times = np.arange(-reach, reach + 1) / sfreq
    bell, tone = np.exp(-0.5 * (times / deviation) ** 2), np.exp(2j * np.pi * frequency * times)
    taps = bell * (tone - np.average(tone, weights=bell))
    taps *= 2 / abs(np.vdot(tone, taps))
    name, delay = f"{frequency:.4g} Hz wavelet", reach / sfreq
    return (
        Filter(f"{name}, real", taps=tuple(taps.real.tolist()), delay=delay),
        Filter(f"{name}, imaginary", taps=tuple(taps.imag.tolist()), delay=delay),
    )
