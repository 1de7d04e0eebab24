"""The window that the subject looks at, whatever the task."""

from abc import abstractmethod

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QKeyEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from onlinebci.cueing.presenter import Presenter
from onlinebci.cueing.protocol import Step
from onlinebci.gui import theme
from onlinebci.gui.application import start_qt
from onlinebci.text import one_line

# Drawing is in thousandths of the window's shorter side, from its centre, with y pointing down.
SIDE = 1000


class Stage(QWidget):
    """Esc closes it."""

    def __init__(self, n_trials: int) -> None:
        start_qt()
        super().__init__()
        self.setWindowTitle("onlinebci cue")
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.resize(900, 700)
        self._n_trials = n_trials
        self._step: Step | None = None

    def fill_screen(self) -> None:
        self.setGeometry(self.screen().geometry())  # for an X server with no window manager
        self.setWindowState(Qt.WindowState.WindowFullScreen)
        self.setCursor(Qt.CursorShape.BlankCursor)

    def present(self, presenter: Presenter) -> None:
        """Show whatever is due. What cannot be seen must not be marked, so it waits."""
        handle = self.window().windowHandle()
        if handle and handle.isExposed() and self.isVisible():
            self.refresh()
            presenter.advance(self.show_step)

    def show_step(self, step: Step) -> None:
        """Returns once the step has been painted and handed to the window system."""
        self._step = step
        self.repaint()

    @abstractmethod
    def refresh(self) -> None:
        """Bring all that moves up to date."""

    @abstractmethod
    def draw(self, painter: QPainter) -> None:
        """Paint, in the units of `SIDE`."""

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.close()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.WINDOW))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.translate(self.width() / 2, self.height() / 2)
            scale = min(self.width(), self.height()) / SIDE
            painter.scale(scale, scale)
            self.draw(painter)


def write_around(
    painter: QPainter, centre: QPointF, text: str, color: str, pixels: int, room: float = SIDE
) -> None:
    """Draw one line around `centre`, in smaller type if it would not fit `room`."""
    text = one_line(text)
    painter.setFont(theme.font(pixels))
    if (width := painter.fontMetrics().horizontalAdvance(text)) > room:
        painter.setFont(theme.font(max(int(pixels * room / width), 1)))
    painter.setPen(QColor(color))
    flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextDontClip
    painter.drawText(QRectF(centre, centre), flags, text)
