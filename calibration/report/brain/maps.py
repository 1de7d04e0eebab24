"""Maps of a model's patterns: on the scalp, on grids and shafts, or as a table of channels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PatchCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from scipy.interpolate import RBFInterpolator
from scipy.spatial import ConvexHull, KDTree

from calibration.report.brain.study import Study, study_of
from calibration.report.drawing import GREY, INK, band_title, image_bytes, plain
from onlinebci.model.model import Model
from onlinebci.recordings.recording import Recording

_COLORS = "RdBu_r"
_FEWEST_TO_INTERPOLATE = 12  # electrodes; a surface through fewer would be mostly invention
_MOST_NAMED, _SMALLEST_TYPE = 64, 3.5
_PIXELS, _MARGIN = 100, 0.22


def scalp_maps_png(model: Model, recordings: Sequence[Recording]) -> bytes | None:
    """The report's maps by themselves, or None if the recordings give too few valid outputs."""
    study = study_of(model, recordings)
    return image_bytes(pattern_figure(study), "png", dpi=130) if study else None


def pattern_figure(study: Study) -> Figure:
    """A row for each output and a column for each band. The bands of power share one scale."""
    n_rows, n_columns = study.patterns.shape[:2]
    side = min(3.0 if n_rows == 1 else 2.5, 10.0 / n_columns)
    figure = Figure((side * n_columns + 0.4, side * n_rows + 0.8), layout="constrained")
    grid = figure.subplots(n_rows, n_columns, squeeze=False)
    slow = np.array([band is None for band in study.bands])
    for columns, unit in ((slow, study.unit), (~slow, "dB")):
        if not columns.any():
            continue
        limit = float(np.abs(study.patterns[:, columns]).max()) or 1.0
        scale = ScalarMappable(Normalize(-limit, limit), _COLORS)
        draw = _contacts if study.layout else _grid if study.positions is None else _head
        for row, column in np.argwhere(np.tile(columns, (n_rows, 1))):
            draw(grid[row, column], study, study.patterns[row, column], limit)
        bar = figure.colorbar(
            scale,
            ax=grid[:, columns].ravel().tolist(),
            location="bottom",
            shrink=0.7 / columns.sum(),
            aspect=18,
            pad=0.02 / n_rows,
            ticks=MaxNLocator(4, symmetric=True),
        )
        bar.set_label(unit, color=INK, fontsize=8, labelpad=1)
        bar.ax.tick_params(color=GREY, labelcolor=INK, labelsize=8)
        bar.ax.spines[:].set_visible(False)
    for axes in grid.ravel():
        axes.set(xticks=[], yticks=[], aspect="equal", frame_on=False)
    for axes, band in zip(grid[0], study.bands, strict=True):
        axes.set_title(band_title(band), color=INK, fontsize=10)
    for axes, name in zip(grid[:, 0], study.outputs, strict=True):
        axes.set_ylabel(plain(name, 32), color=INK, fontsize=10)
    return figure


def _head(axes: Axes, study: Study, values: np.ndarray, limit: float) -> None:
    assert study.positions is not None
    placed = np.flatnonzero(np.isfinite(study.positions[:, 0]))
    points, values, read = study.positions[placed], values[placed], study.read[placed]
    axes.add_patch(Circle((0, 0), 1.0, fill=False, color=INK, linewidth=0.9))
    axes.plot((-0.12, 0, 0.12), (0.993, 1.13, 0.993), color=INK, linewidth=0.9)
    if len(placed) >= _FEWEST_TO_INTERPOLATE and np.linalg.matrix_rank(points - points[0]) == 2:
        _surface(axes, points, values, limit)
        axes.plot(*points[read].T, "o", color=INK, markersize=2)
        axes.plot(*points[~read].T, "o", color=INK, markersize=2, mfc="none", mew=0.3)
        for k in {int(values.argmin()), int(values.argmax())}:
            if abs(values[k]) >= np.abs(values).max() / 2:
                name, halo = study.channels[placed[k]], withStroke(linewidth=2.5, foreground="w")
                _label(axes, points[k] + (0, 0.1), name, 8, 0.0).set_path_effects([halo])
    else:
        for k, color in enumerate(colormaps[_COLORS](0.5 + values / limit / 2)):
            edge = 1.0 if read[k] else 0.2
            axes.add_patch(Circle(points[k], 0.14, fc=color, ec=INK, lw=edge, zorder=2))
            _label(axes, points[k], study.channels[placed[k]], 8, values[k] / limit)
    axes.set(xlim=(-1.17, 1.17), ylim=(-1.13, 1.17))


