"""What fills the experiment's window. Texts come from users and streams, so none is markup."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QImage, QPainter
from PySide6.QtWidgets import (
    QApplication,
    QComboBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from onlinebci.experiment.amplifier import Amplifier
from onlinebci.experiment.results import Findings
from onlinebci.gui import theme
from onlinebci.gui.electrodes import ElectrodeCheck
from onlinebci.gui.head import ElectrodeCard
from onlinebci.gui.monitor import Monitor
from onlinebci.gui.panels import CENTRE, Banner, Card, Panel, Tile, write
from onlinebci.gui.watch import SignalWatch

_COLUMN = 720  # pixels; longer lines are hard to read


def label(text: str, pixels: int, color: str = theme.TEXT, *, bold: bool = False) -> QLabel:
    result = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
    result.setText(text)
    result.setFont(theme.font(pixels, bold=bold))
    result.setStyleSheet(f"color: {color}")
    return result


class Notice(QWidget):
    """A heading and some paragraphs, in the middle."""

    def __init__(self, title: str, text: str = "", note: str = "", color: str = theme.TEXT) -> None:
        super().__init__()
        column = QWidget(maximumWidth=_COLUMN)
        self.lines = QVBoxLayout(column)
        self.lines.setSpacing(22)
        self.lines.addStretch()
        self.lines.addWidget(label(title, 34, color, bold=True))
        for words, pixels, shade in ((text, 21, theme.TEXT), (note, 17, theme.MUTED)):
            if words:
                self.lines.addWidget(label(words, pixels, shade))
        self.lines.addStretch()
        layout = QHBoxLayout(self)
        layout.addStretch(1)
        layout.addWidget(column, 20)
        layout.addStretch(1)


class Working(Notice):
    def __init__(self, title: str, note: str) -> None:
        super().__init__(title, note=note)
        self._bar, self._doing = QProgressBar(textVisible=False, maximum=0), label("", 21)
        self._bar.setFixedHeight(14)
        self._bar.setStyleSheet(
            f"QProgressBar {{border: 0; background: {theme.GRID}}}"
            f"QProgressBar::chunk {{background: {theme.SKY}}}"
        )
        self.lines.insertWidget(2, self._bar)
        self.lines.insertWidget(3, self._doing)

    def report(self, doing: str, percent: int | None = None) -> None:
        self._doing.setText(doing)
        self._bar.setMaximum(0 if percent is None else 100)
        self._bar.setValue(percent or 0)


class Fixation(Panel):
    """A cross in the middle, above a line of instructions."""

    def __init__(self, words: str) -> None:
        super().__init__()
        self.content = words

    def draw(self, painter: QPainter, area: QRectF) -> None:
        for size in ((48, 4), (4, 48)):
            bar = QRectF(0, 0, *size)
            bar.moveCenter(area.center())
            painter.fillRect(bar, QColor(theme.TEXT))
        line = QRectF(0, area.center().y() + 60, area.width(), 40)
        write(painter, line, self.content, theme.MUTED, 21, align=CENTRE)


class Check(QWidget):
    """The choice of stream, above its signals and electrodes."""

    def __init__(self, amplifier: Amplifier) -> None:
        super().__init__()
        self._amplifier, self._watch = amplifier, amplifier.watch
        self.streams = QComboBox(placeholderText="None is chosen")
        self.streams.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.streams.setMinimumWidth(320)
        self.streams.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # or a key would choose a stream
        self.streams.setFont(theme.font(15))
        self.streams.textActivated.connect(amplifier.choose)
        self._monitor = self._new_monitor()
        choice = QHBoxLayout()
        choice.setContentsMargins(12, 0, 12, 0)
        choice.addWidget(label("Stream", 15, theme.MUTED))
        choice.addWidget(self.streams)
        choice.addStretch()
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.addLayout(choice)
        self._layout.addWidget(self._monitor, 1)

    def _new_monitor(self) -> Monitor:
        monitor = Monitor(self._watch or SignalWatch(""))
        monitor.electrodes.map.clicked.connect(self._amplifier.toggle)
        monitor.electrodes.map.setCursor(Qt.CursorShape.PointingHandCursor)
        return monitor

    def refresh(self) -> None:
        amplifier, streams = self._amplifier, self.streams
        if amplifier.watch and amplifier.watch is not self._watch:
            self._watch = amplifier.watch
            old, self._monitor = self._monitor, self._new_monitor()
            self._layout.replaceWidget(old, self._monitor)
            old.deleteLater()
        chosen = self._watch and self._watch.signal.wanted
        names = sorted({*amplifier.choices, *([chosen] if chosen else [])})
        if names != [streams.itemText(row) for row in range(streams.count())]:
            streams.clear()
            streams.addItems(names)
        if not streams.view().isVisible():
            streams.setCurrentIndex(names.index(chosen) if chosen else -1)
        self._monitor.refresh()
        if not amplifier.watch:
            self._monitor.banner.set_content(amplifier.headline())


class Briefing(QWidget):
    """The instructions for a block, beside a last look at the electrodes and any warnings."""

    def __init__(self, notice: Notice, watch: SignalWatch, warnings: Sequence[str] = ()) -> None:
        super().__init__()
        self._check, self._banner = ElectrodeCheck(watch), Banner()
        self._electrodes = ElectrodeCard(self._check)
        halves = QHBoxLayout()
        halves.addWidget(notice, 3)
        halves.addLayout(side := QVBoxLayout(), 2)
        side.addWidget(self._electrodes, 2)
        if warnings:
            side.addWidget(Card("Warnings", _remarks(warnings, ())), 1)
        layout = QVBoxLayout(self)
        layout.addWidget(self._banner)
        layout.addLayout(halves, 1)

    def refresh(self) -> None:
        self._electrodes.refresh()
        self._banner.set_content(self._check.headline())


class Outcome(QWidget):
    """Figures on top, and below them any scalp maps beside the remarks."""

    def __init__(self, findings: Findings, maps: Path | None = None) -> None:
        super().__init__()
        tiles, below = QHBoxLayout(), QHBoxLayout()
        for figure in findings.figures:
            tile = Tile(figure.title)
            color = theme.YELLOW if figure.is_poor else theme.TEXT
            tile.set_content((figure.value, color, figure.remark))
            tiles.addWidget(tile)
        if maps and not (image := QImage(str(maps))).isNull():
            below.addWidget(Card("Scalp maps", _Picture(image)), 3)
        title = "Warnings and notes" if findings.warnings else "Notes"
        below.addWidget(Card(title, _remarks(findings.warnings, findings.notes)), 2)
        layout = QVBoxLayout(self)
        layout.setSpacing(8)
        layout.addWidget(label(findings.title, 28, bold=True))
        layout.addLayout(tiles)
        layout.addLayout(below, 1)
        if findings.command:
            self.command = _Command(findings.command)
            layout.addWidget(Card("To drive your own application", self.command))


class _Command(QWidget):
    def __init__(self, command: str) -> None:
        super().__init__()
        text = QPlainTextEdit(command, readOnly=True)
        text.setFrameShape(QFrame.Shape.NoFrame)
        text.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        text.setStyleSheet(f"background: {theme.CARD}; color: {theme.TEXT}")
        text.setFont(theme.font(15))
        text.setFixedHeight(52)
        self.copy = QPushButton("Copy")
        self.copy.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.copy.clicked.connect(lambda: QApplication.clipboard().setText(command))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(text, 1)
        layout.addWidget(self.copy)


def _remarks(warnings: Sequence[str], notes: Sequence[str]) -> QScrollArea:
    page = QWidget()
    lines = QVBoxLayout(page)
    lines.setContentsMargins(0, 6, 0, 0)
    lines.setSpacing(14)
    for warning in warnings:
        lines.addWidget(label(f"▲  {warning}", 15, theme.YELLOW))
    for note in notes:
        line = label(note, 15)
        line.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        lines.addWidget(line)
    lines.addStretch()
    area = QScrollArea(widgetResizable=True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setWidget(page)
    page.setStyleSheet(f"background: {theme.CARD}")
    return area


class _Picture(Panel):
    def __init__(self, image: QImage) -> None:
        super().__init__()
        self.content = image

    def draw(self, painter: QPainter, area: QRectF) -> None:
        painter.fillRect(area, QColor("white"))
        size = QSizeF(self.content.size()).scaled(area.size(), Qt.AspectRatioMode.KeepAspectRatio)
        place = QRectF(area.topLeft(), size)
        place.moveCenter(area.center())
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        painter.drawImage(place, self.content)
