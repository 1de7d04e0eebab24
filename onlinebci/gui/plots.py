"""The decoder's outputs and latency over time."""

import math
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter

# isort: split
import pyqtgraph as pg  # after PySide6, as it takes the Qt binding that is already loaded

from onlinebci.gui import theme
from onlinebci.gui.marks import ROW, draw_cues, draw_trials, x_of
from onlinebci.gui.panels import Card
from onlinebci.gui.trace import SPAN, Trace
from onlinebci.gui.watch import LATENCY_SPAN, Watch

_MOST_POINTS = 250
_MOST_TARGETS = 6
_FIT_SECONDS = 1.0
_STRIP = 6  # pixels for the held decision


class TimePlot(pg.PlotWidget):
    """Fixed axes whose right edge is now. They stay put, so that a frame need not draw them."""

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
        self.getAxis("left").setWidth(44)
        ages = range(0, round(span) + 1, tick)
        self.getAxis("bottom").setTicks([[(-age, theme.age_text(age)) for age in ages]])
        self.curves: list[pg.PlotCurveItem] = []

    def make_curves(self, pens: Sequence[tuple[str, int]]) -> None:
        """Replace the curves by one for each (colour, width)."""
        self.clear()
        self.curves = [
            pg.PlotCurveItem(pen=pg.mkPen(color, width=width), antialias=True)
            for color, width in pens
        ]
        for curve in self.curves:
            curve.setSegmentedLineMode("on")  # many times faster than a wide path
            self.addItem(curve, ignoreBounds=True)

    def area(self) -> QRectF:
        return self.getViewBox().sceneBoundingRect()


