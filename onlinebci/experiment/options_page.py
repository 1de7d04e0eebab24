"""The page on which the operator changes options, named as messages name them."""

import math
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QGridLayout, QLineEdit

from onlinebci.errors import InputError
from onlinebci.experiment.pages import Notice, label
from onlinebci.experiment.settings import Settings
from onlinebci.gui import theme

_FIELDS = {
    "false_per_minute": "False commands to allow in a minute of rest. More brings more hits.",
    "exclude": "Electrodes to leave out, as in T7,T8",
    "channels": "The only electrodes to read. If empty, all are.",
    "rename": "Other names for channels, as in ch1=C3,ch2=C4",
    "unit": "V, mV, uV or nV, if the stream declares none or a wrong one",
    "type": "What the channels are, as in ecog:G*; emg:X1,X2",
    "recipe": "The method of the next calibration. If empty, it is the default.",
}
_SEPARATORS = {"exclude": ",", "channels": ",", "rename": ";", "type": ";"}
_OF_AN_AMPLIFIER = ("unit", "type")


class OptionsPage(Notice):
    def __init__(self, settings: Settings) -> None:
        note = "If the electrodes change, the model is made again. Nothing recorded is lost."
        super().__init__("Options", note=note)
        self.fields: dict[str, QLineEdit] = {}
        grid = QGridLayout()
        grid.setVerticalSpacing(2)
        names = [name for name in _FIELDS if not (settings.simulate and name in _OF_AN_AMPLIFIER)]
        for row, name in enumerate(names):
            field = self.fields[name] = QLineEdit(_text(name, getattr(settings, name)))
            field.setFont(theme.font(16))
            title = label(f"--{name.replace('_', '-')}", 16)
            title.setWordWrap(False)
            grid.addWidget(title, 2 * row, 0)
            grid.addWidget(field, 2 * row, 1)
            hint = label(_FIELDS[name], 13, theme.MUTED)
            hint.setContentsMargins(0, 0, 0, 10)
            grid.addWidget(hint, 2 * row + 1, 1)
        self.lines.setSpacing(12)
        self.lines.insertLayout(2, grid)

    def showEvent(self, event: QShowEvent) -> None:
        self.fields["false_per_minute"].setFocus(Qt.FocusReason.TabFocusReason)

    def changes(self) -> dict[str, Any]:
        """Raises an InputError for a rate that is none."""
        return {name: _value(name, field.text().strip()) for name, field in self.fields.items()}


def _text(name: str, value: Any) -> str:
    if name in _SEPARATORS:
        return _SEPARATORS[name].join(value)
    return f"{value:g}" if isinstance(value, float) else value or ""


def _value(name: str, text: str) -> Any:
    if name in _SEPARATORS:
        return tuple(filter(None, map(str.strip, text.split(_SEPARATORS[name]))))
    if name != "false_per_minute":
        return text or None
    try:
        if 0 < (rate := float(text.replace(",", "."))) < math.inf:
            return rate
    except ValueError:
        pass
    raise InputError(f"--false-per-minute needs a number above 0, such as 2, but got {text!r}.")
