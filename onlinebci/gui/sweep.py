"""A scrolling picture of many channels, of which each frame draws only the newest columns."""

import math

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QImage, QPainter

from onlinebci.gui import theme
from onlinebci.gui.raster import LONGEST_STEP, envelope, ink, strip_of_rows
from onlinebci.gui.trace import SPAN, Trace

_BLOCK_COLUMNS = 8
_BASELINE_SECONDS = 0.7


class Sweep:
    """An image that is a ring: column `k` since the clock's origin is kept at `k % width`.

    Args:
        columns: The channels of `trace` to show, a strip each.
        reaches: For each strip, the distance from its baseline to its edge, in the stream's unit.
        colors: For each strip.
        size: Width and height in the screen's own pixels.
    """

    def __init__(
        self,
        trace: Trace,
        columns: list[int],
        reaches: np.ndarray,
        colors: list[str],
        size: tuple[int, int],
    ) -> None:
        self.size = width, height = size
        self._trace, self._columns, self._reaches = trace, columns, reaches
        self._pixels = np.zeros((height, width), np.uint32)
        self._image = QImage(self._pixels.data, width, height, QImage.Format.Format_RGB32)
        shades = {color: _shades(color) for color in set(colors)}
        self._shades = np.array([shades[color] for color in colors])
        self._strips = strip_of_rows(height, len(columns))[:, None]
        self._baseline = np.full(len(columns), np.nan)
        self._column_seconds = SPAN / width
        self._end = 0  # the column after the last one drawn
        self._drawn_until = self._followed_until = -math.inf

    def advance(self, now: float) -> None:
        """Draw up to `now`, going back for samples that came after their time had been drawn."""
        end, start = math.floor(now / self._column_seconds), self._end
        if self._trace.newest > self._drawn_until:
            start = min(
                start, math.floor(max(self._drawn_until, now - SPAN) / self._column_seconds)
            )
        start = max(start, end - self.size[0])
        times, values = self._trace.since(start * self._column_seconds - LONGEST_STEP)
        for first in range(start, end, _BLOCK_COLUMNS):
            self._draw(np.arange(first, min(first + _BLOCK_COLUMNS, end) + 1), times, values)
        self._end = end
        self._drawn_until = min(self._trace.newest, end * self._column_seconds)

    def _draw(self, borders: np.ndarray, times: np.ndarray, values: np.ndarray) -> None:
        edges = borders * self._column_seconds
        first, last = np.searchsorted(times, edges[[0, -1]])
        near = slice(max(first - 1, 0), last + 1)
        with np.errstate(invalid="ignore", over="ignore"):  # infinite samples
            block = values[near, self._columns]
            low, high = envelope(times[near], block, edges)
            if last > first:
                self._follow_baseline(block.mean(axis=0, dtype=np.float64), times[last - 1])
            low, high = ((side - self._baseline) / self._reaches for side in (low, high))
            coverage = ink(low, high, self.size[1])
        self._pixels[:, borders[:-1] % self.size[0]] = self._shades[self._strips, coverage]

    def _follow_baseline(self, mean: np.ndarray, time: float) -> None:
        """Take away offsets and slow drift, which would carry a trace out of its strip."""
        pace = -math.expm1(min(self._followed_until - time, 0) / _BASELINE_SECONDS)
        followed = self._baseline + pace * (mean - self._baseline)
        self._baseline = np.where(np.isfinite(followed), followed, mean)
        self._followed_until = time

    def paint(self, painter: QPainter, area: QRectF) -> None:
        width, height = self.size
        seam, pixel = self._end % width, area.width() / width
        for left, first, count in ((0, seam, width - seam), (width - seam, 0, seam)):
            if count:
                target = QRectF(
                    area.left() + left * pixel, area.top(), count * pixel, area.height()
                )
                painter.drawImage(target, self._image, QRectF(first, 0, count, height))


def _shades(color: str) -> np.ndarray:
    """256 pixel values, from the background to `color`."""
    dark, full = np.array([QColor(name).toTuple() for name in (theme.CARD, color)])
    red, green, blue, alpha = np.linspace(dark, full, 256).round().astype(np.uint32).T
    return alpha << 24 | red << 16 | green << 8 | blue
