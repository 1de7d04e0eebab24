"""The electrodes on a head seen from above, on their grids and shafts, or else in rows."""

import math
from collections.abc import Mapping, Sequence
from string import digits
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPen

from onlinebci.gui import lights, theme
from onlinebci.gui.electrodes import ElectrodeCheck
from onlinebci.gui.panels import CENTRE, Card, Panel, write
from onlinebci.recordings.contacts import IMPLANT_TYPES
from onlinebci.recordings.contents import Place
from onlinebci.recordings.layout import Layout, electrode_layout
from onlinebci.recordings.scalp import scalp_positions
from onlinebci.text import one_line

_LINE = 18
_MARGIN = 6
_CAPTION_LINES = 2
_LARGEST_RADIUS = 22.0
_RING = 1.2  # radii
_SMALLEST_TYPE = 7  # pixels
_GOOD_FILL, _GOOD_TEXT = "#14493e", "#bfeedd"


class Electrodes(NamedTuple):
    """`qualities` has one of `lights` for each label, or is empty while no samples come.

    `types` and `coordinates` are as a `Recording` has them. Without types, all are on the scalp.
    """

    labels: tuple[str, ...]
    qualities: tuple[str, ...] = ()
    replaced: frozenset[str] = frozenset()
    types: tuple[str, ...] = ()
    coordinates: Mapping[str, Place] | None = None


class ElectrodeCard(Card):
    """A head map that keeps itself up to date: `ElectrodeCard(ElectrodeCheck(watch))`."""

    def __init__(self, check: ElectrodeCheck) -> None:
        self._check, self.map = check, HeadMap()
        super().__init__("Electrodes", self.map)

    def refresh(self) -> None:
        check = self._check
        check.refresh()
        state = check.labels, tuple(check.qualities), check.replaced()
        self.map.set_content(Electrodes(*state, check.types, check.coordinates))
        counts = check.counts()
        note = f"{counts[lights.GOOD]} of {len(check.labels) - counts[lights.LEFT_OUT]} good"
        self.set_heading(note if check.qualities and not counts[lights.UNJUDGED] else "")


class HeadMap(Panel):
    """Its content is `Electrodes`. Those in trouble are also named below the map."""

    clicked = Signal(str)  # with an electrode's label

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(200, 120)
        self._montage: object = None
        self._layout: Layout | None = None  # unless the electrodes are on a head, or in plain rows
        self._titles: dict[str, QPointF] = {}
        self._positions = scalp_positions(())  # slow the first time, so not left to a frame

    def places(self) -> tuple[np.ndarray, float, QRectF | None]:
        """The (electrodes, 2) centres and their radius in pixels, and the head if there is one."""
        self._lay_out()
        area = QRectF(self.rect()).adjusted(
            _MARGIN, _MARGIN, -_MARGIN, -_MARGIN - _CAPTION_LINES * _LINE
        )
        if self._layout:
            centres, radius, self._titles = _fitted(self._layout, area)
            return centres, radius, None
        known = np.isfinite(self._positions[:, 0])
        if not known.any():
            return *_grid(len(known), area), None
        centres, points = np.zeros((len(known), 2)), self._positions[known]
        strip_radius = _LARGEST_RADIUS
        if not known.all():  # such as EOG: in a strip below the head
            rows = math.ceil((~known).sum() * 34 / area.width())
            strip = area.adjusted(0, max(area.height() - 34 * rows, 0.6 * area.height()), 0, 0)
            centres[~known], strip_radius = _grid((~known).sum(), strip)
            area.setBottom(strip.top())
        extent = max(np.hypot(*points.T).max(), 1.0) + 0.13
        scale = min(area.width(), area.height()) / 2 / extent
        middle = area.center()
        centres[known] = [middle.x(), middle.y()] + points * [scale, -scale]
        distances = np.linalg.norm(points[:, None] - points, axis=2)
        nearest = np.where(distances > 0, distances, 1).min(axis=1)
        radius = min(0.49 * np.quantile(nearest, 0.2) * scale, 0.12 * scale, strip_radius)
        return centres, radius, QRectF(middle.x() - scale, middle.y() - scale, 2 * scale, 2 * scale)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.content and self.content.labels:
            centres, radius, _ = self.places()
            distances = np.hypot(*(centres - (event.position().x(), event.position().y())).T)
            if distances.min() <= _RING * radius:
                self.clicked.emit(self.content.labels[distances.argmin()])

    def _lay_out(self) -> None:
        labels, _, _, types, coordinates = self.content
        if self._montage != (labels, types, coordinates):
            self._montage, self._titles = (labels, types, coordinates), {}
            layout = electrode_layout(labels, types, coordinates) if types else None
            is_implanted = not IMPLANT_TYPES.isdisjoint(types)
            self._layout = (
                layout if layout and (is_implanted or layout.kind == "coordinates") else None
            )
            self._positions = scalp_positions(labels)

    def draw(self, painter: QPainter, area: QRectF) -> None:
        labels, qualities, replaced, *_ = self.content
        if not labels:
            write(painter, area, "No signal yet", theme.MUTED, 13, align=CENTRE)
            return
        centres, radius, head = self.places()
        if head is not None:
            _draw_head(painter, head)
        # What all share, as in ECoG_1 to ECoG_64, would only make the type small.
        stems = {label.rstrip(digits) for label in labels}
        shared = stems.pop() if head is None and len(stems) == 1 else ""
        short = [label.removeprefix(shared) or label for label in labels]
        names = dict(zip(labels, self._layout.labels if self._layout else short, strict=True))
        for title, start in self._titles.items():
            box = QRectF(start.x(), start.y() - _LINE / 2, area.width(), _LINE)
            write(painter, box, title, theme.MUTED, round(min(max(1.3 * radius, 8), 12)))
        # Trouble last, so that a neighbour cannot cover it.
        looks = zip(labels, qualities or [""] * len(labels), centres.tolist(), strict=True)
        for label, quality, centre in sorted(
            looks, key=lambda look: (look[0] in replaced, look[1] in lights.FAULTS)
        ):
            point = QPointF(*centre)
            _draw_electrode(painter, point, radius, names[label], quality, label in replaced)
        for row, (text, color) in enumerate(_captions(self.content)):
            top = area.bottom() - (_CAPTION_LINES - row) * _LINE
            write(painter, QRectF(0, top, area.width(), _LINE), text, color, 12)


