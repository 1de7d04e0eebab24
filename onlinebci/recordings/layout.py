"""Where to draw the electrodes of any montage."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from onlinebci.recordings.contacts import (
    IMPLANT_TYPES,
    LONGEST_SHAFT,
    contacts,
    electrode_groups,
    row_length,
    undressed,
)
from onlinebci.recordings.scalp import scalp_positions

_SPARSEST = 4  # tuned by eye: numbers to a contact, beyond which they are no places
_BETWEEN_LEADS = 1.9  # tuned by eye: rows; leaves room for a title
_CROWDED = 0.1  # tuned by eye: the quantile of the distances to a neighbour that a view must clear


class Layout(NamedTuple):
    """A montage in a plane, with x to the right and y upwards.

    Attributes:
        kind: "scalp" is a head of radius 1 seen from above, as `scalp_positions` has it, with any
            other channels below it. "coordinates" is a view of the measured places. "numbers"
            has each grid and shaft in rows, by the numbers of its contacts.
        points: (channels, 2), all finite.
        spacing: The distance between neighbours, and so the size of a mark.
        labels: For each channel, its number where its lead has a title, or else its bare name.
        titles: Each lead's name, and the point at which to begin writing it.
    """

    kind: Literal["scalp", "coordinates", "numbers"]
    points: np.ndarray
    spacing: float
    labels: tuple[str, ...]
    titles: dict[str, tuple[float, float]]


def electrode_layout(
    names: Sequence[str],
    types: Sequence[str],
    coordinates: Mapping[str, Sequence[float]] | None = None,
) -> Layout:
    """Lay out channels of these `types`. `coordinates` is as `Recording` has them."""
    points = np.full((len(names), 2), np.nan)
    kind: Literal["scalp", "coordinates", "numbers"] = "numbers"
    if IMPLANT_TYPES.isdisjoint(types):
        on_scalp = [at for at, each in enumerate(types) if each == "eeg"]
        points[on_scalp] = scalp_positions([names[at] for at in on_scalp])
        kind = "scalp" if np.isfinite(points).any() else kind
    measured = [at for at, name in enumerate(names) if name in (coordinates or ())]
    if kind != "scalp" and coordinates and len(measured) > 1:
        view = _clearest_view(np.array([coordinates[names[at]] for at in measured], float))
        if _spacing(view) > 0:
            kind, points[measured] = "coordinates", view
    placed = np.isfinite(points[:, 0])
    spacing = _spacing(points[placed]) or 1.0
    if kind == "scalp":
        spacing = min(spacing, 0.3)

    column = {name: at for at, name in enumerate(names)}
    labels, titles, blocks = list(map(undressed, names)), {}, []
    for title, group in electrode_groups(names, types).items():
        columns = np.array([column[name] for name in group])
        numbers = _numbers(group)
        if numbers and kind != "scalp":
            for at, number in zip(columns, numbers, strict=True):
                labels[at] = str(number)
        if numbers and kind == "coordinates" and placed[columns].any():
            x, y = points[columns[placed[columns]][0]]
            titles[title] = x - spacing / 2, y + spacing
        if (rest := ~placed[columns]).any():
            cells = _cells(numbers or range(len(group)), types[columns[0]])[rest]
            blocks.append((title if numbers else "", columns[rest], cells - cells.min(axis=0)))

    left, top = 0.0, 0.0
    if placed.any():
        left, top = points[placed].min(axis=0) if kind == "coordinates" else (-1.0, -1.0)
        top -= _BETWEEN_LEADS * spacing
    corners = _packed([cells for *_, cells in blocks])
    for (title, columns, cells), corner in zip(blocks, corners, strict=True):
        points[columns] = (left, top) + (corner + cells) * (spacing, -spacing)
        if title and kind != "scalp":
            x, y = (left, top) + (corner - (0.5, 0.85)) * (spacing, -spacing)
            titles.setdefault(title, (x, y))
    return Layout(kind, points, spacing, tuple(labels), titles)


def _numbers(group: Sequence[str]) -> list[int]:
    """Of the contacts of one lead; none if the names are anything else."""
    found = [contact for contact in contacts(group) if contact]
    is_lead = len(set(found)) == len(group) > 1 and len({contact.lead for contact in found}) == 1
    return [contact.number for contact in found] if is_lead else []


def _cells(numbers: Sequence[int], kind: str) -> np.ndarray:
    """(contacts, 2): each one's column and row. A missing contact leaves its place empty."""
    places = np.array(numbers) - min(1, *numbers)
    if places.max() >= _SPARSEST * max(len(places), LONGEST_SHAFT):
        places = places.argsort().argsort()
    width = row_length(int(places.max()) + 1, kind)
    return np.column_stack(np.divmod(places, width)[::-1]).astype(float)


def _packed(blocks: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The corner of each block of cells: one below another, in columns that keep all square."""
    sizes = [cells.max(axis=0) + _BETWEEN_LEADS for cells in blocks]
    tallest = 1.3 * math.sqrt(sum(size.prod() for size in sizes))
    corners, x, y, widest = [], 0.0, 0.0, 0.0
    for width, height in sizes:
        if y and y + height > tallest:
            x, y, widest = x + widest, 0.0, 0.0
        corners.append(np.array([x, y]))
        y, widest = y + height, max(widest, width)
    return corners


def _clearest_view(places: np.ndarray) -> np.ndarray:
    """(places, 2): from the side, above or the front, or else obliquely if those hide contacts."""
    centred = places - places.mean(axis=0)
    views = [centred[:, axes] for axes in ([1, 2], [0, 1], [0, 2])]
    axes = np.linalg.eigh(centred.T @ centred)[1]
    views += [centred @ axes[:, pair] for pair in ([2, 1], [2, 0], [1, 0])]
    clearness = np.array([_spacing(view) / (np.ptp(view, axis=0).max() or 1.0) for view in views])
    return views[np.argmax(clearness >= 0.7 * clearness.max())]


def _spacing(points: np.ndarray) -> float:
    if len(points) < 2:
        return 0.0
    distances = np.linalg.norm(points[:, np.newaxis] - points, axis=2)
    np.fill_diagonal(distances, np.inf)
    return float(np.quantile(distances.min(axis=1), _CROWDED))
