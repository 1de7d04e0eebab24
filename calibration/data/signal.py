"""Several recordings joined into one array of the channels that a calibration may read."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.signal import welch

from onlinebci.electrodes.guard import Checks, Guard, admit
from onlinebci.electrodes.unit import amplitude
from onlinebci.errors import InputError, listing
from onlinebci.recordings.channels import choose_inputs
from onlinebci.recordings.naming import channel_key, find_columns
from onlinebci.recordings.recording import Recording

logger = logging.getLogger(__name__)

_SAMPLES_AT_ONCE = 8192
_MOST_EXCERPTS = 40  # derived: bounds the time
_HUMMING = 0.9  # tuned by eye: the quantile of the channels, since hum on a few needs a notch too
_MAINS_PROMINENCE = 3.0  # tuned by eye: times the power of the neighbouring frequencies


@dataclass(frozen=True, eq=False)
class JoinedSignal:
    """`data` is (samples, `inputs` then `eog`) float32; each of `starts` is a fresh start.

    `types` holds each channel's type, and `offsets` the first sample of each recording. Once
    `repaired`, its only faults are NaN.
    """

    data: np.ndarray
    sfreq: float
    inputs: tuple[str, ...]
    types: dict[str, str]
    eog: tuple[str, ...]
    starts: np.ndarray
    offsets: np.ndarray
    repaired: bool = False

    @property
    def channels(self) -> tuple[str, ...]:
        return self.inputs + self.eog

    @property
    def stretches(self) -> list[tuple[int, int]]:
        return list(pairwise([*self.starts.tolist(), len(self.data)]))

    def start_of(self, samples: np.ndarray | int) -> np.ndarray:
        """The fresh start at or before each of `samples`."""
        return self.starts[np.searchsorted(self.starts, samples, "right") - 1]

    def file_of(self, samples: np.ndarray) -> np.ndarray:
        """The index of the recording that holds each of `samples`."""
        return np.searchsorted(self.offsets, samples, "right") - 1

    def named(self, inputs: tuple[str, ...]) -> "JoinedSignal":
        """With its inputs spelled as another calibration has them."""
        spelling = dict(zip(self.inputs, inputs, strict=True))
        types = {spelling.get(name, name): kind for name, kind in self.types.items()}
        return replace(self, inputs=inputs, types=types)

    def without(self, names: Sequence[str]) -> "JoinedSignal":
        if not names:
            return self
        return replace(
            self,
            data=np.compress([name not in names for name in self.channels], self.data, axis=1),
            inputs=tuple(name for name in self.inputs if name not in names),
            eog=tuple(name for name in self.eog if name not in names),
        )

    def bad_samples(self, columns: Sequence[int]) -> np.ndarray:
        """Indices of the samples at which a live decoder would find one of `columns` faulty."""
        guard = Guard.make(len(columns), self.sfreq, Checks(flat=not self.repaired))
        bad = np.zeros(len(self.data), np.bool_)
        for start, stop in self.stretches:
            guard.reset()
            for position in range(start, stop, _SAMPLES_AT_ONCE):
                end = min(position + _SAMPLES_AT_ONCE, stop)
                block = self.data[position:end].take(columns, axis=1).astype(np.float64)
                admit(guard, block, bad[position:end])
        return np.flatnonzero(bad)

    def excerpts(self) -> Iterator[np.ndarray]:
        """Unbroken pieces of up to two seconds, spread evenly over the whole."""
        length = round(2 * self.sfreq)
        pieces = [
            (position, min(position + length, stop))
            for start, stop in self.stretches
            for position in range(start, max(stop - length, start) + 1, length)
        ]
        for start, stop in pieces[:: -(-len(pieces) // _MOST_EXCERPTS)]:
            yield self.data[start:stop]

    @cached_property
    def has_faults(self) -> bool:
        return bool(self.bad_samples(range(len(self.channels))).size)

    @cached_property
    def amplitudes(self) -> np.ndarray:
        """Each channel's `amplitude`."""
        seam = np.full((1, len(self.channels)), np.nan)
        return amplitude(np.vstack([part for x in self.excerpts() for part in (x, seam)]))

    def hum(self) -> float | None:
        """50 or 60 Hz, if either stands out of the spectrum."""
        length = round(self.sfreq)
        usable = [x for x in self.excerpts() if len(x) >= length and np.isfinite(x).all()]
        tones = [tone for tone in (50, 60) if tone + 1 < self.sfreq / 2]
        if not usable or not tones:
            return None
        power = np.median([welch(x, nperseg=length, axis=0)[1] for x in usable], axis=0)
        around = [np.median(power[tone - 5 : tone + 6], axis=0) + 1e-30 for tone in tones]
        prominence = np.quantile(power[tones] / around, _HUMMING, axis=1)
        return float(tones[prominence.argmax()]) if prominence.max() > _MAINS_PROMINENCE else None


def join(
    recordings: Sequence[Recording],
    channels: Sequence[str],
    exclude: Sequence[str],
    targets: Sequence[str],
    with_eog: bool,
) -> JoinedSignal:
    """Line up the recordings' channels by name, in the order of the first."""
    first = recordings[0]
    for other in recordings[1:]:
        if not np.isclose(other.sfreq, first.sfreq, rtol=1e-4):
            raise InputError(
                f"{first.name} is sampled at {first.sfreq:g} Hz but {other.name} at "
                f"{other.sfreq:g} Hz; give --sfreq with the rate of the amplifier to be used."
            )
    inputs = _shared([choose_inputs(found, channels, exclude, targets) for found in recordings])
    if not inputs:
        raise InputError("The files have no input channel in common; label their channels alike.")
    barred = {channel_key(name) for name in (*inputs, *exclude, *targets)}
    eog = _shared([_eog_channels(found, barred) for found in recordings]) if with_eog else ()
    offsets = np.cumsum([0, *(found.n_samples for found in recordings)])
    data = np.empty((offsets[-1], len(inputs + eog)), np.float32)
    for found, (start, stop) in zip(recordings, pairwise(offsets), strict=True):
        columns = find_columns(inputs + eog, found.channels, found.name)
        data[start:stop] = np.take(found.data, columns, axis=1)
    starts = [np.add(found.starts, at) for found, at in zip(recordings, offsets, strict=False)]
    types = dict(zip(first.channels, first.types, strict=True))
    return JoinedSignal(data, first.sfreq, inputs, types, eog, np.concatenate(starts), offsets[:-1])


def _eog_channels(recording: Recording, barred: set[str]) -> tuple[str, ...]:
    return tuple(
        name
        for name, kind in zip(recording.channels, recording.types, strict=True)
        if kind == "eog" and name not in recording.bad_channels and channel_key(name) not in barred
    )


def _shared(lists: Sequence[Sequence[str]]) -> tuple[str, ...]:
    everywhere = set.intersection(*({channel_key(name) for name in names} for names in lists))
    if partial := sorted({n for names in lists for n in names if channel_key(n) not in everywhere}):
        logger.warning("Leaving out %s, missing or marked bad in some files.", listing(partial))
    return tuple(name for name in lists[0] if channel_key(name) in everywhere)
