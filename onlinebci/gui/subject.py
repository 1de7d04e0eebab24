"""What the subject sees: the cues, and feedback from a running decoder.

Eye movements are far larger than brain signals, so a model would gladly learn any that went with
the cue. The cross therefore never leaves the centre, the cue is drawn there, the targets are near
it, and they all look alike until the trial has ended.
"""

import cmath
import math
from collections import deque
from contextlib import closing

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from onlinebci.cueing.presenter import POLL_MS, Presenter
from onlinebci.cueing.protocol import Step, cue_for
from onlinebci.cueing.sounds import Sounds
from onlinebci.cueing.tracking import FRAME_HZ, TargetPresenter
from onlinebci.gui import theme
from onlinebci.gui.application import run_window
from onlinebci.gui.feedback import DIRECTIONS, CursorTask, target_angles
from onlinebci.gui.stage import SIDE, Stage, write_around
from onlinebci.gui.tracking import TrackingView
from onlinebci.gui.watch import Watch
from onlinebci.labels import FIXATION, is_command

REACH = 150  # from the cross to a target: 3 degrees, on a screen 30 cm high that is 85 cm away
_TARGET_WIDTH, _CURSOR_RADIUS, _CROSS = 26, 22, 12
_WORDS_AT, _SCORE_AT = QPointF(0, -68), QPointF(0, 270)
_ARROW = [(-50, -19), (20, -19), (20, -40), (62, 0), (20, 40), (20, 19), (-50, 19)]
_POINTER = [(26, -13), (44, 0), (26, 13)]
_TRAJECTORY_MEMORY = 1200  # outputs


def present_in_window(
    presenter: Presenter, feedback: str | None, *, fullscreen: bool, sound: bool = False
) -> None:
    """Show the protocol until it ends or the window is closed. `feedback` names a run."""
    watch = Watch(feedback, with_inputs=False)
    with closing(Sounds()) as sounds:
        task = CursorTask(watch, presenter, announce=sounds.play if sound else None)
        view = view_for(presenter, watch, task)
        if fullscreen:
            view.fill_screen()

        def tick() -> None:
            view.present(presenter)
            if presenter.finished:
                view.close()

        run_window(view, watch, tick, POLL_MS)


def view_for(presenter: Presenter, watch: Watch, task: CursorTask | None = None) -> Stage:
    """The view that suits the task. Call its `present` every `POLL_MS`, after updating `watch`."""
    if isinstance(presenter, TargetPresenter):
        return TrackingView(watch, presenter)
    return SubjectView(watch, presenter.n_trials, task or CursorTask(watch, presenter))


