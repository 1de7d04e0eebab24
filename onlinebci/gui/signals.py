"""The scrolling signals, with the model's channels marked and a quality light for each."""

from PySide6.QtCore import QRect, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QFrame, QScrollArea, QWidget

from onlinebci.gui import theme
from onlinebci.gui.electrodes import ElectrodeCheck
from onlinebci.gui.marks import ROW, draw_cues
from onlinebci.gui.panels import Card
from onlinebci.gui.sweep import Sweep
from onlinebci.gui.trace import SPAN
from onlinebci.gui.watch import Watch

_GUTTER = 84  # pixels for lights and labels
_LOWEST_STRIP = 10
_REACH_PER_SPREAD = 3.5
_READ, _UNREAD = "#e4f0ff", "#6b7a8f"


class SignalCard(Card):
    def __init__(self, watch: Watch, check: ElectrodeCheck) -> None:
        self._watch, self._check = watch, check
        self.strips = Strips(watch, check)
        scroller = QScrollArea(widgetResizable=True)
        scroller.setFrameShape(QFrame.Shape.NoFrame)
        scroller.setWidget(self.strips)
        super().__init__("Signals", scroller)

    def refresh(self) -> None:
        self.strips.refresh()
        counts = self._check.counts()
        legend = [
            (*look, f"{counts[kind]} {kind}") for kind, look in theme.LIGHTS.items() if counts[kind]
        ]
        self.set_heading(self._watch.signal.problem or self.strips.note, legend)


class Strips(QWidget):
    """A strip for each channel of `check`."""

    def __init__(self, watch: Watch, check: ElectrodeCheck) -> None:
        super().__init__()
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self._watch, self._check = watch, check
        self._layout: object = None
        self._lights: tuple[list[str], frozenset[str]] = [], frozenset()
        self._sweep: Sweep | None = None
        self._reach = 0.0

    @property
    def note(self) -> str:
        unit = " µV" if self._check.in_microvolts else ""
        notes = [f"±{self._reach:g}{unit}"] if self._reach else []
        if self._check.read:
            notes.append("bold: in the model")
        return "  ·  ".join(notes)

    def refresh(self) -> None:
        check = self._check
        check.refresh()
        if check.trace is None:
            return
        if (
            layout := (check.trace, check.read, self._watch.left_out, self._watch.unit)
        ) != self._layout:
            self._layout, self._sweep = layout, None
            self.setMinimumHeight(len(check.columns) * _LOWEST_STRIP + 2 * ROW)
            self.update()
        if (shown := (check.qualities, check.replaced())) != self._lights:
            self._lights = shown
            self.update()
        wanted = _REACH_PER_SPREAD * check.spread
        if wanted and not self._reach / 1.6 < wanted < self._reach * 1.6:
            self._reach, self._sweep = float(f"{wanted:.0e}"), None
        area, ratio = self._plot_area(), self.devicePixelRatioF()
        size = max(round(area.width() * ratio), 1), max(round(area.height() * ratio), 1)
        if self._sweep is None or self._sweep.size != size:
            colors = [_READ if self._is_bright(column) else _UNREAD for column in check.columns]
            reaches = (self._reach or 1.0) / check.scales
            self._sweep = Sweep(check.trace, check.columns, reaches, colors, size)
        self._sweep.advance(self._watch.now)
        self.update(QRect(_GUTTER, 0, self.width(), self.height() - ROW))

    def _is_bright(self, column: int) -> bool:
        check = self._check
        if check.read:
            return column in check.read
        return check.labels[check.columns.index(column)] not in self._watch.left_out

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
        check, replaced = self._check, self._check.replaced()
        height = area.height() / len(check.columns)
        pixels = int(min(max(height - 1, 9), 13))
        for strip, (column, label) in enumerate(zip(check.columns, check.labels, strict=True)):
            middle = area.top() + (strip + 0.5) * height
            shape, color = (
                theme.LIGHTS[check.qualities[strip]] if check.qualities else theme.UNKNOWN_LIGHT
            )
            painter.setFont(theme.font(pixels, bold=column in check.read))
            painter.setPen(QColor(color))
            painter.drawText(QRectF(0, middle - 10, 14, 20), Qt.AlignmentFlag.AlignCenter, shape)
            room = QRectF(20, middle - 10, _GUTTER - 24, 20)
            color = theme.TEXT if self._is_bright(column) else theme.MUTED
            if label in replaced:
                label, color = f"{label} {theme.REPLACED[0]}", theme.REPLACED[1]
            label = painter.fontMetrics().elidedText(
                label, Qt.TextElideMode.ElideMiddle, int(room.width())
            )
            painter.setPen(QColor(color))
            painter.drawText(room, Qt.AlignmentFlag.AlignVCenter, label)


def _draw_time_axis(painter: QPainter, area: QRectF) -> None:
    painter.setFont(theme.font(11))
    painter.setPen(QColor(theme.MUTED))
    for age in range(0, round(SPAN) + 1, 2):
        text = theme.age_text(age)
        width = painter.fontMetrics().horizontalAdvance(text)
        x = min(area.right() - age / SPAN * area.width() - width / 2, area.right() - width)
        painter.drawText(round(x), round(area.bottom()) + ROW - 3, text)
