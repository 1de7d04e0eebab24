"""Decoding a trigger line, the same way live and in files."""

from collections.abc import Iterable

import numpy as np

from onlinebci.labels import label_text
from onlinebci.recordings.devices import IDLE_CODES, STATUS_BITS_FROM, UNPLUGGED_PINS
from onlinebci.recordings.recording import Event

SLACK = 0.06  # how far a code may be from whole: over half a step of an EDF that counts in tenths


class TriggerDecoder:
    """Causal, and independent of how the line is cut into chunks.

    A line whose first value is too large for 16 bits is a status word, with its code in the low
    16; so is one from the moment that it shows only higher bits. An upper byte that is all ones
    at first has no cable, and is ignored.

    Args:
        idle: The codes that are no event. Give none where 0 is a cue. One of `IDLE_CODES` is no
            event either, if the line has mostly been there.
        has_status_bits: False where it is known that large codes are just codes.
    """

    def __init__(self, idle: Iterable[float] = (0,), has_status_bits: bool = True) -> None:
        self._idle, self._has_status_bits = list(idle), has_status_bits
        self._held = dict.fromkeys(map(float, IDLE_CODES), 0)  # samples, up to the last change
        self._changed, self._n_present = (0, np.nan), 0
        self._position = 0
        self._code = np.float32(np.nan)
        self._first: float | None = None
        self._is_status = False

    def feed(self, values: np.ndarray) -> list[Event]:
        """The events in the next (samples,) of the line. Samples count from the first ever fed."""
        samples, codes = self.changes(values)
        events = []
        for sample, code in zip(samples.tolist(), codes, strict=True):
            since, before = self._changed
            if before in self._held:
                self._held[before] += sample - since
            self._n_present += 0 if np.isnan(before) else sample - since
            self._changed = sample, float(code)
            rests = 2 * self._held.get(float(code), -1) >= self._n_present
            if np.isfinite(code) and code not in self._idle and not rests:
                events.append(Event(sample, label_text(code)))
        return events

    def changes(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Like `feed`, but each sample at which the code changes, and the code: NaN if missing."""
        values = np.asarray(values)
        precise = values.astype(np.result_type(values, np.float32), copy=False)
        codes = np.concatenate([[self._code], self._codes(precise)])
        missing = np.isnan(codes)
        changed = np.flatnonzero((codes[1:] != codes[:-1]) & ~(missing[1:] & missing[:-1]))
        samples = changed + self._position
        self._position += len(values)
        self._code = codes[-1]
        return samples, codes[changed + 1]

    def _codes(self, values: np.ndarray) -> np.ndarray:
        present = np.isfinite(values)
        values = np.where(present, values, np.float32(np.nan))
        if self._first is None:
            if not present.any():
                return values
            self._first = float(values[present.argmax()])
            self._is_status = abs(self._first) >= STATUS_BITS_FROM
        whole = np.round(values)
        # Tiny values may be codes that were stored as volts, unless the line was found at one.
        scaled = (abs(values - whole) <= SLACK) & ((whole != 0) | (values == self._first))
        codes = np.where(scaled, whole, values)
        if not self._has_status_bits:
            return codes
        low = codes % STATUS_BITS_FROM
        is_status = np.logical_or.accumulate((low == 0) & (codes != 0)) | self._is_status
        self._is_status |= bool(is_status.any())
        codes = np.where(is_status, low, codes)
        is_word = not -STATUS_BITS_FROM < self._first < 0
        if is_word and round(self._first) & UNPLUGGED_PINS == UNPLUGGED_PINS:
            codes = np.where(codes >= UNPLUGGED_PINS, codes - UNPLUGGED_PINS, codes)
        return codes