class SubjectView(Stage):
    """A cue in the middle, and around it a target for each class of the run.

    Attributes:
        trajectory_at: A trajectory's first two targets, from -1 to 1 over their recent range.
    """

    def __init__(self, watch: Watch, n_trials: int, task: CursorTask) -> None:
        super().__init__(n_trials)
        self.trajectory_at: list[float] | None = None
        self._watch, self._task = watch, task
        self._points: deque[list[float]] = deque(maxlen=_TRAJECTORY_MEMORY)
        self._shown: object = None
        self._frame_due = -math.inf

    def show_step(self, step: Step) -> None:
        self._task.update()  # or the last trial's outcome would be drawn with this step
        super().show_step(step)

    def refresh(self) -> None:
        if self._watch.now < self._frame_due:
            return
        self._frame_due, task = self._watch.now + 1 / FRAME_HZ, self._task
        task.update()
        self.trajectory_at = self._trajectory()
        cursor = None if task.position is None else np.round(REACH * task.position)
        shown = cursor, task.reached, task.outcome, task.score, self.trajectory_at, self._trouble()
        if shown != self._shown:
            self._shown = shown
            self.update()

    def _trajectory(self) -> list[float] | None:
        trace = self._watch.trajectory.trace
        if not trace or (row := trace.latest(self._watch.now)) is None or not row[-1]:
            return None
        point = [*row[:-1].tolist(), 0.0][:2]
        if self.trajectory_at and point == self._points[-1]:
            return self.trajectory_at
        self._points.append(point)
        low, high = np.percentile(self._points, [2, 98], axis=0)  # one artifact must not set it
        extent = np.where(high > low, high - low, 1.0)
        return ((2 * np.array(point) - low - high) / extent).clip(-1, 1).tolist()

    def _trouble(self) -> str:
        headline = self._watch.headline()
        is_fine = not self._watch.name or headline.state == "decoding"
        return "" if is_fine else f"No feedback. {headline.detail}"

    def draw(self, painter: QPainter) -> None:
        step, task = self._step, self._task
        in_trial = bool(step and (step.is_cue or step.marker == FIXATION))
        targets = self._targets()
        self._draw_targets(painter, targets, named=not in_trial)
        if step and step.is_cue:
            _draw_cue(painter, step, targets)
        elif not in_trial:
            write_around(painter, _WORDS_AT, *self._words(), 40, 1.25 * REACH)
        if self.trajectory_at:
            _draw_disc(painter, complex(*self.trajectory_at).conjugate(), theme.PINK)
        if task.position is not None:
            _draw_disc(painter, task.position, theme.SKY)
        self._draw_cross(painter, theme.TEXT if in_trial else theme.MUTED)
        hits, trials = task.score
        if trials:
            write_around(painter, _SCORE_AT, f"Hits: {hits} of {trials}", theme.MUTED, 34)
        if step and step.trial and not in_trial:
            progress = f"Trial {step.trial} of {self._n_trials}"
            write_around(painter, _SCORE_AT + QPointF(0, 50), progress, theme.MUTED, 22)
        write_around(painter, QPointF(0, 470), self._trouble(), theme.MUTED, 20)

    def _draw_cross(self, painter: QPainter, color: str) -> None:
        is_on_arrow = self._step and self._step.marker.casefold() in DIRECTIONS
        for shade, width in [(theme.WINDOW, 5)] if is_on_arrow else [(theme.WINDOW, 8), (color, 5)]:
            painter.setPen(QPen(QColor(shade), width))
            painter.drawLines([QLineF(-_CROSS, 0, _CROSS, 0), QLineF(0, -_CROSS, 0, _CROSS)])

    def _targets(self) -> dict[str, float]:
        """The angle of each, by its class."""
        classes = self._watch.timing.classes
        targets = zip(classes, target_angles(classes), strict=True)
        return {name: at for name, at in targets if is_command(name) or not self._task.self_paced}

    def _words(self) -> tuple[str, str]:
        """Between trials, with their colour."""
        if not (outcome := self._task.outcome):
            return self._step.words if self._step else "Waiting", theme.MUTED
        if outcome.decision is None:
            return "No decision", theme.YELLOW
        is_hit = outcome.decision == outcome.truth
        return ("✓ Hit", theme.GREEN) if is_hit else ("✗ Miss", theme.VERMILION)

    def _draw_targets(self, painter: QPainter, targets: dict[str, float], *, named: bool) -> None:
        ring = QRectF(-REACH, -REACH, 2 * REACH, 2 * REACH)
        span = 240 / (4 * math.ceil(max(len(self._watch.timing.classes), 1) / 4))
        lit = self._words()[1] if self._task.outcome else theme.BLUE
        for name, angle in targets.items():
            pen = QPen(QColor(lit if name == self._task.reached else theme.TARGET), _TARGET_WIDTH)
            pen.setCapStyle(Qt.PenCapStyle.RoundCap)
            painter.setPen(pen)
            painter.drawArc(ring, round(16 * (-angle - span / 2)), round(16 * span))
            if named and name.casefold() not in DIRECTIONS:
                way = cmath.rect(1, math.radians(angle))
                at = QPointF((REACH + 115) * way.real, (REACH + 48) * way.imag)
                write_around(painter, at, cue_for(name), theme.MUTED, 26, 170)


def _draw_cue(painter: QPainter, step: Step, targets: dict[str, float]) -> None:
    """An arrow, or else a word with a pointer to its target."""
    key, shape = step.marker.casefold(), _ARROW
    if (angle := DIRECTIONS.get(key)) is None:
        room = 1.4 * REACH if targets else SIDE / 2
        write_around(painter, _WORDS_AT, step.words, theme.TEXT, 44, room)
        fitting = (at for name, at in targets.items() if cue_for(name).casefold() == key)
        angle, shape = next(fitting, None), _POINTER
    if angle is not None:
        painter.save()
        painter.rotate(angle)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(theme.TEXT))
        painter.drawPolygon([QPointF(*corner) for corner in shape])
        painter.restore()


def _draw_disc(painter: QPainter, position: complex, color: str) -> None:
    painter.setPen(QPen(QColor(theme.WINDOW), 3))
    painter.setBrush(QColor(color))
    centre = QPointF(position.real, position.imag) * REACH
    painter.drawEllipse(centre, _CURSOR_RADIUS, _CURSOR_RADIUS)
