"""The figures of a front: its score against its electrodes, and where those were chosen."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import PercentFormatter

from calibration.report.drawing import BLUE, GREY, INK, ORANGE, plain, style
from onlinebci.recordings.layout import electrode_layout
from onlinebci.recordings.recording import Recording

_SIZE = (5.0, 3.6)  # inches
_MAP_POINTS = 72 * 3.3  # about the map's side


def front_figure(search: Mapping[str, Any], estimate: Mapping[str, Any]) -> Figure:
    """`search` and `estimate` are those of a model's provenance."""
    front, figure = search["front"], Figure(_SIZE, layout="constrained")
    sizes, scores = ([point[key] for point in front] for key in ("channels", "estimate"))
    axes, (low, high) = figure.subplots(), np.transpose([point["interval"] for point in front])
    style(axes, "electrodes", f"{estimate['metric']} on new data")
    axes.fill_between(sizes, low, high, color=BLUE, alpha=0.15, linewidth=0, label="95 % interval")
    axes.plot(sizes, scores, color=BLUE, marker="o", markersize=4)
    for key, marker, label in (("point", "o", "this model"), ("smallest", "s", "--smallest")):
        at = sizes[search[key]], scores[search[key]]
        axes.plot(*at, marker, color=ORANGE, markersize=11, markerfacecolor="none", label=label)
    axes.axhline(estimate["chance"], color=GREY, linestyle="--", linewidth=1, label="chance")
    axes.set_xscale("log")
    axes.set_xticks(sizes, [*map(str, sizes)])
    axes.minorticks_off()
    figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize=8)
    return figure


def chosen_figure(shares: Mapping[str, float], recordings: Sequence[Recording]) -> Figure:
    """A head, or the grids and shafts. The first of any `recordings` says which."""
    names, first = [*shares], next(iter(recordings), None)
    types = dict(zip(first.channels, first.types, strict=True)) if first else {}
    kinds = [types.get(name, "eeg") for name in names]
    layout = electrode_layout(names, kinds, first.coordinates if first else None)
    figure = Figure(_SIZE, layout="constrained")
    axes, scale = figure.subplots(), ScalarMappable(Normalize(0, 1), "Blues")
    if layout.kind == "scalp":
        axes.add_patch(Circle((0, 0), 1.0, fill=False, color=GREY, linewidth=0.9))
        axes.plot((-0.12, 0, 0.12), (0.993, 1.13, 0.993), color=GREY, linewidth=0.9)
    extent = max(
        np.ptp(layout.points, axis=0).max() + layout.spacing, 2.3 * (layout.kind == "scalp")
    )
    size = min(0.32 * _MAP_POINTS * layout.spacing / extent, 9)
    for (x, y), label, share in zip(layout.points, layout.labels, shares.values(), strict=True):
        color = scale.to_rgba(np.array(share))
        axes.add_patch(Circle((x, y), 0.5 * layout.spacing, fc=color, ec=GREY, lw=0.4))
        ink = "w" if share > 0.6 else INK
        axes.text(x, y, plain(label, 5), color=ink, size=size, ha="center", va="center")
    for title, (x, y) in layout.titles.items():
        axes.text(x, y, plain(title, 16), color=INK, size=8, va="center")
    axes.set(xticks=[], yticks=[], aspect="equal", frame_on=False)
    axes.autoscale_view()
    bar = figure.colorbar(scale, ax=axes, shrink=0.7, format=PercentFormatter(1))
    bar.ax.tick_params(color=GREY, labelcolor=INK, labelsize=8)
    bar.ax.spines[:].set_visible(False)
    return figure