def _surface(axes: Axes, points: np.ndarray, values: np.ndarray, limit: float) -> None:
    """A thin-plate spline, drawn only as far as the electrodes reach."""
    line = np.linspace(-1.1, 1.1, _PIXELS)
    pixels = np.stack(np.meshgrid(line, line), axis=2).reshape(-1, 2)
    spline = RBFInterpolator(points, values, smoothing=1e-3)
    image = axes.imshow(
        spline(_drawn_in(pixels, points)).reshape(_PIXELS, _PIXELS),
        _COLORS,
        Normalize(-limit, limit),
        origin="lower",
        extent=(-1.1, 1.1, -1.1, 1.1),
        interpolation="bilinear",
    )
    ring = _MARGIN * np.exp(1j * np.linspace(0, 2 * np.pi, 32, endpoint=False))
    around = (points[:, np.newaxis] + np.column_stack([ring.real, ring.imag])).reshape(-1, 2)
    around /= np.maximum(np.linalg.norm(around, axis=1, keepdims=True) / 1.03, 1)
    (outline,) = axes.fill(*around[ConvexHull(around).vertices].T, visible=False)
    image.set_clip_path(outline)


def _drawn_in(pixels: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The nearest places within the electrodes' hull.

    Beyond it a spline keeps climbing, and paints a rim that would be taken for muscle.
    """
    hull = ConvexHull(points)
    outside = (pixels @ hull.equations[:, :2].T + hull.equations[:, 2] > 0).any(axis=1)
    starts, stops = points[hull.simplices.T]
    border = np.linspace(starts, stops, _PIXELS).reshape(-1, 2)
    return np.where(outside[:, np.newaxis], border[KDTree(border).query(pixels)[1]], pixels)


def _contacts(axes: Axes, study: Study, values: np.ndarray, limit: float) -> None:
    """A disc for each contact, with its number where there is room."""
    assert study.layout
    _, points, spacing, labels, titles = study.layout
    low, high = points.min(axis=0) - 0.6 * spacing, points.max(axis=0) + 1.3 * spacing
    size = float(min(75 * spacing / (high - low).max(), 9))  # of the type, in points
    discs = PatchCollection(
        [Circle(point, 0.46 * spacing) for point in points],
        facecolors=colormaps[_COLORS](0.5 + values / limit / 2),
        edgecolors=INK,
        linewidths=np.where(study.read & ~study.read.all(), 1.0, 0.2),
    )
    axes.add_collection(discs)
    if size >= _SMALLEST_TYPE and len(labels) <= 2 * _MOST_NAMED:
        for point, label, value in zip(points, labels, values, strict=True):
            _label(axes, point, label, size * min(1, 2.5 / len(label[:8])), value / limit)
    for title, (x, y) in titles.items():
        axes.text(x, y, plain(title, 16), c=INK, size=np.clip(size, 6, 8), va="center")
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))


def _grid(axes: Axes, study: Study, values: np.ndarray, limit: float) -> None:
    """The channels in the file's order, row by row. Dots mark any subset that the model reads."""
    count = len(values)
    width = int(np.ceil(np.sqrt(count)))
    cells = np.full((-(-count // width), width), np.nan)
    cells.flat[:count] = values
    axes.imshow(cells, _COLORS, Normalize(-limit, limit), interpolation="none")
    axes.add_patch(Rectangle((-0.5, -0.5), *cells.shape[::-1], fill=False, ec=GREY, clip_on=False))
    rows, columns = np.divmod(np.arange(count), width)
    read = study.read & ~study.read.all()
    axes.plot(columns[read] + 0.33, rows[read] - 0.33, "o", color=INK, markersize=12 / width)
    short = _without_stem(study.channels)
    named = range(count) if count <= _MOST_NAMED else np.argsort(-np.abs(values))[:5].tolist()
    longest = min(8, max(len(short[k]) for k in named))
    size = float(np.clip(190 / width / max(longest, 3), 5, 9))
    for k in named:
        _label(axes, (columns[k], rows[k]), short[k], size, values[k] / limit)


def _label(axes: Axes, place: Any, name: str, size: float, shade: float) -> Text:
    """White where `shade`, from -1 to 1 along the colour scale, is dark."""
    color = "w" if abs(shade) > 0.6 else INK
    return axes.text(
        place[0], place[1], plain(name, 8), c=color, size=size, ha="center", va="center"
    )


def _without_stem(names: Sequence[str]) -> Sequence[str]:
    """Just the numbers, where all the names are one stem and a number."""
    stems = {name.rstrip("0123456789") for name in names}
    stem = stems.pop()
    return names if stems or stem in names else [name.removeprefix(stem) for name in names]
