"""Colours and type. The hues are Okabe and Ito's, which colour-blind viewers can tell apart."""

from PySide6.QtGui import QColor, QFont

from onlinebci.gui import lights

WINDOW = "#0f1318"
CARD = "#181e26"
GRID = "#2c3542"
TARGET = "#4a586c"
MUTED = "#8b97a8"
TEXT = "#e8edf4"

SKY = "#56b4e9"
ORANGE = "#e69f00"
GREEN = "#009e73"
PINK = "#cc79a7"
YELLOW = "#f0e442"
BLUE = "#0072b2"
VERMILION = "#d55e00"

_SERIES = (SKY, ORANGE, GREEN, PINK, YELLOW, BLUE, VERMILION, TEXT)

# Shapes as well as colours tell the lights apart.
LIGHTS = {
    lights.GOOD: ("●", GREEN),
    lights.UNJUDGED: ("○", MUTED),
    lights.LEFT_OUT: ("–", MUTED),
    lights.NOISY: ("▲", YELLOW),
    lights.HUM: ("≈", YELLOW),
    lights.TOO_LARGE: ("◆", VERMILION),
    lights.TOO_SMALL: ("▼", VERMILION),
    lights.NOT_EEG: ("?", VERMILION),
    lights.CLIPPED: ("■", VERMILION),
    lights.FLAT: ("▬", VERMILION),
    lights.MISSING: ("✖", VERMILION),
}
UNKNOWN_LIGHT = ("○", MUTED)
REPLACED = ("◎", SKY)


def series_color(index: int) -> str:
    """The colour of a class or a target, the same in every view."""
    return _SERIES[index % len(_SERIES)]


def faded(color: str, opacity: float) -> QColor:
    result = QColor(color)
    result.setAlphaF(opacity)
    return result


def font(pixels: int, *, bold: bool = False) -> QFont:
    result = QFont()
    result.setPixelSize(pixels)
    result.setBold(bold)
    return result


def age_text(seconds: int) -> str:
    """A tick of a time axis."""
    return f"−{seconds} s" if seconds else "now"
