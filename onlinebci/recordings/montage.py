"""Several amplifiers as one montage, the same way live and in files."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from onlinebci.compiled import kernel, specialised
from onlinebci.recordings.channel_types import type_channels
from onlinebci.recordings.contacts import contacts
from onlinebci.recordings.gaps import LONG_GAP, GapDetector
from onlinebci.recordings.implants import is_connector
from onlinebci.recordings.naming import channel_key, unique_names
from onlinebci.recordings.recording import BRAIN_TYPES
from onlinebci.recordings.stream_choice import StreamDescription

_SMOOTHING_SECONDS = 5.0  # tuned by eye: long beside the jitter, short beside a clock's wander
_SLIP = 0.75  # tuned by eye: samples apart at which a pairing moves on; from a half it would dither
_REACH = 1.5  # derived: samples apart, beyond which one is missing
_TRACK = np.dtype([(name, float) for name in ("time", "period", "count")])


def is_amplifier(stream: StreamDescription, first: StreamDescription) -> bool:
    """Whether a further stream carries electrodes, as the `first` does."""
    says_so = stream.is_amplifier or (bool(stream.type) and stream.type == first.type)
    return says_so and not BRAIN_TYPES.isdisjoint(type_channels(stream.channels, (), {}).types)


def why_apart(first: StreamDescription, other: StreamDescription) -> str | None:
    """Why the amplifier `other` is not of one montage with `first`; None if it is."""
    if not math.isclose(other.sfreq, first.sfreq, rel_tol=1e-4):
        return f"its rate is {other.sfreq:g} Hz, not {first.sfreq:g} Hz"
    own = _electrode_names(other)
    if own and own <= _electrode_names(first):
        return "it has the same electrodes"
    return None


def _electrode_names(stream: StreamDescription) -> set[str]:
    """Those that say where an electrode is, unlike ch1."""
    types = type_channels(stream.channels, (), {}).types
    return {
        channel_key(label)
        for label, kind, contact in zip(stream.labels, types, contacts(stream.labels), strict=True)
        if label and kind in BRAIN_TYPES and not (contact and is_connector(contact.lead))
    }


def labels_beside(taken: Sequence[str], stream: StreamDescription) -> tuple[str, ...]:
    """A further stream's labels. One that is missing or `taken` gets the stream's name in front."""
    keys = set(map(channel_key, unique_names(taken)))
    return tuple(
        label if label and channel_key(label) not in keys else f"{stream.name}_{label or number}"
        for number, label in enumerate(stream.labels, start=1)
    )


def joined(first: StreamDescription, others: Sequence[StreamDescription]) -> StreamDescription:
    """`first`, with the channels of the `others` after its own."""
    for other in others:
        labels = labels_beside(first.labels, other)
        channels = first.channels + other.channels
        first = replace(
            first,
            n_channels=len(channels),
            labels=first.labels + labels,
            units=first.units + other.units,
            types=tuple(channel.type for channel in channels),
            places=tuple(channel.place for channel in channels),
            format=first.format if other.fits_float32 else "double64",
        )
    return first


class SampleTimes:
    """When a stream's samples were taken: its stamps, without the jitter of their delivery.

    It is causal, and independent of how the stamps are cut into chunks.
    """

    def __init__(self, sfreq: float, speed: float = 1.0) -> None:
        self._gaps = GapDetector(sfreq, speed)
        self._context = 1 / (sfreq * speed), _SMOOTHING_SECONDS * sfreq, np.zeros(1, _TRACK)
        self._follow = specialised(_follow, np.empty(0), *self._context)

    def of(self, stamps: np.ndarray) -> np.ndarray:
        """For the next `stamps`."""
        times = np.array(stamps, np.float64)
        for index, stretch in enumerate(np.split(times, self._gaps.scan(times))):
            if index:
                self._context[-1]["count"] = 0
            self._follow(stretch, *self._context)
        return times


@kernel
def _follow(stamps: np.ndarray, nominal: float, memory: float, tracks: np.ndarray) -> None:
    """In place, by a line that is fitted to the stamps so far and forgets the old ones."""
    track = tracks[0]
    for t in range(len(stamps)):
        error = stamps[t] - track.time - track.period
        if track.count == 0 or error < -LONG_GAP:  # the start, or a clock that was set back
            track.time, track.period = stamps[t], nominal
            track.count = 1 if np.isfinite(stamps[t]) else 0
        else:
            error = error if np.isfinite(error) else 0.0
            n = track.count = min(track.count + 1, memory)
            # The slope stays near the nominal one until there are enough stamps to tell.
            slope_gain = 6 / (max(n, memory / 2) * (max(n, memory / 2) + 1))
            track.time += track.period + error * min(1.0, (1 + 3 * n / memory) / n)
            track.period += error * slope_gain
        stamps[t] = track.time


class Pairing:
    """Gives each sample of the first amplifier the one that another took at the same time.

    Nothing is interpolated, which would dull high frequencies. As two clocks drift apart, a sample
    is now and then used twice or passed over.
    """

    def __init__(self, rate: float) -> None:
        """`rate` is the samples in a second of the stamps."""
        self._period, self._last = 1 / rate, -1
        self._pair = specialised(_pair, np.empty(0), np.empty(0), 0.0, 0, np.empty(0, np.int64))

    def reaches(self, others: np.ndarray, time: float) -> bool:
        """Whether no sample that is yet to follow `others` could be paired with `time`."""
        return len(others) > 0 and others[-1] >= time - (1 - _SLIP) * self._period

    def rows(self, times: np.ndarray, others: np.ndarray) -> np.ndarray:
        """For each of the next `times`, its index among `others`, or -1. Both are `SampleTimes`."""
        rows = np.empty(len(times), np.int64)
        self._last = self._pair(times, others, self._period, self._last, rows)
        return rows

    def forget(self) -> int:
        """How many of the first others will not be needed again. The caller must drop them."""
        count = max(self._last, 0)
        self._last -= count
        return count


@kernel
def _pair(times: np.ndarray, others: np.ndarray, period: float, last: int, rows: np.ndarray) -> int:
    for t in range(len(times)):
        if last + 1 < len(others) and abs(others[last + 1] - times[t]) < _SLIP * period:
            last += 1
        else:
            while last + 1 < len(others) and others[last + 1] < times[t] + period / 2:
                last += 1
        found = last >= 0 and abs(others[last] - times[t]) < _REACH * period
        rows[t] = last if found else -1
    return last
