"""The decoder's outputs and latency over time."""

import math
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter

from onlinebci.gui import theme
from onlinebci.gui.marks import ROW, draw_cues, draw_trials
from onlinebci.gui.panels import Card
from onlinebci.gui.time_plot import AXIS_WIDTH, Curve, OutputPlot, Spans, TimePlot, spans_of
from onlinebci.gui.trace import SPAN
from onlinebci.gui.watch import LATENCY_SPAN, Watch

_MOST_TARGETS = 6
_LONGEST_TARGET = 12  # letters
_NEAR_SECONDS = 0.1
_STRIP = 6  # pixels for the held decision


class ProbabilityPlot(OutputPlot):
    """Cues and trial decisions are above the curves, and the held decision below."""

    def __init__(self, watch: Watch) -> None:
        super().__init__()
        self.getAxis("left").setTicks([[(0, "0"), (0.5, "0.5"), (1, "1")]])
        self.getViewBox().sigResized.connect(self._leave_room)
        self._watch = watch
        self._held: list[Spans] = []

    def _leave_room(self) -> None:
        above, below = ROW + 4, _STRIP + 4
        pixel = 1 / max(self.area().height() - above - below, 1)
        self.setYRange(-below * pixel, 1 + above * pixel, padding=0)

    def lay_out(self, labels: Sequence[str]) -> None:
        self.set_curves([Curve(theme.series_color(index), 2) for index in range(len(labels) - 1)])

    def heights(self, times: np.ndarray, rows: np.ndarray, joined: np.ndarray) -> np.ndarray:
        classes, decisions = range(len(self.curves)), rows[:, -1]
        self._held = [spans_of(times, joined & (decisions == index)) for index in classes]
        return rows[:, :-1]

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
            self.plot.refresh(feed.trace, self._watch.now)


class TrajectoryPlot(OutputPlot):
    """A strip for each target. Its true course is an input's channel of the same name, if any."""

    def __init__(self, watch: Watch) -> None:
        super().__init__()
        self.has_truth = False
        self._watch = watch

    def lay_out(self, labels: Sequence[str]) -> None:
        self._targets = labels[:_MOST_TARGETS]
        names = [name[:_LONGEST_TARGET] for name in self._targets]
        self._middle, self._range = np.zeros(len(names)), np.ones(len(names))
        looks = (theme.TEXT, 1), (theme.PINK, 2)
        self.set_curves([Curve(*look) for look in looks for _ in names])
        self.setYRange(0.5 - len(names), 0.5, padding=0)
        axis = self.getAxis("left")
        axis.setTicks([[(-strip, name) for strip, name in enumerate(names)]])
        axis.setWidth(max(AXIS_WIDTH, 8 * max(map(len, names)) + 10))

    def heights(self, times: np.ndarray, rows: np.ndarray, joined: np.ndarray) -> np.ndarray:
        n_strips = len(self._targets)
        both = np.stack([self._truth_at(times), rows[:, :n_strips]], axis=1)
        if joined.any():
            self._fit(both[joined].reshape(-1, n_strips))
        heights = (both - self._middle) / self._range * 0.9 - np.arange(n_strips)
        return heights.reshape(len(times), 2 * n_strips)

    def _truth_at(self, times: np.ndarray) -> np.ndarray:
        true = np.full((len(times), len(self._targets)), np.nan)
        for signal in filter(None, (self._watch.signal.trace, self._watch.auxiliary.trace)):
            known, values = signal.since(self._watch.now - SPAN)
            at = known.searchsorted(times).clip(max=len(known) - 1)
            heard = np.zeros(len(times), bool)
            if len(known):
                heard = np.abs(known[at] - times) < _NEAR_SECONDS + 1 / signal.stream.sfreq
            for strip, column in enumerate(map(signal.column_of, self._targets)):
                if column is not None:
                    true[heard, strip] = values[at[heard], column]
        self.has_truth = bool(np.isfinite(true).any())
        return np.where(np.isfinite(true), true, np.nan)

    def _fit(self, points: np.ndarray) -> None:
        """Rescale a strip only when its `points` no longer fit it, or fill little of it."""
        low, high = np.fmin.reduce(points), np.fmax.reduce(points)
        outside = np.maximum(high - self._middle, self._middle - low) > self._range / 2
        refit = outside | (high - low < self._range / 3)
        self._middle = np.where(refit, (low + high) / 2, self._middle)
        self._range = np.where(refit & (high > low), (high - low) * 1.2, self._range)


class TrajectoryCard(Card):
    def __init__(self, watch: Watch) -> None:
        self._watch, self.plot = watch, TrajectoryPlot(watch)
        super().__init__("Trajectory", self.plot)

    def refresh(self) -> None:
        feed, n_targets = self._watch.trajectory, len(self._watch.timing.targets)
        if feed.trace:
            self.plot.refresh(feed.trace, self._watch.now)
        legend = [("━", theme.PINK, "decoded")]
        if self.plot.has_truth:
            legend.append(("─", theme.TEXT, "true"))
        note = f"the first {_MOST_TARGETS} of {n_targets}" if n_targets > _MOST_TARGETS else ""
        self.set_heading(feed.problem or note, legend)


class LatencyCard(Card):
    def __init__(self, watch: Watch) -> None:
        self._watch, self.plot = watch, TimePlot(LATENCY_SPAN, 10)
        super().__init__("Latency, ms", self.plot)
        self.plot.set_curves([Curve(theme.MUTED, 1), Curve(theme.GREEN, 2)])
        legend = [("━", theme.GREEN, "median"), ("─", theme.MUTED, "95th percentile")]
        self.set_heading(legend=legend)
        self._scale_to(1)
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
        self._scale_to(2.0 ** math.ceil(math.log2(max(series[0].max(), 1))))

    def _scale_to(self, top: float) -> None:
        self.plot.setYRange(0, top * 1.2, padding=0)
        self.plot.getAxis("left").setTicks([[(0, "0"), (top, f"{top:g}")]])
