"""What the subject sees: the cues, and feedback from a running decoder."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QKeyEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from onlinebci.cueing.presenter import POLL_MS, Presenter
from onlinebci.cueing.protocol import FIXATION, Step
from onlinebci.gui import theme
from onlinebci.gui.application import run_window, start_qt
from onlinebci.gui.listener import SampleFeed
from onlinebci.gui.watch import Watch
from onlinebci.text import one_line

# Drawing is in thousandths of the window's shorter side, from its centre, with y pointing down.
_SIDE = 1000
_BAR_START, _BAR_LENGTH, _BAR_WIDTH = 190, 220, 44
_CURSOR_REACH, _CURSOR_RADIUS = 420, 24
_CURSOR_MEMORY = 1200  # outputs
_ARROW = [(-130, -30), (30, -30), (30, -85), (140, 0), (30, 85), (30, 30), (-130, 30)]
_ANGLES = {"right": 0.0, "down": 90.0, "left": 180.0, "up": 270.0}


def present_in_window(presenter: Presenter, feedback: str | None, *, fullscreen: bool) -> None:
    """Show the protocol until it ends or the window is closed. `feedback` names a run."""
    watch = Watch(feedback, with_inputs=False)
    view = SubjectView(watch, presenter.n_trials)
    if fullscreen:
        view.setGeometry(view.screen().geometry())  # for an X server with no window manager
        view.setWindowState(Qt.WindowState.WindowFullScreen)
        view.setCursor(Qt.CursorShape.BlankCursor)

    def tick() -> None:
        view.refresh()
        if view.windowHandle().isExposed():  # a cue that cannot be seen must not be marked
            presenter.advance(view.show_step)
        if presenter.finished:
            view.close()

    run_window(view, watch, tick, POLL_MS)


class SubjectView(QWidget):
    """A cue in the middle, a bar around it for each class, and a cursor for a trajectory.

    Attributes:
        bars: Each class's lead over chance, from 0 to 1. Empty without valid outputs.
        cursor_at: The first two targets, from -1 to 1 over their recent range, or None.
    """

    def __init__(self, watch: Watch, n_trials: int) -> None:
        start_qt()
        super().__init__()
        self.setWindowTitle("onlinebci cue")
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.resize(900, 700)
        self.bars: list[float] = []
        self.cursor_at: list[float] | None = None
        self._watch, self._n_trials = watch, n_trials
        self._step: Step | None = None
        self._note = ""
        self._points: deque[list[float]] = deque(maxlen=_CURSOR_MEMORY)

    def show_step(self, step: Step) -> None:
        """Returns once the step has been painted and handed to the window system."""
        self._step = step
        self.repaint()

    def refresh(self) -> None:
        shown = self._bars(), self._cursor(), self._trouble()
        if shown != (self.bars, self.cursor_at, self._note):
            self.bars, self.cursor_at, self._note = shown
            self.update()

    def _valid_row(self, feed: SampleFeed) -> np.ndarray | None:
        row = feed.trace.latest(self._watch.now) if feed.trace else None
        return row[:-1] if row is not None and row[-1] else None

    def _bars(self) -> list[float]:
        if (row := self._valid_row(self._watch.probabilities)) is None:
            return []
        probabilities = row[:-1]
        chance = 1 / len(probabilities)
        return ((probabilities - chance) / (1 - chance)).clip(0, 1).tolist()

    def _cursor(self) -> list[float] | None:
        if (row := self._valid_row(self._watch.trajectory)) is None:
            return None
        point = [*row.tolist(), 0.0][:2]
        if self.cursor_at and point == self._points[-1]:
            return self.cursor_at
        self._points.append(point)
        low, high = np.percentile(self._points, [2, 98], axis=0)  # one artifact must not set it
        extent = np.where(high > low, high - low, 1.0)
        return ((2 * np.array(point) - low - high) / extent).clip(-1, 1).tolist()

    def _trouble(self) -> str:
        headline = self._watch.headline()
        is_fine = not self._watch.name or headline.state == "decoding"
        return "" if is_fine else f"No feedback. {headline.detail}"

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.close()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.WINDOW))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.translate(self.width() / 2, self.height() / 2)
            scale = min(self.width(), self.height()) / _SIDE
            painter.scale(scale, scale)
            self._draw_bars(painter)
            self._draw_step(painter)
            if self.cursor_at:
                x, y = (_CURSOR_REACH * value for value in self.cursor_at)
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(QColor(theme.PINK))
                painter.drawEllipse(QPointF(x, -y), _CURSOR_RADIUS, _CURSOR_RADIUS)
            _write(painter, QPointF(0, 480), self._note, theme.MUTED, 20)

    def _draw_step(self, painter: QPainter) -> None:
        step, centre = self._step, QPointF(0, 0)
        if step is None:
            _write(painter, centre, "Waiting", theme.MUTED, 56)
        elif step.marker == FIXATION:
            painter.setPen(QPen(QColor(theme.TEXT), 8))
            painter.drawLines([QLineF(-50, 0, 50, 0), QLineF(0, -50, 0, 50)])
        elif not step.is_cue:
            _write(painter, centre, step.words, theme.MUTED, 56)
            _write(painter, QPointF(0, 70), f"{step.trial} of {self._n_trials}", theme.MUTED, 22)
        elif (angle := _ANGLES.get(step.marker.casefold())) is not None:
            painter.save()
            painter.rotate(angle)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(theme.TEXT))
            painter.drawPolygon([QPointF(*corner) for corner in _ARROW])
            painter.restore()
        else:
            room = 2 * _BAR_START - 30 if self._watch.timing.classes else _SIDE
            _write(painter, centre, step.words, theme.TEXT, 110, room)

    def _draw_bars(self, painter: QPainter) -> None:
        classes = self._watch.timing.classes
        for index, angle in enumerate(bar_angles(classes)):
            track = QRectF(_BAR_START, -_BAR_WIDTH / 2, _BAR_LENGTH, _BAR_WIDTH)
            painter.save()
            painter.rotate(angle)
            painter.fillRect(track, QColor(theme.CARD))
            if index < len(self.bars):
                track.setWidth(_BAR_LENGTH * self.bars[index])
                painter.fillRect(track, QColor(theme.series_color(index)))
            painter.restore()
            x, y = math.cos(math.radians(angle)), math.sin(math.radians(angle))
            reach = _BAR_START + _BAR_LENGTH + 25
            at = QPointF(x * (reach - 135), 50) if abs(y) < 0.1 else QPointF(x, y) * reach
            _write(painter, at, classes[index], theme.MUTED, 26, _BAR_LENGTH)


def bar_angles(classes: Sequence[str]) -> list[float]:
    """Degrees clockwise from the right: as the arrows point, or else spread from the left."""
    if all(name.casefold() in _ANGLES for name in classes):
        return [_ANGLES[name.casefold()] for name in classes]
    spread = [(180 + 360 * place / len(classes)) % 360 for place in range(len(classes))]
    # "left hand" belongs on the left and "right hand" on the right, whatever the model's order.
    sides = [("right" in name.casefold()) - ("left" in name.casefold()) for name in classes]
    order = sorted(range(len(classes)), key=sides.__getitem__)
    spread.sort(key=lambda angle: math.cos(math.radians(angle)))
    return [spread[order.index(index)] for index in range(len(classes))]


def _write(
    painter: QPainter, centre: QPointF, text: str, color: str, pixels: int, room: float = _SIDE
) -> None:
    """Draw one line around `centre`, in smaller type if it would not fit `room`."""
    text = one_line(text)
    painter.setFont(theme.font(pixels))
    if (width := painter.fontMetrics().horizontalAdvance(text)) > room:
        painter.setFont(theme.font(max(int(pixels * room / width), 1)))
    painter.setPen(QColor(color))
    flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextDontClip
    painter.drawText(QRectF(centre, centre), flags, text)
