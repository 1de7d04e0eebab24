"""The operator's window, and the subject's if they have one of their own."""

import math
import time
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QCloseEvent, QKeySequence, QPainter, QShortcut
from PySide6.QtWidgets import QApplication, QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from onlinebci.experiment.pages import Notice, label
from onlinebci.gui import theme
from onlinebci.gui.application import fitting_size, start_qt
from onlinebci.gui.panels import Panel, write
from onlinebci.gui.stage import Stage

_SIZE = (1280, 820)
_FRAME_SECONDS = 1 / 15  # leaves time for the subject's view, which is drawn by the same thread
_MOST_CHOICES = 7
_BUTTON = (
    "QPushButton {{background: {}; color: {}; border: 0; border-radius: 6px; padding: 11px 16px}}"
    f"QPushButton:disabled {{{{background: {theme.CARD}; color: {theme.MUTED}}}}}"
)


class _Screen(QWidget):
    """Shows one page at a time. Closing it ends the experiment."""

    def __init__(self, title: str) -> None:
        super().__init__()
        self.setWindowTitle(title)
        self.page = QWidget()
        self.rows = QVBoxLayout(self)
        self.rows.setContentsMargins(0, 0, 0, 0)
        self.rows.addWidget(self.page, 1)

    def turn_to(self, page: QWidget) -> None:
        old, self.page = self.page, page
        self.rows.replaceWidget(old, page)
        old.hide()
        old.deleteLater()
        page.show()

    def closeEvent(self, event: QCloseEvent) -> None:
        QApplication.exit()


