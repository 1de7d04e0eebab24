"""Plots whose right edge is now."""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter

# isort: split
import pyqtgraph as pg  # after PySide6, as it takes the Qt binding that is already loaded

from onlinebci.gui import theme
from onlinebci.gui.marks import x_of
from onlinebci.gui.trace import SPAN, Trace

AXIS_WIDTH = 44
_MOST_POINTS = 150  # of a curve
_CELL_SECONDS = SPAN / _MOST_POINTS
_LATE_SECONDS = 0.25  # by which an output may follow its hop and still be joined to the last

Spans = list[tuple[float, float]]


class Curve(pg.PlotCurveItem):
    def __init__(self, color: str, width: int) -> None:
        pen = pg.mkPen(color, width=width)
        pen.setCapStyle(Qt.PenCapStyle.FlatCap)
        super().__init__(pen=pen, antialias=True)
        self.setSegmentedLineMode("on")  # many times faster than a wide path

    def boundingRect(self) -> QRectF:
        """Anywhere in its plot: finding the true bounds would cost more than drawing it."""
        return QRectF(-1e4, -1e4, 2e4, 2e4)


class TimePlot(pg.PlotWidget):
    """Its axes stay put while the curves move, so that a frame need not draw them."""

    def __init__(self, span: float, tick: int) -> None:
        super().__init__(background=theme.CARD, enableMenu=False)
        self.setMinimumHeight(60)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.setRange(xRange=(-span, 0), yRange=(0, 1), padding=0)
        self.getPlotItem().layout.setContentsMargins(0, 0, 14, 0)
        for side in ("left", "bottom"):
            axis = self.getAxis(side)
            axis.setPen(theme.GRID)
            axis.setTextPen(theme.MUTED)
            axis.setStyle(tickFont=theme.font(11), tickLength=3, hideOverlappingLabels=False)
            axis.setCacheMode(axis.CacheMode.DeviceCoordinateCache)
        self.getAxis("left").setWidth(AXIS_WIDTH)
        ages = range(0, round(span) + 1, tick)
        self.getAxis("bottom").setTicks([[(-age, theme.age_text(age)) for age in ages]])
        self.curves: list[Curve] = []

    def set_curves(self, curves: Sequence[Curve]) -> None:
        self.clear()
        self.curves = list(curves)
        for curve in curves:
            self.addItem(curve, ignoreBounds=True)

    def area(self) -> QRectF:
        return self.getViewBox().sceneBoundingRect()


class OutputPlot(TimePlot):
    """An output stream, whose last channel is `valid`. It slides along between new outputs.

    Attributes:
        invalid: The times that are shaded, because outputs were invalid.
    """

    def __init__(self) -> None:
        super().__init__(SPAN, 2)
        self.invalid: Spans = []
        self._trace: Trace | None = None
        self._now, self._origin, self._taken = 0.0, 0.0, -math.inf

    def refresh(self, trace: Trace, now: float) -> None:
        if trace is not self._trace:
            self._trace, self._taken = trace, -math.inf
            self.lay_out(trace.labels[:-1])
        self._now = now
        if trace.newest > self._taken and now - self._origin > 0.9 * _CELL_SECONDS:
            self._take(trace)
        for curve in self.curves:
            curve.setX(self._origin - now)

    @abstractmethod
    def lay_out(self, labels: Sequence[str]) -> None:
        """Make the curves for a stream with these channels before `valid`."""

    @abstractmethod
    def heights(self, times: np.ndarray, rows: np.ndarray, joined: np.ndarray) -> np.ndarray:
        """(times, curves). `joined` marks the valid rows that a valid one follows at once."""

    def _take(self, trace: Trace) -> None:
        self._origin, self._taken = self._now, trace.newest
        times, rows = trace.since(self._now - SPAN)
        valid = rows[:, -1] > 0
        unbroken = np.diff(times, append=math.inf) < 1 / trace.stream.sfreq + _LATE_SECONDS
        joined = unbroken & valid & np.roll(valid, -1)
        self.invalid = spans_of(times, unbroken & ~joined)
        heights = self.heights(times, rows[:, :-1], joined)
        # Thinned on a grid that moves with the data, or the curves would shimmer.
        kept = (np.diff(times // _CELL_SECONDS, prepend=0) > 0) | ~(joined & np.roll(joined, 1))
        known = np.isfinite(heights[kept])
        links = joined[kept, None] & known & np.roll(known, -1, axis=0)
        x, y = times[kept] - self._origin, np.where(known, heights[kept], 0)
        for index, curve in enumerate(self.curves):
            curve.setData(x, y[:, index], connect=links[:, index], skipFiniteCheck=True)

    def shade(self, painter: QPainter, spans: Spans, band: QRectF, color: QColor) -> None:
        for span in spans:
            left, right = (x_of(time, self._now, band) for time in span)
            painter.fillRect(QRectF(left, band.top(), right - left, band.height()), color)

    def drawForeground(self, painter: QPainter, rect: QRectF) -> None:
        painter.setClipRect(self.area())
        self.shade(painter, self.invalid, self.area(), theme.faded(theme.YELLOW, 0.2))


def spans_of(times: np.ndarray, holds: np.ndarray) -> Spans:
    """(start, stop) of each run where `holds`, which tells of a sample's time up to the next."""
    changes = np.flatnonzero(np.diff(holds[:-1], prepend=False, append=False))
    return [(start, stop) for start, stop in times[changes].reshape(-1, 2).tolist()]
