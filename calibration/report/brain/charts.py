"""The r² map, and the spectra and time courses at the best channels."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calibration.report.brain.study import Detail, Study
from calibration.report.drawing import GREY, INK, PALETTE, band_title, plain, style

_WIDTH = 10.4  # inches
_MOST_NAMED = 70
_TICKS = (4, 8, 13, 20, 30, 40, 70, 100, 150, 200)  # Hz


def r_squared_figure(study: Study) -> Figure:
    """A column for each channel, from left to right where that is known; frequency runs upwards."""
    order = np.arange(len(study.channels))
    if study.positions is not None:
        x, y = np.nan_to_num(study.positions, nan=2.0).T
        order = np.lexsort((-y, np.sign(x.round(2)) if len(order) > 8 else x))
    width = min(_WIDTH, 3.4 + 0.3 * len(order))
    figure = Figure((width, 3.7), layout="constrained")
    power, slow = figure.subplots(2, sharex=True, height_ratios=(14, 1))
    values, top = study.r_squared[order].T, max(float(study.r_squared.max()), 1e-3)
    for axes, part in ((slow, values[:1]), (power, values[1:])):
        image = axes.imshow(
            part, "viridis", vmin=0, vmax=top, origin="lower", aspect="auto", interpolation="none"
        )
        axes.tick_params(color=GREY, labelcolor=INK, labelsize=8)
        axes.spines[:].set_visible(False)
    centers = (study.edges[:-1] + study.edges[1:]) / 2
    ticks = [tick for tick in _TICKS if tick <= study.edges[-1]]
    power.set_yticks(np.interp(ticks, centers, np.arange(len(centers))), map(str, ticks))
    power.set_ylabel("Hz", color=INK, fontsize=9)
    power.tick_params(bottom=False)
    slow.set_yticks([0], ["slow"])
    named = np.arange(0, len(order), -(-len(order) // _MOST_NAMED))
    names = [plain(study.channels[k], 14) for k in order[named]]
    upright = len(order) <= 8 and max(map(len, names)) <= 4
    slow.set_xticks(named, names, rotation=0 if upright else 90)
    for label, k in zip(slow.get_xticklabels(), order[named], strict=True):
        label.set(color=INK if study.read[k] else GREY)
    bar = figure.colorbar(image, ax=[power, slow], aspect=25, pad=0.15 / width)
    bar.ax.set_title("r²", color=INK, fontsize=9)
    bar.ax.tick_params(color=GREY, labelcolor=INK, labelsize=8)
    bar.ax.spines[:].set_visible(False)
    return figure


def detail_figure(study: Study) -> Figure:
    """For each of the best channels, its spectra above its time courses."""
    count = len(study.details)
    figure = Figure((_WIDTH * max(count, 1.3) / 3, 5.2), layout="constrained")
    columns = figure.subplots(2, count, squeeze=False).T
    for (above, below), detail in zip(columns, study.details, strict=True):
        _spectra(above, study, detail)
        _course(below, detail)
    return figure


def _spectra(axes: Axes, study: Study, detail: Detail) -> None:
    centers = (study.edges[:-1] + study.edges[1:]) / 2
    if detail.band:
        axes.axvspan(*detail.band, color=GREY, alpha=0.12, linewidth=0)
    for k, spectrum in enumerate(detail.spectra):
        axes.plot(centers, spectrum, color=PALETTE[k % len(PALETTE)], linewidth=1.3)
    axes.set_xlim(0, study.edges[-1])
    axes.set_title(plain(detail.channel, 24), color=INK, fontsize=10, fontweight="bold")
    style(axes, "Hz", "dB (µV²/Hz)" if study.unit == "µV" else "dB")
    _legend(axes, detail.curves)


def _course(axes: Axes, detail: Detail) -> None:
    course = detail.course
    for k, values in enumerate(course.values):
        axes.plot(course.times, values, color=PALETTE[k % len(PALETTE)], linewidth=1.3)
    if course.curves != detail.curves:
        _legend(axes, course.curves)
    for k, error in enumerate(() if course.errors is None else course.errors):
        low, high = course.values[k] - error, course.values[k] + error
        axes.fill_between(course.times, low, high, fc=PALETTE[k % len(PALETTE)], alpha=0.18)
    axes.axvspan(*course.span, color=GREY, alpha=0.12, linewidth=0, zorder=0)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.margins(x=0)
    axes.set_title(band_title(detail.band), color=INK, fontsize=9)
    since = "the target; negative is earlier" if course.errors is None else "the cue"
    style(axes, f"seconds from {since}", course.measure)


def _legend(axes: Axes, names: tuple[str, ...]) -> None:
    labels = [plain(name, 20) for name in names]
    lines = axes.get_lines()[: len(labels)]
    axes.legend(lines, labels, frameon=False, fontsize=8, handlelength=1.2, labelspacing=0.2)