def _fitted(layout: Layout, area: QRectF) -> tuple[np.ndarray, float, dict[str, QPointF]]:
    """In pixels within `area`: the centres, their radius, and where each title begins."""
    spacing = layout.spacing
    low = layout.points.min(axis=0) - 0.6 * spacing
    high = layout.points.max(axis=0) + np.array([0.6, 1.3]) * spacing
    scale = min(*([area.width(), area.height()] / (high - low)), 2.4 * _LARGEST_RADIUS / spacing)

    def pixels(points: ArrayLike) -> np.ndarray:
        middle = area.center()
        return (points - (low + high) / 2) * [scale, -scale] + [middle.x(), middle.y()]

    titles = {title: QPointF(*pixels(start)) for title, start in layout.titles.items()}
    return pixels(layout.points), 0.44 * spacing * scale, titles


def _grid(count: int, area: QRectF) -> tuple[np.ndarray, float]:
    """Rows in reading order, as large as fit, in the middle of `area`."""

    def pitch(columns: int) -> float:
        fitting = min(area.width() / columns, area.height() / math.ceil(count / columns))
        return min(fitting, 2.4 * _LARGEST_RADIUS)

    # Arrays are mostly built in eights, so those keep their rows if little room is lost.
    columns = max(range(count, 0, -1), key=lambda n: pitch(n) * (1.15 if n % 8 == 0 else 1))
    rows, places = np.divmod(np.arange(count), columns)
    offsets = np.column_stack([places - (columns - 1) / 2, rows - rows[-1] / 2])
    return [area.center().x(), area.center().y()] + offsets * pitch(columns), 0.42 * pitch(columns)


def _draw_head(painter: QPainter, head: QRectF) -> None:
    middle, size = head.center(), head.width() / 2
    painter.setPen(QPen(theme.faded(theme.MUTED, 0.6), 1.5))
    painter.setBrush(QColor(theme.CARD))
    nose = ((-0.11, -0.98), (0, -1.11), (0.11, -0.98))
    painter.drawPolyline([middle + QPointF(*point) * size for point in nose])
    for side in (-1, 1):
        painter.drawEllipse(middle + QPointF(side * size, 0), 0.07 * size, 0.17 * size)
    painter.drawEllipse(head)


def _draw_electrode(
    painter: QPainter, centre: QPointF, radius: float, label: str, quality: str, replaced: bool
) -> None:
    """A faulty one is square as well as loud, and a replaced one has a ring."""
    box = QRectF(centre.x() - radius, centre.y() - radius, 2 * radius, 2 * radius)
    painter.setPen(Qt.PenStyle.NoPen)
    if quality not in lights.FAULTS:
        fill, ink = (
            (_GOOD_FILL, _GOOD_TEXT) if quality == lights.GOOD else (theme.GRID, theme.MUTED)
        )
        painter.setBrush(QColor(fill))
        painter.drawEllipse(box)
        if quality == lights.LEFT_OUT:
            painter.setPen(QPen(theme.faded(theme.MUTED, 0.6), 1.5))
            painter.drawLine(box.bottomLeft(), box.topRight())
    else:
        ink = "#000000"
        painter.setBrush(QColor(theme.LIGHTS[quality][1]))
        painter.drawRoundedRect(box, radius / 3, radius / 3)
    if replaced:
        painter.setPen(QPen(QColor(theme.REPLACED[1]), 3))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawEllipse(centre, radius * _RING + 1, radius * _RING + 1)
    label, pixels = one_line(label), min(round(0.95 * radius), 14)
    painter.setFont(theme.font(max(pixels, 1)))
    width = painter.fontMetrics().horizontalAdvance(label)
    pixels = min(pixels, int(pixels * 1.95 * radius / max(width, 1)))
    if pixels >= _SMALLEST_TYPE:
        painter.setFont(theme.font(pixels))
        painter.setPen(QColor(ink))
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextDontClip, label)


def _captions(electrodes: Electrodes) -> Sequence[tuple[str, str]]:
    labels, qualities, replaced, *_ = electrodes
    lines = []
    if replaced:
        names = ", ".join(label for label in labels if label in replaced)
        lines.append((f"{theme.REPLACED[0]} Being replaced: {names}", theme.REPLACED[1]))

    def named(kind: str) -> str:
        looks = zip(labels, qualities, strict=True)
        names = ", ".join(label for label, quality in looks if quality == kind)
        return f"{kind[0].upper()}{kind[1:]}: {names}"

    if faults := [
        kind for kind in reversed(theme.LIGHTS) if kind in lights.FAULTS & set(qualities)
    ]:
        lines.append((".  ".join(map(named, faults)), theme.YELLOW))
    if lights.LEFT_OUT in qualities:
        lines.append((named(lights.LEFT_OUT), theme.MUTED))
    return lines[:_CAPTION_LINES]
