"""Cues that come as a sampled line: a trigger channel of the signal, or a stream of its own."""

import math
import time
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from onlinebci.labels import label_text
from onlinebci.recordings.analog_line import (
    LEAST_PULSE,
    PulseDetector,
    dithers,
    flickers,
    is_restless,
    least_pulse,
)
from onlinebci.recordings.assembly.pulses import is_noisy
from onlinebci.recordings.naming import find_columns, matching_columns, unique_names
from onlinebci.recordings.recording import Event
from onlinebci.recordings.stream_choice import StreamDescription
from onlinebci.recordings.trigger_line import SLACK, TriggerDecoder

_PROBE = 32  # tuned by eye: samples by which a line is judged, before any of its cues is given
_MEMORY = 4096  # tuned by eye: samples at rest, by which it is judged later
_FEWEST_SAMPLED = 3  # tuned by eye: samples in a row at its rate, for a stream to be a line
_PLAIN_CODES = 255  # derived: below this, no code is an idle level or has a status bit


class Trigger(NamedTuple):
    sample: int
    stamp: float
    label: str


class TriggerLine:
    """Decodes a line of codes; or an analog one, which must begin at rest, into the label 1.

    Its first samples tell which it is, and their cues are given only then. A line that is `prompt`
    counts as codes meanwhile, if its values are whole and not below -1. So few samples show little
    of an input's noise and nothing of its drift, so it is judged again as more come.
    """

    def __init__(self, idle: Sequence[float] = (0,), prompt: bool = False) -> None:
        self._decoder, self._n_fed = TriggerDecoder(idle), 0
        self._pulses: PulseDetector | None = None
        self._prompt, self._early = prompt, (np.empty(0, np.float32), np.empty(0))
        self._resting: list[np.ndarray] = []
        self._judged_at: float = 2 * _PROBE

    @property
    def rest(self) -> float | None:
        """The level of an analog line, once it is known to be one."""
        return self._pulses.rest if self._pulses else None

    def feed(self, values: np.ndarray, stamps: np.ndarray) -> list[Trigger]:
        """The cues in the next (samples,). Samples count from the first ever fed."""
        if len(self._early[0]) < _PROBE:
            self._early = np.r_[self._early[0], values], np.r_[self._early[1], stamps]
            values, stamps = (each[self._n_fed :] for each in self._early)
            if len(self._early[0]) >= _PROBE:
                self._judge(self._early[0][:_PROBE])
            elif not self._prompt or np.any((values % 1 != 0) | (values < -1)):
                return []
        found, first = [], self._n_fed
        while (start := self._n_fed - first) < len(values):
            events = self._decode(values[start : int(min(self._judged_at - first, len(values)))])
            found += [Trigger(e.sample, stamps.item(e.sample - first), e.label) for e in events]
            if self._n_fed == self._judged_at:
                self._judge_again()
        return found

    def _decode(self, values: np.ndarray) -> list[Event]:
        self._n_fed += len(values)
        if not self._pulses:
            if self._judged_at < math.inf:
                self._resting.append(values.copy())
            return self._decoder.feed(values)
        codes = self._pulses.codes(values)
        self._resting.append(values[codes == 0])
        return [event for event in self._decoder.feed(codes) if event.label != "0"]

    def _judge(self, values: np.ndarray) -> None:
        if len(values := values[np.isfinite(values)]) < _PROBE:
            return
        rest, least = least_pulse(values)
        if pulses := self._pulses:  # a line that seldom changes hides the size of its noise
            pulses.rest = rest
            pulses.threshold = least if flickers(values) else max(least, pulses.threshold)
            return
        is_no_code = len(values) == _PROBE and np.mean(abs(values - values.round()) > SLACK) > 0.5
        if is_no_code or is_restless(values) or dithers(values) or is_noisy(values):
            self._pulses = PulseDetector(rest, max(least, LEAST_PULSE * float(np.ptp(values))))

    def _judge_again(self) -> None:
        """At fixed samples, so that chunks do not matter. A line of codes soon stays one."""
        self._resting = [np.concatenate(self._resting)[-_MEMORY:]]
        self._judge(self._resting[0])
        is_open = self._pulses or self._n_fed < _MEMORY
        self._judged_at += min(self._n_fed, _MEMORY // 4) if is_open else math.inf


class MarkerLine:
    """A stream of one number that declares a rate. It may be sampled, or send only its events.

    Until it proves to be sampled, each new value is a marker as it is. Only one that could be an
    idle level or a status word is kept back meanwhile, and only before the stream's first pause.
    """

    def __init__(self, idle: Sequence[float], rate: float, pause: float) -> None:
        """A `pause` of so many seconds ends any code."""
        self._idle, self._rate, self._pause = idle, rate, pause
        self._line: TriggerLine | None = None
        self._run: list[tuple[float, float]] = []  # the stamps and values since the last pause
        self._n_given, self._has_paused = 0, False
        self._last_stamp, self._heard = -math.inf, -math.inf

    def feed(self, values: np.ndarray, stamps: np.ndarray) -> list[tuple[float, str]]:
        """The stamp and the label of each marker that is now certain."""
        markers = []
        resumed = np.diff(stamps, prepend=self._last_stamp) >= self._pause
        for start, stop in pairwise(sorted({0, *resumed.nonzero()[0].tolist(), len(stamps)})):
            if resumed[start]:
                markers += self._give(everything=True)
                self._has_paused = bool(self._run)
                self._line, self._run, self._n_given = None, [], 0
            markers += self._continue(values[start:stop], stamps[start:stop])
            self._last_stamp, self._heard = stamps.item(stop - 1), time.monotonic()
        return markers

    @property
    def is_analog(self) -> bool:
        return bool(self._line and self._line.rest is not None)

    def overdue(self) -> list[tuple[float, str]]:
        """Call while nothing comes: what was kept back is then a marker after all."""
        return self._give(everything=True) if time.monotonic() > self._heard + self._pause else []

    def _continue(self, values: np.ndarray, stamps: np.ndarray) -> list[tuple[float, str]]:
        if self._line:
            return [(stamp, label) for _, stamp, label in self._line.feed(values, stamps)]
        self._run += zip(stamps.tolist(), values, strict=True)
        if len(self._run) < (_PROBE if self._has_paused else _FEWEST_SAMPLED):
            return self._give(self._has_paused)
        if (self._run[-1][0] - self._run[0][0]) * self._rate > 2 * len(self._run):  # too sparse
            markers = self._give(everything=True)
            self._run, self._n_given, self._has_paused = self._run[-1:], 1, True
            return markers
        stamps, values = map(np.array, zip(*self._run, strict=True))
        self._line, self._run = TriggerLine(self._idle, prompt=True), []
        found = self._line.feed(values, stamps)
        return [(stamp, label) for sample, stamp, label in found if sample >= self._n_given]

    def _give(self, everything: bool) -> list[tuple[float, str]]:
        markers = []
        for at in range(self._n_given, len(self._run)):
            stamp, value = self._run[at]
            if not (everything or (0 <= value < _PLAIN_CODES and value % 1 == 0)):
                break
            is_new = at == 0 or value != self._run[at - 1][1]
            if is_new and math.isfinite(value) and value not in self._idle:
                markers.append((stamp, label_text(value)))
            self._n_given = at + 1
        return markers


def trigger_column(signal: StreamDescription, wanted: str) -> int | None:
    """The column of the channel that `--markers` names, if it names one."""
    names = unique_names(signal.labels)
    if not matching_columns([wanted], names)[0]:
        return None
    return find_columns([wanted], names, f"the stream {signal.name!r}")[0]


def as_marker_stream(signal: StreamDescription, column: int) -> StreamDescription:
    """The stream under which a recording keeps a trigger's events, and so the choice of it."""
    info = ElementTree.Element("info")
    for tag, text in {
        "name": f"{signal.name}-{unique_names(signal.labels)[column]}",
        "type": "Markers",
        "channel_count": "1",
        "nominal_srate": "0",
        "channel_format": "string",
        "source_id": signal.source_id,
        "hostname": signal.host,
    }.items():
        ElementTree.SubElement(info, tag).text = text
    return StreamDescription.from_xml(ElementTree.tostring(info, encoding="unicode"))
