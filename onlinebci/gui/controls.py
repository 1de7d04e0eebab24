"""The operator's stop button, and the options of the run that a monitor watches."""

import socket
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QCheckBox,
    QDoubleSpinBox,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from onlinebci.errors import InputError
from onlinebci.gui import theme
from onlinebci.gui.watch import Watch
from onlinebci.live.control_socket import ask

_STOP_KEYS = Qt.Key.Key_Space, Qt.Key.Key_Escape
# Label, unit, largest value and step.
_NUMBERS = {
    "smooth": ("Smooth", " s", 1000, 0.1),
    "threshold": ("Threshold", "", 1, 0.05),
    "dwell": ("Dwell", " s", 1000, 0.1),
    "reject": ("Reject", " µV", 100_000, 10),
    "recenter": ("Recenter", " s", 10_000, 10),
    "false_per_minute": ("False a minute", "", 100, 0.5),
}
_SWITCHES = {"self_paced": "Self-paced", "repair": "Repair", "adapt": "Learn"}
_STOP_STYLE = f"background: {theme.VERMILION}; color: black; border-radius: 6px;"


class Controls(QWidget):
    """`banner` with the buttons beside it, and below them the options and any refusal.

    No key resumes, since the run's own key presses may land in this window.
    """

    def __init__(self, watch: Watch, banner: QWidget) -> None:
        super().__init__()
        self._watch = watch
        self._requests: list[tuple[str, Future[dict[str, Any]]]] = []
        self._known: dict[str, Any] = {}  # the options as the run last reported them
        self._shown: dict[str, Any] = {}  # the same, as the fields have rounded them

        self.stop = _button("STOP  (Space)", 26, 260)
        self.stop.setStyleSheet(_STOP_STYLE)
        self.resume, self.unfold = _button("Resume", 14, 90), _button("Options", 14, 90)
        self.unfold.setCheckable(True)
        self.apply = QPushButton("Apply")
        self.apply.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.fields: dict[str, QDoubleSpinBox | QCheckBox] = {}
        self._options = self._options_row()
        self.remark = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.remark.setFont(theme.font(14, bold=True))
        self.remark.setStyleSheet(f"color: {theme.YELLOW};")

        top, layout = QHBoxLayout(), QVBoxLayout(self)
        top.addWidget(banner, 1)
        for button in (self.resume, self.unfold, self.stop):  # a slip off STOP must not resume
            top.addWidget(button)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(top)
        for part in (self._options, self.remark):
            layout.addWidget(part)
            part.hide()

        self.stop.pressed.connect(self._pause)
        for key in _STOP_KEYS:
            QShortcut(QKeySequence(key), self, self._pause, autoRepeat=False)
        self.resume.clicked.connect(lambda: self._request("resume", "Not resumed."))
        self.unfold.toggled.connect(self._options.setVisible)
        self.apply.clicked.connect(self._apply)

    def _options_row(self) -> QWidget:
        row = QWidget()
        layout = QHBoxLayout(row)
        layout.setContentsMargins(0, 0, 0, 0)
        for name, (label, unit, largest, step) in _NUMBERS.items():
            box = QDoubleSpinBox(suffix=unit, maximum=largest, singleStep=step)
            box.setSpecialValueText("off")
            layout.addWidget(QLabel(label))
            layout.addWidget(box, 1)
            self.fields[name] = box
        for name, label in _SWITCHES.items():
            self.fields[name] = QCheckBox(label)
            layout.addWidget(self.fields[name])
        for field in self.fields.values():
            field.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
            field.installEventFilter(self)
        layout.addWidget(self.apply)
        return row

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """A field that has the focus would keep a stop key for itself."""
        return isinstance(event, QKeyEvent) and event.key() in _STOP_KEYS

    def _pause(self) -> None:
        if self._is_local:
            self._request("pause", "NOT STOPPED.")
        else:
            self._say("NOT STOPPED. This run is on another computer; stop it there.")

    def _apply(self) -> None:
        values = {name: _value(field) for name, field in self.fields.items()}
        if edited := {name: x for name, x in values.items() if x != self._shown.get(name)}:
            self._request("set", "Not changed.", edited)

    def _request(self, action: str, failure: str, options: dict[str, Any] | None = None) -> None:
        thread = ThreadPoolExecutor(1)  # its own, so that a stop never waits behind a slow `set`
        self._requests.append(
            (failure, thread.submit(ask, self._watch.name or "", action, options))
        )
        thread.shutdown(wait=False)

    @property
    def _is_local(self) -> bool:
        """Whether the run is on this computer, as far as that is known."""
        connection = self._watch.status.connection
        return not connection or connection.description.host == socket.gethostname()

    def refresh(self) -> None:
        timing = self._watch.timing
        is_ours = self._is_local and bool(self._watch.status.connection and timing.options)
        self.resume.setEnabled(is_ours and timing.paused)
        self._options.setEnabled(is_ours)
        for name, value in timing.options.items():  # an edit stays until the run's value changes
            if (field := self.fields.get(name)) and self._known.get(name, ...) != value:
                if isinstance(field, QCheckBox):
                    field.setChecked(bool(value))
                else:
                    field.setValue(value or 0.0)
                self._known[name], self._shown[name] = value, _value(field)
        for failure, request in [each for each in self._requests if each[1].done()]:
            self._requests.remove((failure, request))
            try:
                self._say(" ".join(request.result()["warnings"]))
            except InputError as error:
                self._say(f"{failure} {error}")

    def _say(self, remark: str) -> None:
        self.remark.setText(remark)
        self.remark.setVisible(bool(remark))


def _button(text: str, pixels: int, width: int) -> QPushButton:
    button = QPushButton(text)
    button.setFont(theme.font(pixels, bold=True))
    button.setFixedSize(width, 52)
    button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return button


def _value(field: QDoubleSpinBox | QCheckBox) -> float | bool:
    return field.isChecked() if isinstance(field, QCheckBox) else field.value()
