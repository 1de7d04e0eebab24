"""The scrolling signals, with the model's channels marked and a quality light for each."""

import math
from collections import Counter

import numpy as np
from PySide6.QtCore import QRect, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QFrame, QScrollArea, QWidget

from onlinebci.gui import lights, theme
from onlinebci.gui.marks import ROW, draw_cues
from onlinebci.gui.panels import Card
from onlinebci.gui.sweep import Sweep
from onlinebci.gui.trace import SPAN, Trace
from onlinebci.gui.watch import Watch
from onlinebci.recordings.channels import VOLTAGE_TYPES, infer_type
from onlinebci.recordings.units import microvolts_per

_GUTTER = 84  # pixels for lights and labels
_LOWEST_LANE = 10
_JUDGE_SECONDS = 0.5
_REACH_PER_SPREAD = 3.5
_READ, _UNREAD = "#e4f0ff", "#6b7a8f"

# Shapes as well as colours tell the lights apart.
_LIGHTS = {
    lights.GOOD: ("●", theme.GREEN),
    lights.NOISY: ("▲", theme.YELLOW),
    lights.CLIPPED: ("■", theme.VERMILION),
    lights.FLAT: ("▬", theme.VERMILION),
    lights.MISSING: ("✖", theme.VERMILION),
}
_UNKNOWN_LIGHT = ("○", theme.MUTED)


class SignalCard(Card):
    def __init__(self, watch: Watch) -> None:
        self._watch = watch
        self.lanes = Lanes(watch)
        scroller = QScrollArea(widgetResizable=True)
        scroller.setFrameShape(QFrame.Shape.NoFrame)
        scroller.setWidget(self.lanes)
        super().__init__("Signals", scroller)

    def refresh(self) -> None:
        self.lanes.refresh()
        counts = Counter(self.lanes.qualities)
        legend = [
            (*look, f"{counts[kind]} {kind}") for kind, look in _LIGHTS.items() if counts[kind]
        ]
        self.set_heading(self._watch.signal.problem or self.lanes.note, legend)


class Lanes(QWidget):
    """A lane for each voltage channel, and for any other that the model reads.

    Attributes:
        columns: The channels on view. `read` has those of the model.
        qualities: One for each channel on view, or none while no samples come.
    """

    def __init__(self, watch: Watch) -> None:
        super().__init__()
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.columns: list[int] = []
        self.read: list[int] = []
        self.qualities: list[str] = []
        self.note = ""
        self._watch = watch
        self._trace: Trace | None = None
        self._model_channels: tuple[str, ...] = ()
        self._sweep: Sweep | None = None
        self._reach = 0.0
        self._judged = -math.inf

    def refresh(self) -> None:
        watch, trace = self._watch, self._watch.signal.trace
        if trace is None:
            return
        if (trace, watch.timing.channels) != (self._trace, self._model_channels):
            self._lay_out(trace, watch.timing.channels)
        if watch.now - self._judged >= _JUDGE_SECONDS:
            self._judge(trace)
        area, ratio = self._plot_area(), self.devicePixelRatioF()
        size = max(round(area.width() * ratio), 1), max(round(area.height() * ratio), 1)
        if self._sweep is None or self._sweep.size != size:
            colors = [_READ if self._is_bright(column) else _UNREAD for column in self.columns]
            reaches = (self._reach or 1.0) / self._scales
            self._sweep = Sweep(trace, self.columns, reaches, colors, size)
        self._sweep.advance(watch.now)
        self.update(QRect(_GUTTER, 0, self.width(), self.height() - ROW))

    def _lay_out(self, trace: Trace, model_channels: tuple[str, ...]) -> None:
        self._trace, self._model_channels = trace, model_channels
        self.read = [at for at in map(trace.column_of, model_channels) if at is not None]
        types = list(map(infer_type, trace.labels, trace.stream.types))
        shown = [at for at, kind in enumerate(types) if kind in VOLTAGE_TYPES or at in self.read]
        self.columns = shown or list(range(len(types)))
        factors = [microvolts_per(trace.stream.units[column]) for column in self.columns]
        self._scales = np.array([factor or 1.0 for factor in factors])
        self._unit = " µV" if all(factors) else ""
        self._sweep, self._judged = None, -math.inf
        self.setMinimumHeight(len(self.columns) * _LOWEST_LANE + 2 * ROW)
        self.update()

    def _judge(self, trace: Trace) -> None:
        self._judged, before = self._watch.now, self.qualities
        _, values = trace.since(self._watch.now - 2 * _JUDGE_SECONDS)
        self.qualities, spread = lights.judge_channels(values[:, self.columns] * self._scales)
        wanted = _REACH_PER_SPREAD * spread
        if wanted and not self._reach / 1.6 < wanted < self._reach * 1.6:
            self._reach, self._sweep = float(f"{wanted:.0e}"), None
        if self.qualities != before:
            self.update()
        notes = [f"±{self._reach:g}{self._unit}"] if self._reach else []
        if self.read:
            notes.append(f"the model reads {len(self.read)}, in bold")
        self.note = "  ·  ".join(notes)

    def _is_bright(self, column: int) -> bool:
        return column in self.read or not self.read

    def _plot_area(self) -> QRectF:
        return QRectF(self.rect()).adjusted(_GUTTER, ROW, 0, -ROW)

    def paintEvent(self, event: QPaintEvent) -> None:
        area, background = self._plot_area(), QColor(theme.CARD)
        with QPainter(self) as painter:
            if self._sweep is None:
                painter.fillRect(self.rect(), background)
                painter.setPen(QColor(theme.MUTED))
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, "No signal yet")
                return
            if event.rect().left() < _GUTTER or event.rect().bottom() >= area.bottom():
                painter.fillRect(self.rect(), background)
                self._draw_labels(painter, area)
                _draw_time_axis(painter, area)
            painter.fillRect(QRectF(_GUTTER, 0, area.width(), ROW), background)
            self._sweep.paint(painter, area)
            draw_cues(painter, area.adjusted(0, -ROW, 0, -1), self._watch)

    def _draw_labels(self, painter: QPainter, area: QRectF) -> None:
        assert self._trace is not None
        height = area.height() / len(self.columns)
        pixels = int(min(max(height - 1, 9), 13))
        for lane, column in enumerate(self.columns):
            middle = area.top() + (lane + 0.5) * height
            shape, color = _LIGHTS[self.qualities[lane]] if self.qualities else _UNKNOWN_LIGHT
            painter.setFont(theme.font(pixels, bold=column in self.read))
            painter.setPen(QColor(color))
            painter.drawText(QRectF(0, middle - 10, 14, 20), Qt.AlignmentFlag.AlignCenter, shape)
            room = QRectF(20, middle - 10, _GUTTER - 24, 20)
            label = painter.fontMetrics().elidedText(
                self._trace.labels[column], Qt.TextElideMode.ElideMiddle, int(room.width())
            )
            painter.setPen(QColor(theme.TEXT if self._is_bright(column) else theme.MUTED))
            painter.drawText(room, Qt.AlignmentFlag.AlignVCenter, label)


def _draw_time_axis(painter: QPainter, area: QRectF) -> None:
    painter.setFont(theme.font(11))
    painter.setPen(QColor(theme.MUTED))
    for age in range(0, round(SPAN) + 1, 2):
        text = theme.age_text(age)
        width = painter.fontMetrics().horizontalAdvance(text)
        x = min(area.right() - age / SPAN * area.width() - width / 2, area.right() - width)
        painter.drawText(round(x), round(area.bottom()) + ROW - 3, text)
