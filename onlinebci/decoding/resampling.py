"""Bringing a signal to a model's rate, causally, and counting samples at both rates.

One low-pass of minimum phase is evaluated at the instant of each new sample, so any ratio works.
Its response is finite: a missing value spoils its own channel alone, and only for a moment.
"""

import math
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from onlinebci.compiled import kernel, specialised
from onlinebci.electrodes.flat import FEWEST_REPEATS
from onlinebci.electrodes.guard import is_flat_kernel
from onlinebci.errors import InputError
from onlinebci.model.model import Model

_SAME_RATE = 1e-4
_WIDEST_RATIO = 10_000
_LEAST_KEPT, _MOST_KEPT = 0.4, 0.48  # the passband's edge, as a share of the lower rate
_STOPPED_DB = 70.0
_PHASES = 128  # points of the response for each sample at the lower rate


class Rates(NamedTuple):
    """`given` samples of the input last as long as `made` of the model's.

    Both are numbered from the first ever given, on through fresh starts. Arrays may be converted.
    """

    given: int = 1
    made: int = 1

    @classmethod
    def of(cls, model: Model, sfreq: float) -> "Rates":
        if math.isclose(sfreq, model.sfreq, rel_tol=_SAME_RATE):
            return cls()
        return cls(*Fraction(sfreq / model.sfreq).limit_denominator(100_000).as_integer_ratio())

    @property
    def differ(self) -> bool:
        return self.given != self.made

    def count(self, n_given: Any) -> Any:
        """How many of the model's samples so many inputs yield: also the first from that one on."""
        return -(-n_given * self.made // self.given)

    def newest(self, made: Any) -> Any:
        """The newest input sample in that one of the model's."""
        return made * self.given // self.made


def check_rate(model: Model, sfreq: float, what: str) -> None:
    """Refuse a rate from which the model's cannot be made. `what` begins the message."""
    if not 1 / _WIDEST_RATIO < sfreq / model.sfreq < _WIDEST_RATIO:
        raise InputError(f"{what} cannot be sampled at {sfreq:g} Hz; give its rate in Hz.")
    top = _highest_frequency(model)
    if Rates.of(model, sfreq).differ and sfreq < min(top / _MOST_KEPT, model.sfreq):
        raise InputError(
            f"{what} is sampled at {sfreq:g} Hz, too low for a {model.sfreq:g} Hz model that reads "
            f"up to {top:g} Hz; sample faster, or calibrate again with --sfreq {sfreq:g}."
        )


def _highest_frequency(model: Model) -> float:
    return max((feature.band[1] for feature in model.features if feature.band), default=0.0)


class _Polyphase(NamedTuple):
    columns: np.ndarray  # (channels,): where each is in a chunk
    response: np.ndarray  # `_low_pass`, padded with zeros
    stride: float  # its points for each input sample
    rates: Rates
    ring: np.ndarray  # (taps, channels): the latest input


class Resampler:
    """Gives the model's channels at its rate, the same bits however the input is cut.

    Attributes:
        delay: The group delay in seconds, at the frequency that the model reads where it is most.
        n_given: All the samples taken so far.
    """

    def __init__(self, model: Model, sfreq: float, columns: ArrayLike | None) -> None:
        n_channels, lower = len(model.channels), min(sfreq, model.sfreq)
        places = np.arange(n_channels) if columns is None else np.asarray(columns)
        if places.shape != (n_channels,) or places.min() < 0:
            raise InputError(f"Give a column, from 0, for each of the {n_channels} channels.")
        self._widths = range(places.max() + 1, n_channels + 1 if columns is None else 2**31)
        self.rates, self.n_given = Rates.of(model, sfreq), 0
        top = min(_highest_frequency(model) / lower, _MOST_KEPT)
        response = _low_pass(max(top, _LEAST_KEPT))
        self.delay = _longest_delay(response, top) / lower
        self._from_to = sfreq, model.sfreq
        stride = _PHASES * lower / sfreq
        n_taps = math.ceil(len(response) / stride)
        self._ring = np.zeros((n_taps, n_channels))
        self._fresh = True
        padded = np.concatenate([response, np.zeros(_PHASES + 2)])
        self._filter = _Polyphase(places.astype(np.uint64), padded, stride, self.rates, self._ring)
        self._resample = {}
        for kind in (np.float32, np.float64):
            chunk: np.ndarray = np.zeros((2, 2), kind)
            chunk.flags.writeable = False  # so that read-only chunks are safe to pass
            compiled = specialised(_resample, chunk, 0, True, self._ring, self._filter)
            compiled(chunk[:0], 0, True, self._ring[:0], self._filter)
            self._resample[chunk.dtype] = compiled

    @classmethod
    def if_needed(cls, model: Model, sfreq: float, columns: ArrayLike | None) -> "Resampler | None":
        check_rate(model, sfreq, "The signal")
        return cls(model, sfreq, columns) if Rates.of(model, sfreq).differ else None

    def process(self, chunk: ArrayLike) -> np.ndarray:
        """The (samples, model's channels) that are due once `chunk` (samples, columns) has come."""
        chunk = np.ascontiguousarray(chunk)
        if len(chunk) == 0:
            return self._ring[:0]
        if chunk.ndim != 2 or chunk.shape[1] not in self._widths:
            raise InputError(
                f"Expected a chunk of shape (samples, {self._widths.start}), got {chunk.shape}; "
                "give a row a sample and a column for each of the model's channels."
            )
        if chunk.dtype not in self._resample:
            chunk = chunk.astype(np.float64)
        out = np.empty((self.yield_of(len(chunk)), self._ring.shape[1]))
        self._resample[chunk.dtype](chunk, self.n_given, self._fresh, out, self._filter)
        self.n_given, self._fresh = self.n_given + len(chunk), False
        return out

    def yield_of(self, n_samples: int) -> int:
        """How many of the model's samples the next so many inputs give."""
        return self.rates.count(self.n_given + n_samples) - self.rates.count(self.n_given)

    def needed_for(self, n_made: int) -> int:
        """How many more inputs it takes to give so many of the model's samples."""
        return self.rates.newest(self.rates.count(self.n_given) + n_made - 1) + 1 - self.n_given

    def reset(self) -> None:
        """Take the next sample to have always been there, so that an offset does not ring."""
        self._fresh = True

    def __str__(self) -> str:
        given, made = self._from_to
        return (
            f"resampled from {given:g} Hz to the model's {made:g} Hz, which adds a delay of "
            f"{1000 * self.delay:.1f} ms"
        )


@cache
def _low_pass(kept: float) -> np.ndarray:
    """A response that passes up to `kept` of the lower rate, and stops all that would alias there.

    It is a sinc under Kaiser's window, given minimum phase by folding its cepstrum.
    """
    half = math.ceil(_PHASES * (_STOPPED_DB - 8) / (2.285 * 2 * np.pi * (1 - 2 * kept)) / 2)
    times = np.arange(-half, half + 1) / _PHASES
    symmetric = np.sinc(times) * np.kaiser(len(times), 0.1102 * (_STOPPED_DB - 8.7))
    size = 32 << len(times).bit_length()
    gains = np.abs(np.fft.rfft(symmetric / symmetric.sum(), size))
    cepstrum = np.fft.irfft(np.log(np.maximum(gains, 1e-9)))
    cepstrum[1 : size // 2] *= 2
    cepstrum[size // 2 + 1 :] = 0.0
    return np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))[: len(times)].copy()


def _longest_delay(response: np.ndarray, top: float) -> float:
    """In samples of the lower rate. It grows with frequency, so is that at the share `top`."""
    times = np.arange(len(response)) / _PHASES
    turned = response * np.exp(-2j * np.pi * top * times)
    return float((np.sum(times * turned) / np.sum(turned)).real)


@kernel
def _is_stuck(ring: np.ndarray, at: int, c: int, least: int) -> bool:
    """Whether a channel's newest value has repeated for too long to be chance."""
    repeats, n_steps, total, smallest = 0, 0, 0.0, np.inf
    for back in range(len(ring) - 1):
        step = abs(ring[at - back, c] - ring[at - back - 1, c])
        if step > 0:
            n_steps, total, smallest = n_steps + 1, total + step, min(smallest, step)
        elif step == 0 and not n_steps:
            repeats += 1
        if n_steps and repeats < least:
            return False
    return n_steps > 0 and is_flat_kernel(repeats, total / n_steps, smallest, np.inf)


@kernel(fastmath={"contract"})
def _resample(
    chunk: np.ndarray, n_before: int, fresh: bool, out: np.ndarray, polyphase: _Polyphase
) -> None:
    """Pass `chunk`, which follows `n_before` samples, through the filter to `out`."""
    columns, response, stride, (given, made), ring = polyphase
    n_taps, n_channels = ring.shape
    # `lead` is the time until the next output, in 1/made of an input sample.
    lead, n_out = -(n_before % given) * made % given, 0
    least = max(FEWEST_REPEATS, given // made)
    for t in range(len(chunk)):
        at = (n_before + t) % n_taps
        newest = ring[at]
        for c in range(n_channels):
            newest[c] = chunk[t, columns[c]]
        for tap in range(n_taps if fresh and t == 0 else 0):
            for c in range(n_channels):
                ring[tap, c] = newest[c]
        while lead < made:
            # Differences are summed, so that a constant comes out exactly, at every phase.
            row, total = out[n_out], 0.0
            row[:] = 0.0
            for back in range(n_taps):
                place = (back + lead / made) * stride
                below = int(place)
                weight = response[below] + (place - below) * (response[below + 1] - response[below])
                total += weight
                earlier = ring[at - back]
                for c in range(n_channels):
                    row[c] += weight * (earlier[c] - newest[c])
            for c in range(n_channels):
                # Filtering would round off a clipped peak, which could then not be told.
                stuck = newest[c] == ring[at - 1, c] and _is_stuck(ring, at, c, least)
                row[c] = newest[c] if stuck else newest[c] + row[c] / total
            lead, n_out = lead + given, n_out + 1
        lead -= made
