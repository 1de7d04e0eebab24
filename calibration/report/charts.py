"""The charts of a model's scores and its search, as data URLs of SVG."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from calibration.report.drawing import BLUE, GREY, INK, ORANGE, data_url, style
from calibration.scoring.results import ClassResults, TrajectoryResults

_HALF_WIDTH, _FULL_WIDTH = (5.0, 3.1), (10.4, 2.3)  # inches
_SECONDS_SHOWN = 60
_MOST_DOTS = 1500


def accuracy_over_time(results: ClassResults, chance: float) -> str:
    """Each window by itself, and the evidence summed up to it as a trial's decision sums it."""
    evidence, truth = results.evidence, results.truth[:, None]
    any_valid = np.isfinite(evidence).all(axis=2).cumsum(axis=1) > 0
    summed = np.where(any_valid, np.nancumsum(evidence, axis=1).argmax(axis=2), -1)
    figure, axes = _chart("seconds from the cue to the window's end", "accuracy")
    for decisions, color, label in (
        (summed, BLUE, "summed so far"),
        (results.window_decisions, ORANGE, "one window" if results.outputs is None else "output"),
    ):
        axes.plot(results.times, (decisions == truth).mean(axis=0), color=color, label=label)
    axes.axhline(chance, color=GREY, linestyle="--", linewidth=1, label="chance")
    axes.set_ylim(0, 1.02)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return _with_legend(figure)


def trajectory(results: TrajectoryResults, target: int) -> str:
    """The first minute over time, beside an even sample of all outputs against the truth."""
    truth, decoded = results.truth[:, target], results.decoded[:, target]
    figure = Figure(_FULL_WIDTH, layout="constrained")
    course, cloud = figure.subplots(1, 2, width_ratios=(5, 1), sharey=True)
    times = np.arange(min(len(truth), round(_SECONDS_SHOWN / results.hop))) * results.hop
    course.plot(times, truth[: len(times)], color=INK, linewidth=1, label="true")
    course.plot(times, decoded[: len(times)], color=ORANGE, linewidth=1.2, label="decoded")
    course.margins(x=0)
    step = -(-len(truth) // _MOST_DOTS)
    cloud.plot(truth[::step], decoded[::step], ".", color=ORANGE, markersize=2, alpha=0.35)
    cloud.plot(*[(truth.min(), truth.max())] * 2, color=INK, linewidth=1)
    style(course, "seconds", "")
    style(cloud, "true", "decoded")
    return _with_legend(figure)


def trade_off(points: Sequence[Mapping[str, float]], evaluated: Mapping[str, float] | None) -> str:
    """Self-paced scores at each rate in calibration, and as crosses those `evaluated` since."""
    figure, axes = _chart("false commands a minute of rest", "share of the trials")
    rates = [point["false_per_minute"] for point in points]
    for key, color, label in (("hit_rate", BLUE, "hits"), ("wrong_rate", ORANGE, "wrong")):
        shares = [point[key] for point in points]
        axes.plot(rates, shares, color=color, marker="o", markersize=4, label=label)
        if evaluated:
            place = evaluated["false_per_minute"], evaluated[key]
            name = "these recordings" if key == "wrong_rate" else None
            axes.plot(*place, "X", color=color, markeredgecolor=INK, markersize=9, label=name)
    axes.set_ylim(-0.02, 1.02)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return _with_legend(figure)


def search_progress(history: Sequence[Sequence[float]]) -> str:
    """`history` has the best and the mean fitness of each generation."""
    figure, axes = _chart("generation", "fitness")
    best, mean = np.array(history, dtype=float).T
    axes.plot(best, color=BLUE, marker="o", markevery=[-1], markersize=4, label="best")
    axes.plot(mean, color=GREY, label="population mean")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return _with_legend(figure)


def cost_front(front: Sequence[Mapping[str, float]]) -> str:
    figure, axes = _chart("estimated microseconds a hop", "score within the search")
    costs, scores = ([subset[key] for subset in front] for key in ("microseconds", "score"))
    axes.plot(costs, scores, color=BLUE, marker="o", markersize=4, linewidth=1)
    return data_url(figure)


def _chart(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Figure(_HALF_WIDTH, layout="constrained")
    axes = figure.subplots()
    style(axes, x_label, y_label)
    return figure, axes


def _with_legend(figure: Figure) -> str:
    figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize=9)
    return data_url(figure)
