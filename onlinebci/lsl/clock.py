"""Putting a sender's time stamps on this computer's clock."""

import math

import numpy as np

_FOREIGN = 5.0  # seconds from LSL's clock at which stamps must come from another
_MOST_DRIFT = 0.002  # of a foreign clock, in seconds a second
_STRAY_MARKER = 300.0  # seconds from the signal at which a marker's stamp means nothing


class SourceClock:
    """`stamp + offset` is on this computer's LSL clock.

    That is LSL's own `correction`, unless the sender stamps by some other clock, such as Unix
    time. Then the offset follows the quickest recent delivery, which is taken as instant.
    """

    def __init__(self, rate: float, since: float = math.inf) -> None:
        """`rate` is the samples in a second of the stamps; `since` is when listening began."""
        self.correction = 0.0
        self.offset = 0.0
        self.newest = math.inf
        self._period = 1 / rate
        self._since = self._sent_after = since  # on LSL's clock: any sample; the next one
        self._foreign = False
        self._markers_alike = False  # known to be stamped by the signal's clock

    def follow(self, stamps: np.ndarray, now: float) -> None:
        """Take note of the `stamps` that have just arrived."""
        newest, span = stamps.item(-1), len(stamps) * self._period
        if not math.isfinite(newest):
            return
        # However old, it was only held up if it dates from the time that we have been waiting.
        held_up = not self._foreign and self._sent_after < newest + self.correction < now
        if not held_up and abs(newest - self.newest - span) > _FOREIGN:  # the start, or a jump
            self.offset, self._markers_alike = now - newest, False
            self._foreign = abs(self.offset - self.correction) > _FOREIGN + span
        elif self._foreign:
            self.offset = min(now - newest, self.offset + _MOST_DRIFT * span)
            self._foreign = abs(self.offset - self.correction) > _FOREIGN
        if not self._foreign:
            self.offset = self.correction
        self.newest, self._sent_after = newest, newest + self.offset

    def place(self, marker_time: float, now: float) -> float:
        """A marker's corrected stamp as a stamp of the signal.

        The marker's sender may use LSL's clock, the signal's foreign one, or yet another. In the
        last case all that is known is that it has just arrived.
        """
        alike, on_lsl = marker_time - self.correction, marker_time - self.offset
        # Remembered, since markers that run far ahead of a backlog could fit either clock.
        self._markers_alike |= abs(alike - self.newest) < _FOREIGN < abs(on_lsl - self.newest)
        candidates = (alike,) if self._markers_alike else (alike, on_lsl)
        stamp = min(candidates, key=lambda candidate: abs(candidate - self.newest))
        present = now - self.offset
        plausible = min(abs(stamp - self.newest), abs(stamp - present)) < _STRAY_MARKER
        return stamp if plausible or self._since < stamp + self.offset < now else present
