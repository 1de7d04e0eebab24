"""The monitor's written parts. Texts come from the network, so they are drawn and never parsed."""

import time
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QVBoxLayout, QWidget

from onlinebci.gui import theme
from onlinebci.gui.watch import WARNINGS, Watch
from onlinebci.text import one_line

RIGHT, CENTRE = Qt.AlignmentFlag.AlignRight, Qt.AlignmentFlag.AlignHCenter
# Title, background and text. Only trouble gets a loud background.
_STATES = {
    "searching": ("○  Waiting for a decoder", theme.GRID, theme.TEXT),
    "waiting": ("○  Waiting for a signal", theme.GRID, theme.TEXT),
    "warming": ("◐  Warming up", theme.GRID, theme.SKY),
    "decoding": ("●  Decoding", "#0d2f29", "#4fd6ae"),
    "receiving": ("●  Receiving", "#0d2f29", "#4fd6ae"),
    "paused": ("❚❚  PAUSED", theme.ORANGE, "#000000"),
    "invalid": ("▲  INVALID DATA", theme.YELLOW, "#000000"),
    "unusable": ("▲  NO USABLE SIGNAL", theme.YELLOW, "#000000"),
    "stalled": ("✖  STALLED", theme.VERMILION, "#000000"),
    "lost": ("✖  DECODER LOST", theme.VERMILION, "#000000"),
    "stopped": ("■  Stopped", theme.GRID, theme.TEXT),
}
_TROUBLE = frozenset({"stall", "gap", "fault", "skipped"})
_LINE = 18
_LOG_LINES = 4
_RADIUS = 6


class Panel(QWidget):
    """Shows `content`, and is painted again only when that changes."""

    content: Any = None

    def set_content(self, content: Any) -> None:
        if content != self.content:
            self.content = content
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.content is not None:
            with QPainter(self) as painter:
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                self.draw(painter, QRectF(self.rect()))

    @abstractmethod
    def draw(self, painter: QPainter, area: QRectF) -> None:
        """Paint `content` in `area`."""


class Banner(Panel):
    """The state, across the whole window. Its content is a `Headline`."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(52)

    def draw(self, painter: QPainter, area: QRectF) -> None:
        state, detail = self.content
        title, background, color = _STATES.get(state, (state, theme.GRID, theme.TEXT))
        _fill(painter, area, background)
        area = area.adjusted(16, 0, -16, 0)
        area.setLeft(write(painter, area, title, color, 20, bold=True) + 24)
        painter.setFont(theme.font(14))
        flags = Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextWordWrap
        painter.drawText(area, flags, one_line(detail, 300))


class Tile(Panel):
    """One figure. Its content is (value, colour, remark)."""

    def __init__(self, title: str) -> None:
        super().__init__()
        self.setFixedHeight(84)
        self._title = title

    def draw(self, painter: QPainter, area: QRectF) -> None:
        value, color, remark = self.content
        _fill(painter, area, theme.CARD)
        width = area.width() - 20
        write(painter, QRectF(12, 8, width, _LINE), self._title, theme.MUTED, 12)
        write(painter, QRectF(12, 26, width, 32), value, color, 24, bold=True)
        write(painter, QRectF(12, 58, width, _LINE), remark, theme.MUTED, 11)


class Heading(Panel):
    """Its content is (title, note, legend), where the legend is (symbol, colour, text) entries."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(22)

    def draw(self, painter: QPainter, area: QRectF) -> None:
        title, note, legend = self.content
        area.setLeft(write(painter, area, title, theme.TEXT, 13, bold=True) + 14)
        for symbol, color, text in legend:
            area.setLeft(write(painter, area, symbol, color, 12, bold=True) + 4)
            area.setLeft(write(painter, area, text, theme.TEXT, 12) + 14)
        write(painter, area, note, theme.MUTED, 12, align=RIGHT)


class Card(QWidget):
    """A heading above a `body`."""

    def __init__(self, title: str, body: QWidget) -> None:
        super().__init__()
        self.heading = Heading()
        self._title = title
        self.set_heading()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(12, 8, 12, 8)
        layout.setSpacing(4)
        layout.addWidget(self.heading)
        layout.addWidget(body, 1)

    def set_heading(self, note: str = "", legend: Sequence[tuple[str, str, str]] = ()) -> None:
        self.heading.set_content((self._title, note, legend))

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            _fill(painter, QRectF(self.rect()), theme.CARD)


class EventLog(Panel):
    """The decoder's last few messages."""

    def __init__(self, watch: Watch) -> None:
        super().__init__()
        self.setFixedHeight(_LOG_LINES * _LINE + 16)
        self._watch = watch

    def refresh(self) -> None:
        self.set_content(list(self._watch.events)[-_LOG_LINES:])

    def draw(self, painter: QPainter, area: QRectF) -> None:
        _fill(painter, area, theme.CARD)
        if not self.content:
            write(painter, area, "No messages yet", theme.MUTED, 12, align=CENTRE)
        for row, (sent, event) in enumerate(self.content):
            line = QRectF(12, 8 + row * _LINE, area.width() - 24, _LINE)
            clock = time.strftime("%H:%M:%S", time.localtime(time.time() - self._watch.now + sent))
            line.setLeft(write(painter, line, clock, theme.MUTED, 12) + 10)
            is_trouble = event.event in _TROUBLE or event.replaced or event.state == "failing"
            color = theme.YELLOW if is_trouble or event.kind in WARNINGS else theme.TEXT
            write(painter, line, event.message, color, 12)


def write(
    painter: QPainter,
    area: QRectF,
    text: str,
    color: str,
    pixels: int,
    *,
    bold: bool = False,
    align: Qt.AlignmentFlag = Qt.AlignmentFlag.AlignLeft,
) -> float:
    """Draw one line, cut short to fit `area`. Returns where it ends."""
    painter.setFont(theme.font(pixels, bold=bold))
    painter.setPen(QColor(color))
    metrics = painter.fontMetrics()
    text = metrics.elidedText(one_line(text), Qt.TextElideMode.ElideRight, int(area.width()))
    painter.drawText(area, align | Qt.AlignmentFlag.AlignVCenter, text)
    return area.left() + metrics.horizontalAdvance(text)


def _fill(painter: QPainter, area: QRectF, color: str) -> None:
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor(color))
    painter.drawRoundedRect(area, _RADIUS, _RADIUS)