class OutputPlot(TimePlot):
    """Shades the times when outputs were invalid."""

    def __init__(self, watch: Watch) -> None:
        super().__init__(SPAN, 2)
        self._watch = watch
        self._invalid: list[tuple[float, float]] = []

    def take(self, trace: Trace) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The times and rows on view, and whether each row is joined to the next."""
        times, rows = trace.since(self._watch.now - SPAN)
        valid = rows[:, -1] > 0
        unbroken = np.diff(times, append=math.inf) < 1.5 / trace.stream.sfreq + 0.25
        self._invalid = stretches(times, ~valid & unbroken)
        self.getViewBox().update()
        return times, rows, unbroken & valid & np.roll(valid, -1)

    def show_curves(self, times: np.ndarray, values: np.ndarray, joined: np.ndarray) -> None:
        """Give each curve a column of `values`, thinned on a grid that scrolls with them."""
        starts_cell = np.diff(times // (SPAN / _MOST_POINTS), prepend=0) > 0
        kept = starts_cell | ~joined | ~np.roll(joined, 1)
        ages, values, finite = (
            times[kept] - self._watch.now,
            values[kept],
            np.isfinite(values[kept]),
        )
        links = joined[kept, None] & finite & np.roll(finite, -1, axis=0)
        for curve, heights, link in zip(
            self.curves, np.where(finite, values, 0).T, links.T, strict=True
        ):
            curve.setData(ages, heights, connect=link, skipFiniteCheck=True)

    def shade(
        self, painter: QPainter, spans: list[tuple[float, float]], band: QRectF, color: QColor
    ) -> None:
        for span in spans:
            left, right = (x_of(time, self._watch.now, band) for time in span)
            painter.fillRect(QRectF(left, band.top(), right - left, band.height()), color)

    def drawForeground(self, painter: QPainter, rect: QRectF) -> None:
        painter.setClipRect(self.area())
        self.shade(painter, self._invalid, self.area(), theme.faded(theme.YELLOW, 0.25))


class ProbabilityPlot(OutputPlot):
    """Cues and trial decisions are above the curves, and the held decision below."""

    def __init__(self, watch: Watch) -> None:
        super().__init__(watch)
        self.getAxis("left").setTicks([[(0, "0"), (0.5, "0.5"), (1, "1")]])
        self.getViewBox().sigResized.connect(self._leave_room)
        self._held: list[list[tuple[float, float]]] = []

    def _leave_room(self) -> None:
        above, below = ROW + 4, _STRIP + 4
        pixel = 1 / max(self.area().height() - above - below, 1)
        self.setYRange(-below * pixel, 1 + above * pixel, padding=0)

    def refresh(self, trace: Trace) -> None:
        times, rows, joined = self.take(trace)
        classes = range(rows.shape[1] - 2)
        if len(self.curves) != len(classes):
            self.make_curves([(theme.series_color(index), 2) for index in classes])
        self._held = [stretches(times, joined & (rows[:, -2] == index)) for index in classes]
        self.show_curves(times, rows[:, :-2], joined)

    def drawForeground(self, painter: QPainter, rect: QRectF) -> None:
        super().drawForeground(painter, rect)
        area = self.area()
        strip = area.adjusted(0, area.height() - _STRIP - 1, 0, -1)
        for index, spans in enumerate(self._held):
            self.shade(painter, spans, strip, QColor(theme.series_color(index)))
        draw_cues(painter, area, self._watch)
        draw_trials(painter, area, self._watch)


class ProbabilityCard(Card):
    def __init__(self, watch: Watch) -> None:
        self._watch, self.plot = watch, ProbabilityPlot(watch)
        super().__init__("Class probabilities", self.plot)

    def refresh(self) -> None:
        feed, classes = self._watch.probabilities, self._watch.timing.classes
        legend = [("━", theme.series_color(index), name) for index, name in enumerate(classes)]
        self.set_heading(feed.problem, legend)
        if feed.trace:
            self.plot.refresh(feed.trace)


class TrajectoryCard(Card):
    """A lane for each target. Its true course is the input's channel of the same name, if any."""

    def __init__(self, watch: Watch) -> None:
        self._watch, self.plot = watch, OutputPlot(watch)
        super().__init__("Trajectory", self.plot)
        self._trace: Trace | None = None

    def refresh(self) -> None:
        if not (trace := self._watch.trajectory.trace):
            return
        if trace is not self._trace:
            self._lay_out(trace)
        plot, n_lanes = self.plot, len(self._targets)
        times, rows, joined = plot.take(trace)
        decoded, true = rows[:, :n_lanes], self._truth_at(times)
        if self._watch.now - self._fitted > _FIT_SECONDS:
            self._fit(decoded[joined], true[joined])
        both = np.hstack([true, decoded]).reshape(len(times), 2, n_lanes)
        heights = ((both - self._middle) / self._range).clip(-0.5, 0.5) * 0.9 - np.arange(n_lanes)
        plot.show_curves(times, heights.reshape(len(times), 2 * n_lanes), joined)

    def _lay_out(self, trace: Trace) -> None:
        self._trace, self._targets = trace, trace.labels[:-1][:_MOST_TARGETS]
        n_lanes = len(self._targets)
        self._fitted, self._middle, self._range = -math.inf, np.zeros(n_lanes), np.ones(n_lanes)
        self.plot.make_curves([(theme.TEXT, 1)] * n_lanes + [(theme.PINK, 2)] * n_lanes)
        self.plot.setYRange(0.5 - n_lanes, 0.5, padding=0)
        axis = self.plot.getAxis("left")
        axis.setTicks([[(-lane, name[:12]) for lane, name in enumerate(self._targets)]])
        axis.setWidth(max(44, 7 * max(len(name[:12]) for name in self._targets) + 10))

    def _truth_at(self, times: np.ndarray) -> np.ndarray:
        true = np.full((len(times), len(self._targets)), np.nan)
        if signal := self._watch.signal.trace:
            found = {lane: signal.column_of(name) for lane, name in enumerate(self._targets)}
            columns = {lane: column for lane, column in found.items() if column is not None}
            known, values = signal.since(self._watch.now - SPAN, list(columns.values()))
            for lane, course in zip(columns, values.T if len(known) else (), strict=False):
                true[:, lane] = np.interp(times, known, course, left=np.nan)
        return true

    def _fit(self, decoded: np.ndarray, true: np.ndarray) -> None:
        """Scale each lane to what is on view, and say how well the two courses agree."""
        if len(decoded) < 2:
            return
        self._fitted = self._watch.now
        both = np.vstack([decoded, true])
        low, high = np.fmin.reduce(both), np.fmax.reduce(both)
        outside = np.maximum(high - self._middle, self._middle - low) > self._range / 2
        refit = (outside | (high - low < self._range / 3)) & (high > low)
        self._middle = np.where(refit, (low + high) / 2, self._middle)
        self._range = np.where(refit, (high - low) * 1.15, self._range)
        legend = [("━", theme.PINK, "decoded")]
        if np.isfinite(true).any():
            legend.append(("─", theme.TEXT, "true"))
        hidden = len(self._watch.timing.targets) - len(self._targets)
        self.set_heading(f"{hidden} more not shown" if hidden > 0 else "", legend)


class LatencyCard(Card):
    def __init__(self, watch: Watch) -> None:
        self._watch, self.plot = watch, TimePlot(LATENCY_SPAN, 10)
        super().__init__("Latency, ms", self.plot)
        self.plot.make_curves([(theme.MUTED, 1), (theme.GREEN, 2)])
        self.set_heading(
            legend=[("━", theme.GREEN, "median"), ("─", theme.MUTED, "95th percentile")]
        )
        self._drawn = -math.inf

    def refresh(self) -> None:
        now = self._watch.now
        if now - self._drawn < 1 or not self._watch.latencies:
            return
        self._drawn = now
        rows = [(time - now, each.p95, each.median) for time, each in self._watch.latencies]
        ages, *series = np.array(rows).T
        for curve, values in zip(self.plot.curves, series, strict=True):
            curve.setData(ages, values, connect=np.diff(ages, append=math.inf) < 2)
        top = 2.0 ** math.ceil(math.log2(max(series[0].max(), 1)))
        self.plot.setYRange(0, top * 1.15, padding=0)
        self.plot.getAxis("left").setTicks([[(0, "0"), (top, f"{top:g}")]])


def stretches(times: np.ndarray, holds: np.ndarray) -> list[tuple[float, float]]:
    """(start, stop) of each run where `holds`, which tells of a sample's time up to the next."""
    changes = np.flatnonzero(np.diff(holds[:-1], prepend=False, append=False))
    return [(start, stop) for start, stop in times[changes].reshape(-1, 2).tolist()]
