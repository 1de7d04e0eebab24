"""What the subject sees when tracking: a ring to follow, and the decoded cursor."""

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from onlinebci.cueing.protocol import FIXATION
from onlinebci.cueing.target import Cursor
from onlinebci.cueing.tracking import TargetPresenter
from onlinebci.gui import theme
from onlinebci.gui.cursor import read_cursor
from onlinebci.gui.stage import Stage, write_around
from onlinebci.gui.watch import Watch

UNIT = 330  # of the stage, for 1 of the target
_FIELD = 420
_EDGE = 1.15  # where a cursor that is out of range is drawn
_RADIUS, _RING = 36, 7
_GROWTH = 1.9  # of the radius, for 1 along z


class TrackingView(Stage):
    """x is to the right, y is up and z is size, so the cursor is on target when it fills the ring.

    Attributes:
        decoded: The cursor, or None without feedback.
    """

    def __init__(self, watch: Watch, presenter: TargetPresenter) -> None:
        super().__init__(presenter.n_trials)
        self.decoded: Cursor | None = None
        self._watch, self._presenter = watch, presenter
        self._target = np.zeros(len(presenter.axes))
        self._last_valid: np.ndarray | None = None

    def refresh(self) -> None:
        if self._watch.name:
            self.decoded = read_cursor(self._watch, self._presenter.axes)
            if self.decoded.position is not None:
                self._last_valid = self.decoded.position
        self._presenter.move(self.show_target, self.decoded)

    def show_target(self, target: np.ndarray) -> None:
        """Returns once the target has been painted and handed to the window system."""
        self._target = target
        self.repaint()

    def draw(self, painter: QPainter) -> None:
        step = self._step
        self._draw_field(painter)
        if self.decoded is not None:
            self._draw_cursor(painter, self.decoded)
        is_due = step is not None and (step.is_cue or step.marker == FIXATION)
        painter.setPen(QPen(QColor(theme.TEXT if is_due else theme.MUTED), _RING))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        centre, radius = _disc(self._target)
        painter.drawEllipse(centre, radius + _RING, radius + _RING)
        if not is_due:
            write_around(
                painter, QPointF(0, -170), step.words if step else "Waiting", theme.MUTED, 56
            )
        notes = [f"{step.trial} of {self._n_trials}"] if step and step.trial else []
        notes.append(self._presenter.error.brief)
        write_around(painter, QPointF(0, -460), "  ·  ".join(filter(None, notes)), theme.MUTED, 26)

    def _draw_field(self, painter: QPainter) -> None:
        half_height = _FIELD if len(self._target) > 1 else 3 * _RADIUS
        field = QRectF(-_FIELD, -half_height, 2 * _FIELD, 2 * half_height)
        painter.fillRect(field, QColor(theme.CARD))
        painter.setPen(QPen(QColor(theme.GRID), 3))
        painter.drawLines([QLineF(-14, 0, 14, 0), QLineF(0, -14, 0, 14)])

    def _draw_cursor(self, painter: QPainter, cursor: Cursor) -> None:
        if cursor.position is not None:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(theme.PINK))
            centre, radius = _disc(cursor.position)
            painter.drawEllipse(centre, radius, radius)
            return
        write_around(painter, QPointF(0, 460), f"No feedback. {cursor.trouble}", theme.YELLOW, 24)
        if self._last_valid is not None:
            centre, _ = _disc(self._last_valid)
            painter.setPen(QPen(QColor(theme.YELLOW), 6))
            for arm in (QPointF(18, 18), QPointF(18, -18)):
                painter.drawLine(centre - arm, centre + arm)


def _disc(position: np.ndarray) -> tuple[QPointF, float]:
    x, y, z = [*position.clip(-_EDGE, _EDGE).tolist(), 0.0, 0.0][:3]
    return QPointF(UNIT * x, -UNIT * y), _RADIUS * _GROWTH**z
