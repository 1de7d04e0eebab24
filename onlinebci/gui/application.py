"""Running a window until it is closed or the process is asked to stop."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication, QWidget

from onlinebci.gui import theme
from onlinebci.gui.listener import listening
from onlinebci.gui.watch import Watch
from onlinebci.interrupts import on_interrupt
from onlinebci.lsl.library import load_pylsl

_FRAME = QSize(16, 48)  # pixels that a title bar and borders may add


def start_qt() -> None:
    """Call before making any widget."""
    if QApplication.instance() is None:
        QApplication(["onlinebci"]).setStyle("Fusion")
        QApplication.setPalette(QPalette(QColor(theme.GRID), QColor(theme.WINDOW)))


def fitting_size(window: QWidget, width: int, height: int) -> QSize:
    """That size, or as much as leaves room for the window's frame and the desktop's task bar."""
    return (window.screen().availableSize() - _FRAME).boundedTo(QSize(width, height))


def run_window(window: QWidget, watch: Watch, tick: Callable[[], None], interval_ms: int) -> None:
    """Show `window` until it closes or Ctrl-C is pressed, updating `watch` before each `tick`."""
    clock = load_pylsl().local_clock
    timer = QTimer(window, interval=interval_ms, timerType=Qt.TimerType.PreciseTimer)
    with (
        # KeyboardInterrupt must not be raised in the middle of Qt's painting.
        on_interrupt(lambda: QTimer.singleShot(0, QApplication.exit)),
        _leaving_on_error(),
        listening(watch.feeds) as check_listener,
    ):

        def step() -> None:
            check_listener()
            watch.update(clock())
            tick()

        timer.timeout.connect(step)
        window.show()
        timer.start()
        QApplication.exec()
        timer.stop()
        window.close()


@contextmanager
def _leaving_on_error() -> Iterator[None]:
    """Qt would print an exception and carry on, with a frozen picture that looks alive."""
    errors: list[BaseException] = []

    def leave(kind: object, error: BaseException, traceback: object) -> None:
        errors.append(error)
        QApplication.exit()

    previous, sys.excepthook = sys.excepthook, leave
    try:
        yield
    finally:
        sys.excepthook = previous
    if errors:
        raise errors[0]
