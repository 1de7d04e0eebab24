"""Cues and trial outcomes, drawn over a plot whose right edge is now."""

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from onlinebci.gui import theme
from onlinebci.gui.trace import SPAN
from onlinebci.gui.watch import Watch
from onlinebci.text import one_line

ROW = 18  # pixels for a row of labels
_LONGEST_LABEL = 40


def x_of(time: float, now: float, area: QRectF) -> float:
    return area.right() - (now - time) / SPAN * area.width()


def class_color(name: str | None, watch: Watch) -> str:
    classes = watch.timing.classes
    return theme.series_color(classes.index(name)) if name in classes else theme.MUTED


def draw_cues(painter: QPainter, area: QRectF, watch: Watch) -> None:
    """A line at each marker, and its text in the top row of `area`, up to the next marker."""
    painter.setFont(theme.font(12, bold=True))
    limit = area.right()
    for time, label in reversed(watch.cues):
        x = round(x_of(time, watch.now, area))
        if x < area.left():
            break
        painter.setPen(QPen(QColor(class_color(label, watch)), 1))
        painter.drawLine(QLineF(x, area.top(), x, area.bottom()))
        room = QRectF(x + 5, area.top(), max(limit - x - 7, 0), ROW)
        painter.drawText(room, Qt.AlignmentFlag.AlignVCenter, one_line(label, _LONGEST_LABEL))
        limit = x


def draw_trials(painter: QPainter, area: QRectF, watch: Watch) -> None:
    """Each trial's decision, ticked or crossed, in a tag that ends when it was made."""
    painter.setFont(theme.font(12, bold=True))
    for time, trial in watch.trials:
        if watch.now - time > SPAN:
            continue
        outcome = "✓" if trial.decision == trial.truth else "✗"
        text = f"{outcome} {one_line(trial.decision or 'none', _LONGEST_LABEL)}"
        tag = QRectF(0, 0, painter.fontMetrics().horizontalAdvance(text) + 12, ROW - 2)
        tag.moveTopRight(QPointF(round(x_of(time, watch.now, area)), area.top() + 1))
        painter.fillRect(tag, QColor(class_color(trial.decision, watch)))
        painter.setPen(QColor(theme.WINDOW))
        painter.drawText(tag, Qt.AlignmentFlag.AlignCenter, text)
