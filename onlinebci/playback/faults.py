"""Simulated faults of electrodes and of the whole signal. Pure: arrays in, arrays out."""

import math
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from onlinebci.errors import InputError, listing
from onlinebci.recordings.naming import find_columns
from onlinebci.recordings.recording import BRAIN_TYPES, Recording

_SYNTAX = re.compile(
    r"(?P<kind>[^=:@]+)(=(?P<size>[^:@]+))?(:(?P<channels>[^@]+))?"
    r"(@(?P<start>[^+]+)(\+(?P<seconds>.+))?)?"
)
_POP_INTERVAL = (0.3, 1.2)  # seconds
_POP_DECAY = 0.15  # seconds
_USUAL_MAINS = 50.0
_STIMULATION = 130.0  # Hz, the usual rate of deep brain stimulation


@dataclass(frozen=True)
class Fault:
    """A fault of that `kind` from `start` on, for so many `seconds` of signal.

    Attributes:
        channels: The electrodes that fail, or for "reference" those whose mean is the new one.
            A fault of the whole signal needs none.
        size: By default that of a plain case. Microvolts, or for "unit" a factor.
    """

    kind: str
    channels: tuple[str, ...] = ()
    start: float = 0.0
    seconds: float = math.inf
    size: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in _KINDS:
            raise InputError(f"There is no fault {self.kind!r}; choose from {listing(_KINDS)}.")
        names = (self.channels,) if isinstance(self.channels, str) else self.channels
        object.__setattr__(self, "channels", tuple(names))
        if not self.channels and not _KINDS[self.kind].whole:
            raise InputError(f"The fault {self.kind} needs channels; write {self.kind}:C3,C4.")
        if not (0 <= self.start < math.inf and self.seconds > 0):
            raise InputError(f"The fault {self.kind} needs a start from 0 and a length above 0.")
        if self.size is not None and not _KINDS[self.kind].sized:
            raise InputError(f"The fault {self.kind} has no size; leave it out.")
        if self.size is not None and not 0 < self.size < math.inf:
            raise InputError(f"The fault {self.kind} has the size {self.size}; give one above 0.")

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read KIND[=SIZE][:CHANNEL,...][@START[+SECONDS]], such as "noisy:C3,C4@20+10"."""
        refusal = InputError(
            f"Cannot read the fault {text!r}; write KIND[=SIZE][:CHANNEL,...][@START[+SECONDS]], "
            "such as noisy:C3,C4@20+10."
        )
        if not (parts := _SYNTAX.fullmatch(text)):
            raise refusal
        try:
            numbers = {key: float(parts[key]) for key in ("start", "seconds", "size") if parts[key]}
        except ValueError:
            raise refusal from None
        names = filter(None, map(str.strip, (parts["channels"] or "").split(",")))
        return cls(parts["kind"].strip().lower(), tuple(names), **numbers)

    def __str__(self) -> str:
        where = f" ({listing(self.channels)})" if self.channels else ""
        until = f"for {self.seconds:g} s" if self.seconds < math.inf else "on"
        return f"{self.kind}{where} from {self.start:g} s {until}"


def as_faults(faults: Fault | str | Iterable[Fault | str]) -> tuple[Fault, ...]:
    each = [faults] if isinstance(faults, Fault | str) else faults
    return tuple(fault if isinstance(fault, Fault) else Fault.parse(fault) for fault in each)


def inject(
    data: np.ndarray,
    sfreq: float,
    channels: Sequence[str],
    faults: Fault | str | Iterable[Fault | str],
    seed: int = 0,
    *,
    electrodes: Sequence[str] | None = None,
    mains: float | None = None,
) -> np.ndarray:
    """A float32 copy of `data`, (samples, channels) in microvolts, with each fault in turn.

    Args:
        electrodes: The channels that a fault of the whole signal touches; by default all.
        mains: Its frequency in Hz; by default 50.
    """
    spoilt = np.array(data, np.float32, order="C")
    cap = channels if electrodes is None else electrodes
    for number, fault in enumerate(as_faults(faults)):
        first = round(fault.start * sfreq)
        if first >= len(data):
            raise InputError(
                f"The fault {fault} begins after the signal's {len(data) / sfreq:g} s; "
                "give an earlier start."
            )
        stop = max(round(min((fault.start + fault.seconds) * sfreq, len(data))), first + 1)
        span = spoilt[first:stop]
        columns = sorted(set(find_columns(fault.channels or cap, channels, "the signal")))
        if len(columns) < (needed := 2 if fault.kind == "shuffled" else 1):
            raise InputError(f"The fault {fault.kind} needs {needed} or more channels; name them.")
        rng = np.random.default_rng([seed, number])
        setting = _Setting(fault.size, sfreq, mains or _USUAL_MAINS, rng)
        with warnings.catch_warnings(action="ignore"):  # channels that are all NaN stay so
            values = _KINDS[fault.kind].make(span[:, columns], setting)
        if fault.kind == "reference":
            span[:, find_columns(cap, channels, "the signal")] -= values
        else:
            span[:, columns] = values
    return spoilt


def with_faults(
    recording: Recording, faults: Fault | str | Iterable[Fault | str], seed: int = 0
) -> Recording:
    """`inject` for a recording. Faults of the whole signal spare its targets and triggers."""
    names, types = recording.channels, recording.types
    brain = [name for name, kind in zip(names, types, strict=True) if kind in BRAIN_TYPES]
    data = inject(
        recording.data,
        recording.sfreq,
        names,
        faults,
        seed,
        electrodes=brain,
        mains=recording.mains,
    )
    return replace(recording, data=data)


class _Setting(NamedTuple):
    size: float | None
    sfreq: float
    mains: float
    rng: np.random.Generator


def _clipped(x: np.ndarray, setting: _Setting) -> np.ndarray:
    """The rails are `size` from the median; by default so near that half the samples meet them."""
    middle = np.nanmedian(x, axis=0)
    reach = setting.size or np.nanmedian(np.abs(x - middle), axis=0)
    return np.clip(x, middle - reach, middle + reach)


def _noisy(x: np.ndarray, setting: _Setting) -> np.ndarray:
    return x + (setting.size or 100.0) * setting.rng.standard_normal(x.shape, np.float32)


def _popping(x: np.ndarray, setting: _Setting) -> np.ndarray:
    """Sudden steps of either sign that die away, the first at once."""
    rng, sfreq = setting.rng, setting.sfreq
    shape = np.exp(-np.arange(math.ceil(10 * _POP_DECAY * sfreq)) / (_POP_DECAY * sfreq))
    for column in x.T:
        at = 0
        while at < len(column):
            height = (setting.size or 500.0) * rng.choice([-1, 1]) * rng.uniform(0.5, 1.5)
            column[at : at + len(shape)] += height * shape[: len(column) - at]
            at += math.ceil(rng.uniform(*_POP_INTERVAL) * sfreq)
    return x


def _mains(x: np.ndarray, setting: _Setting) -> np.ndarray:
    cycles = np.arange(len(x))[:, np.newaxis] * (setting.mains / setting.sfreq) % 1
    phases = cycles.astype(np.float32) + setting.rng.random(x.shape[1], np.float32)
    return x + (setting.size or 500.0) * np.sin(2 * np.pi * phases)


def _stimulation(x: np.ndarray, setting: _Setting) -> np.ndarray:
    """Pulses, as an amplifier's low-pass leaves them, which fall off from one contact."""
    harmonics = np.arange(1, max(setting.sfreq / 2 // _STIMULATION, 1) + 1)
    cycles = np.arange(len(x)) * (_STIMULATION / setting.sfreq)
    pulses = np.cos(2 * np.pi * np.outer(cycles % 1, harmonics)).sum(axis=1, dtype=np.float32)
    reach = setting.rng.permutation(np.geomspace(1, 0.3, x.shape[1], dtype=np.float32))
    return x + (setting.size or 500.0) * np.outer(pulses / math.sqrt(len(harmonics) / 2), reach)


def _cap_off(x: np.ndarray, setting: _Setting) -> np.ndarray:
    """Each electrode's own noise and hum, by default of the signal's size."""
    middle = np.nanmedian(x, axis=0)
    size = setting.size or 1.48 * np.nanmedian(np.abs(x - middle), axis=0)
    unit = setting._replace(size=1.0)
    return middle + size * _mains(_noisy(np.zeros_like(x), unit), unit) / math.sqrt(1.5)


def _shuffled(x: np.ndarray, setting: _Setting) -> np.ndarray:
    """One random cycle through the channels, so that none keeps its place."""
    order = setting.rng.permutation(x.shape[1])
    x[:, order] = x[:, np.roll(order, 1)]
    return x


class _Kind(NamedTuple):
    make: Callable[[np.ndarray, _Setting], np.ndarray]  # may change the samples that it is given
    sized: bool = True
    whole: bool = False


_KINDS = {
    "flat": _Kind(lambda x, _: np.nan_to_num(x[:1]), sized=False),
    "clipped": _Kind(_clipped),
    "nan": _Kind(lambda x, _: np.full_like(x, np.nan), sized=False),
    "noisy": _Kind(_noisy),
    "popping": _Kind(_popping),
    "mains": _Kind(_mains),
    "stimulation": _Kind(_stimulation, whole=True),
    "cap-off": _Kind(_cap_off, whole=True),
    "shuffled": _Kind(_shuffled, sized=False, whole=True),
    "unit": _Kind(lambda x, setting: x * (setting.size or 1e-6), whole=True),
    "reference": _Kind(lambda x, _: np.nanmean(x, axis=1, keepdims=True), sized=False, whole=True),
}
