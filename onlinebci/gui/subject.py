"""What the subject sees: the cues, and feedback from a running decoder."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from onlinebci.cueing.presenter import POLL_MS, Presenter
from onlinebci.cueing.protocol import FIXATION
from onlinebci.cueing.tracking import TargetPresenter
from onlinebci.gui import theme
from onlinebci.gui.application import run_window
from onlinebci.gui.listener import SampleFeed
from onlinebci.gui.stage import SIDE, Stage, write_around
from onlinebci.gui.tracking import TrackingView
from onlinebci.gui.watch import Watch

_BAR_START, _BAR_LENGTH, _BAR_WIDTH = 190, 220, 44
_CURSOR_REACH, _CURSOR_RADIUS = 420, 24
_CURSOR_MEMORY = 1200  # outputs
_ARROW = [(-130, -30), (30, -30), (30, -85), (140, 0), (30, 85), (30, 30), (-130, 30)]
_ANGLES = {"right": 0.0, "down": 90.0, "left": 180.0, "up": 270.0}


def present_in_window(presenter: Presenter, feedback: str | None, *, fullscreen: bool) -> None:
    """Show the protocol until it ends or the window is closed. `feedback` names a run."""
    watch = Watch(feedback, with_inputs=False)
    view = view_for(presenter, watch)
    if fullscreen:
        view.fill_screen()

    def tick() -> None:
        view.present(presenter)
        if presenter.finished:
            view.close()

    run_window(view, watch, tick, POLL_MS)


def view_for(presenter: Presenter, watch: Watch, *, commands: bool = False) -> Stage:
    """The view that suits the task. Call its `present` every `POLL_MS`, after updating `watch`.

    With `commands`, a class's bar is full while it is the decision, and empty otherwise.
    """
    if isinstance(presenter, TargetPresenter):
        return TrackingView(watch, presenter)
    return SubjectView(watch, presenter.n_trials, commands=commands)


class SubjectView(Stage):
    """A cue in the middle, a bar around it for each class, and a cursor for a trajectory.

    Attributes:
        bars: Each class's lead over chance, from 0 to 1. Empty without valid outputs.
        cursor_at: The first two targets, from -1 to 1 over their recent range, or None.
    """

    def __init__(self, watch: Watch, n_trials: int, *, commands: bool = False) -> None:
        super().__init__(n_trials)
        self.bars: list[float] = []
        self.cursor_at: list[float] | None = None
        self._watch, self._commands = watch, commands
        self._note = ""
        self._points: deque[list[float]] = deque(maxlen=_CURSOR_MEMORY)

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
        if self._commands:
            return [float(index == row[-1]) for index in range(len(probabilities))]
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

    def draw(self, painter: QPainter) -> None:
        self._draw_bars(painter)
        self._draw_step(painter)
        if self.cursor_at:
            x, y = (_CURSOR_REACH * value for value in self.cursor_at)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(theme.PINK))
            painter.drawEllipse(QPointF(x, -y), _CURSOR_RADIUS, _CURSOR_RADIUS)
        write_around(painter, QPointF(0, 480), self._note, theme.MUTED, 20)

    def _draw_step(self, painter: QPainter) -> None:
        step, centre = self._step, QPointF(0, 0)
        if step is None:
            write_around(painter, centre, "Waiting", theme.MUTED, 56)
        elif step.marker == FIXATION:
            painter.setPen(QPen(QColor(theme.TEXT), 8))
            painter.drawLines([QLineF(-50, 0, 50, 0), QLineF(0, -50, 0, 50)])
        elif not step.is_cue:
            write_around(painter, centre, step.words, theme.MUTED, 56)
            write_around(
                painter, QPointF(0, 70), f"{step.trial} of {self._n_trials}", theme.MUTED, 22
            )
        elif (angle := _ANGLES.get(step.marker.casefold())) is not None:
            painter.save()
            painter.rotate(angle)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(theme.TEXT))
            painter.drawPolygon([QPointF(*corner) for corner in _ARROW])
            painter.restore()
        else:
            room = 2 * _BAR_START - 30 if self._watch.timing.classes else SIDE
            write_around(painter, centre, step.words, theme.TEXT, 110, room)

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
            write_around(painter, at, classes[index], theme.MUTED, 26, _BAR_LENGTH)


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