class Window(_Screen):
    """The stages on top, a page, and at the foot a line of advice and the operator's choices.

    Attributes:
        chosen: Which of the offered choices has been made.
        unattended: Nobody may be there to make one.
    """

    def __init__(self, title: str, *, simulated: bool, two_screens: bool) -> None:
        start_qt()
        super().__init__(f"{title} – onlinebci experiment")
        self.resize(fitting_size(self, *_SIZE))
        self.chosen: str | None = None
        self.unattended = False
        self.stages = _Stages(f"{title}  ·  simulated subject" if simulated else title)
        self.advice = label("", 15, theme.MUTED)
        self.buttons = [QPushButton() for _ in range(_MOST_CHOICES)]
        self.subjects = _Screen("Subject – onlinebci experiment") if two_screens else None
        self._choices: tuple[str, ...] = ()
        self._refreshed = -math.inf
        foot = QHBoxLayout()
        foot.setContentsMargins(12, 0, 12, 12)
        foot.addWidget(self.advice, 1)
        for index, button in reversed(list(enumerate(self.buttons))):
            colors = (theme.GRID, theme.TEXT) if index else (theme.SKY, theme.WINDOW)
            button.setStyleSheet(_BUTTON.format(*colors))
            button.setFont(theme.font(15, bold=not index))
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            button.clicked.connect(partial(self._choose, index))
            foot.addWidget(button)
        for key in ("Space", "Return", "Enter"):
            self._on_key(key, partial(self._choose, 0))
        self._keys = [self._on_key("", partial(self._choose, at)) for at in range(_MOST_CHOICES)]
        self._on_key("Esc", QApplication.exit)
        self._on_key("F11", _toggle_full_screen)
        self.rows.insertWidget(0, self.stages)
        self.rows.addLayout(foot)
        self.offer()
        if self.subjects:
            self._place(self.subjects)

    def _on_key(self, key: str, action: Callable[[], object]) -> QShortcut:
        shortcut = QShortcut(QKeySequence(key), self, autoRepeat=False)
        shortcut.setContext(Qt.ShortcutContext.ApplicationShortcut)
        shortcut.activated.connect(action)
        return shortcut

    def _place(self, subjects: _Screen) -> None:
        """Fill another screen. With only one, the operator can drag it where it belongs."""
        subjects.resize(800, 600)
        if others := [screen for screen in QApplication.screens() if screen is not self.screen()]:
            subjects.setScreen(others[0])
            subjects.setGeometry(others[0].geometry())
            subjects.setWindowState(Qt.WindowState.WindowFullScreen)
        subjects.show()

    def display(self, page: QWidget, for_subject: QWidget | None = None) -> None:
        """Show the operator a page. A subject with a screen of their own is asked to relax."""
        self.turn_to(page)
        self.stages.show()
        self.buttons[0].setStyleSheet(_BUTTON.format(theme.SKY, theme.WINDOW))
        self.offer()
        self.advise("")
        if self.subjects:
            self.subjects.turn_to(for_subject or Notice("Please relax", "We will go on shortly."))

    def display_cues(self, view: QWidget, for_operator: Callable[[], QWidget]) -> None:
        view.setCursor(Qt.CursorShape.BlankCursor)
        if self.subjects:
            self.display(for_operator(), view)
        else:
            self.display(view)
            self.stages.hide()
            # A bright button would draw the subject's eyes.
            self.buttons[0].setStyleSheet(_BUTTON.format(theme.CARD, theme.MUTED))

    def advise(self, text: str, trouble: bool = False) -> None:
        if text != self.advice.text():
            self.advice.setText(text)
            self.advice.setStyleSheet(f"color: {theme.YELLOW if trouble else theme.MUTED}")

    def offer(self, *choices: str, typing: bool = False) -> None:
        """Each choice has its first letter for a key, and the first choice has Space and Enter.

        While the page is for `typing`, only Enter is left.
        """
        self.chosen, self._choices = None, choices
        letters = ["" if typing else choice[0] for choice in choices]
        for index, button in enumerate(self.buttons):
            button.setVisible(index < len(choices))
            button.setEnabled(True)
            letter = letters[index] if index < len(choices) else ""
            if index < len(choices):
                key = letter if index else "Enter" if typing else "Space"
                button.setText(f"{choices[index]}  ({key})" if key else choices[index])
            self._keys[index].setKey(QKeySequence(letter))
            self._keys[index].setEnabled(bool(letter) and letter not in letters[index + 1 :])

    def enable(self, choice: str, is_open: bool) -> None:
        self.buttons[self._choices.index(choice)].setEnabled(is_open)

    def _choose(self, index: int, *checked: bool) -> None:
        if index < len(self._choices) and self.buttons[index].isEnabled():
            self.chosen = self._choices[index]

    def refresh(self) -> None:
        if isinstance(self.page, Stage):  # its block draws it, and it outlives that block's streams
            return
        if (now := time.monotonic()) - self._refreshed >= _FRAME_SECONDS:
            self._refreshed = now
            if refresh := getattr(self.page, "refresh", None):
                refresh()

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.subjects:
            self.subjects.hide()
        super().closeEvent(event)


def _toggle_full_screen() -> None:
    if window := QApplication.activeWindow():
        window.setWindowState(window.windowState() ^ Qt.WindowState.WindowFullScreen)


class _Stages(Panel):
    """Its content is the present stage, which is marked if it is among `names`."""

    def __init__(self, note: str) -> None:
        super().__init__()
        self.setFixedHeight(48)
        self.names: tuple[str, ...] = ()
        self._note = note

    def draw(self, painter: QPainter, area: QRectF) -> None:
        area = area.adjusted(14, 0, -14, 0)
        for number, stage in enumerate(self.names, start=1):
            is_now, left = stage == self.content, area.left()
            color = theme.SKY if is_now else theme.MUTED
            right = write(painter, area, f"{number}  {stage.capitalize()}", color, 16, bold=is_now)
            if is_now:
                painter.fillRect(QRectF(left, area.bottom() - 8, right - left, 3), color)
            area.setLeft(right + 34)
        write(painter, area, self._note, theme.MUTED, 14, align=Qt.AlignmentFlag.AlignRight)
