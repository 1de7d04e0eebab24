"""The spectrum of each scalp electrode, with their size and their hum."""

import math
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QPainter, QPen

from onlinebci.electrodes.scalp_eeg import SIZE_BAND, Measures
from onlinebci.gui import lights, theme
from onlinebci.gui.electrodes import ElectrodeCheck
from onlinebci.gui.panels import CENTRE, RIGHT, Card, Panel, write

_TOP_HZ = 70
_DECADES = 5  # of amplitude, at most
_MOST_CURVES = 64
_LINE, _AXIS = 18, 44  # pixels


class Spectra(NamedTuple):
    """`levels` is (channels, Hz from 1 on): the logarithm of the amplitude in each Hz."""

    levels: list[list[float]]
    qualities: list[str]
    figures: tuple[tuple[str, str], ...]


class SpectrumCard(Card):
    """It hides itself where no electrode is on the scalp."""

    def __init__(self, check: ElectrodeCheck) -> None:
        self._check, self.plot = check, SpectrumPlot()
        self._measures: Measures | None = None
        super().__init__("Spectrum", self.plot)

    def refresh(self) -> None:
        check = self._check
        self.setVisible(bool(check.scalp) or not check.trace)
        if (measures := check.measures) is self._measures:
            return
        self._measures, unit = measures, " µV" if check.in_microvolts else ""
        if not measures:
            self.plot.set_content(Spectra([], [], ()))
            return
        labels = [check.labels[at] for at in check.scalp]
        band = "{:g}–{:g} Hz".format(*SIZE_BAND)
        figures = [_figure(f"Size at {band}", measures.size, unit, labels)]
        if measures.mains:
            figures.append(_figure(f"Hum at {measures.mains:g} Hz", measures.hum, unit, labels))
        qualities = [check.qualities[at] for at in check.scalp]
        self.plot.set_content(Spectra(_levels(measures).tolist(), qualities, tuple(figures)))
        self.set_heading(f"{unit}/√Hz" if unit else "the stream declares no unit")


class SpectrumPlot(Panel):
    """Its content is `Spectra`. The median is bright, and a faulty one has its light's hue."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(200, 200)

    def draw(self, painter: QPainter, area: QRectF) -> None:
        rows, qualities, figures = self.content
        if not rows:
            return
        for figure, worst in figures:
            for text, color, pixels in ((figure, theme.TEXT, 15), (worst, theme.MUTED, 12)):
                write(painter, QRectF(0, area.top(), area.width(), _LINE), text, color, pixels)
                area.setTop(area.top() + _LINE)
            area.setTop(area.top() + _LINE / 2)
        area = area.adjusted(_AXIS, _LINE / 2, -_LINE, -_LINE)
        levels = np.array(rows)
        median = np.median(levels, axis=0)
        top = min(math.ceil(levels.max()), math.ceil(median.max()) + 2)
        bottom = min(max(math.floor(median.min()), top - _DECADES), top - 2)
        xs = area.left() + np.arange(levels.shape[1] + 1) / levels.shape[1] * area.width()

        def height(level: np.ndarray | int) -> np.ndarray:
            return area.top() + np.clip((top - level) / (top - bottom), 0, 1) * area.height()

        def curve(level: np.ndarray, pen: QPen) -> None:
            painter.setPen(pen)
            painter.drawPolyline(list(map(QPointF, xs[1:].tolist(), height(level).tolist())))

        for decade in range(bottom, top + 1):
            y = float(height(decade))
            painter.fillRect(QRectF(area.left(), y, area.width(), 1), QColor(theme.GRID))
            box = QRectF(0, y - _LINE / 2, _AXIS - 6, _LINE)
            write(painter, box, f"{10.0**decade:g}", theme.MUTED, 11, align=RIGHT)
        for hz in range(10, len(xs), 20):
            box = QRectF(xs[hz] - 25, area.bottom(), 50, _LINE)
            write(painter, box, f"{hz} Hz", theme.MUTED, 11, align=CENTRE)
        faulty_last = sorted(range(len(rows)), key=lambda at: qualities[at] in lights.FAULTS)
        for at in faulty_last[-_MOST_CURVES:]:
            is_faulty = qualities[at] in lights.FAULTS
            color = theme.LIGHTS[qualities[at]][1] if is_faulty else theme.MUTED
            curve(levels[at], QPen(theme.faded(color, 0.8 if is_faulty else 0.35), 1))
        curve(median, QPen(QColor(theme.SKY), 2))


def _levels(measures: Measures) -> np.ndarray:
    nearest = np.rint(measures.frequencies)
    whole = range(1, min(int(nearest[-1]), _TOP_HZ) + 1)
    power = np.array([measures.density[nearest == hz].mean(axis=0) for hz in whole])
    return np.log10(np.maximum(power.T, 1e-30)) / 2


def _figure(title: str, amplitudes: np.ndarray, unit: str, labels: list[str]) -> tuple[str, str]:
    typical, most = (
        f"{float(f'{each:.2g}'):g}{unit}" for each in np.quantile(amplitudes, (0.5, 1))
    )
    return f"{title}: {typical}", f"The largest is {labels[amplitudes.argmax()]}, with {most}."
