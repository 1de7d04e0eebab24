"""Accuracy from trial to trial, which shows a subject tiring or a decoder learning."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from onlinebci.gui import theme
from onlinebci.gui.panels import CENTRE, RIGHT, Card, Panel, write
from onlinebci.gui.time_plot import AXIS_WIDTH
from onlinebci.gui.watch import Watch

RECENT_TRIALS = 10
_FEWEST_ON_VIEW = 20
_MARK = 5  # pixels


def recent_accuracy(outcomes: Sequence[bool]) -> np.ndarray:
    """After each trial, the share correct among the last `RECENT_TRIALS`, or all if fewer."""
    sums = np.convolve(outcomes, np.ones(RECENT_TRIALS))[: len(outcomes)]
    return sums / np.arange(1, len(outcomes) + 1).clip(max=RECENT_TRIALS)


class AccuracyCard(Card):
    def __init__(self, watch: Watch) -> None:
        self._watch, self.plot = watch, AccuracyPlot()
        super().__init__("Accuracy", self.plot)
        legend = [("━", theme.SKY, f"last {RECENT_TRIALS} trials"), ("┄", theme.MUTED, "chance")]
        self.set_heading(legend=legend)

    def refresh(self) -> None:
        timing, outcomes = self._watch.timing, tuple(self._watch.outcomes)
        first = max(timing.trials - len(outcomes), 0) + 1
        self.plot.set_content((outcomes, first, len(timing.classes)))


class AccuracyPlot(Panel):
    """Its content is (outcomes, the first one's trial number, the number of classes).

    A correct trial is marked above the curve, and any other below it.
    """

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumHeight(60)

    def draw(self, painter: QPainter, area: QRectF) -> None:
        outcomes, first, n_classes = self.content
        if not outcomes:
            write(painter, area, "No cued trial yet", theme.MUTED, 12, align=CENTRE)
            return
        plot = area.adjusted(AXIS_WIDTH, _MARK + 4, -14, -_MARK - 22)
        on_view = max(len(outcomes), _FEWEST_ON_VIEW)
        pitch = plot.width() / on_view
        xs = (plot.left() + pitch * (np.arange(on_view) + 0.5)).tolist()
        for share in (0, 1):
            y = _draw_level(painter, plot, share, QPen(QColor(theme.GRID)))
            room = QRectF(0, y - 8, AXIS_WIDTH - 6, 16)
            write(painter, room, f"{share:.0%}", theme.MUTED, 11, align=RIGHT)
        if n_classes:
            dashed = QPen(QColor(theme.MUTED), 1, Qt.PenStyle.DashLine)
            _draw_level(painter, plot, 1 / n_classes, dashed)
        for index in (0, on_view // 2 - 1, on_view - 1):
            text = str(first + index) if index else f"trial {first}"
            room = QRectF(xs[index] - 40, area.bottom() - 16, 80, 16)
            write(painter, room, text, theme.MUTED, 11, align=CENTRE)
        width = min(max(0.7 * pitch, 1), _MARK)
        for x, correct in zip(xs, outcomes, strict=False):
            top = plot.top() - _MARK - 3 if correct else plot.bottom() + 3
            color = QColor(theme.GREEN if correct else theme.VERMILION)
            painter.fillRect(QRectF(x - width / 2, top, width, _MARK), color)
        ys = plot.bottom() - plot.height() * recent_accuracy(outcomes)
        points = [QPointF(x, y) for x, y in zip(xs, ys.tolist(), strict=False)]
        painter.setPen(QPen(QColor(theme.SKY), 2))
        painter.drawPolyline(points)
        painter.drawEllipse(points[-1], 1.5, 1.5)


def _draw_level(painter: QPainter, plot: QRectF, share: float, pen: QPen) -> float:
    y = plot.bottom() - share * plot.height()
    painter.setPen(pen)
    painter.drawLine(QLineF(plot.left(), y, plot.right(), y))
    return y
