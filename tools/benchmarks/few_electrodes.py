"""Held-out accuracy against the number of electrodes, as the GA and three simpler ways choose them.

All four have the same evidence and the same readout.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from matplotlib.figure import Figure
from splits import by_person, grasp, last_runs, three_class
from tables import Plot

from calibration.calibrator import Calibrator, Search
from calibration.data.preparing import Task
from calibration.request import recipe_for
from calibration.search import seeds
from calibration.search.anatomical import choice_of, genome_for_classes
from calibration.subjects.person import PersonData

SETS = {"grasp": grasp, "three-class": three_class, "eegmmidb": last_runs}
SIMPLER = {
    "Forward selection": seeds.by_forward_selection,
    "Ranking": seeds.by_ranking,
    "Textbook": seeds.by_textbook,
}
COLOURS = {"GA": "#0072B2"} | dict(zip(SIMPLER, ("#009E73", "#E69F00", "#777777"), strict=True))
SIZES = (1, 2, 3, 4, 6, 8)


def sides(split, recipe):
    whole = PersonData.of(split.train + split.test, recipe, Task(**split.options))
    rows = whole.examples.runs < len(split.train)
    hops = whole.dataset.signal.file_of(whole.ends - 1) < len(split.train)
    return [
        replace(whole, rows=whole.rows[rows == trains], ends=whole.ends[hops == trains])
        for trains in (True, False)
    ]


def simpler_fronts(train, recipe):
    table = train.trial_table(recipe)
    genome, folds = genome_for_classes(table, recipe, train.dataset.hop), table.splits(5)
    for method in SIMPLER.values():
        subsets = method(genome, genome.with_default_bands)
        small = (subset for subset in subsets if len(subset.electrodes) <= max(SIZES))
        yield [choice_of(subset, genome, folds, 0) for subset in small]


def curves(split):
    """(selectors, sizes + 1) accuracies. The last column is that of the default, with no limit."""
    recipe = recipe_for(None, Task())
    (train, test), search = sides(split, recipe), Search(recipe)
    default = search.select(train)
    fronts = [default.front, *simpler_fronts(train, recipe)]
    points = {key_of(point): point for front in (*fronts, [default]) for point in front}

    @cache
    def accuracy(key):
        fit = Calibrator(recipe, search).fit_readout
        examples, scores = train.predict_point(test, recipe, points[key], fit)
        truth = examples.y[examples.last_of_trial]
        summed = scores.reshape(len(truth), -1, scores.shape[1]).sum(axis=1)
        return np.mean(summed.argmax(axis=1) == truth)

    def within(front, size):
        return [point for point in front if point.n_electrodes <= size][-1]

    return [
        [accuracy(key_of(point)) for point in (*(within(front, n) for n in SIZES), default)]
        for front in fronts
    ]


def key_of(point):
    """The selectors often agree."""
    return tuple(feature.name for feature in point.features), point.mirrored, point.hand_emphasis


def plot(means):
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    panels = figure.subplots(1, len(means))
    for axes, (name, found) in zip(panels, means.items(), strict=True):
        for (selector, colour), curve in zip(COLOURS.items(), found, strict=True):
            style = {"lw": 2.5, "zorder": 3} if selector == "GA" else {"lw": 1.2, "ms": 3}
            axes.plot(SIZES, curve[:-1], "o-", color=colour, label=selector, **style)
        axes.axhline(found[0, -1], color="black", ls=":", lw=1, label="No limit")
        axes.set(title=name, xlabel="Electrodes", xticks=SIZES)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("Held-out accuracy")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    return figure


def measure(bench):
    means = {}
    for name, splits_of in SETS.items():
        splits = bench.some(splits_of(bench.data))
        means[name] = by_person(splits, [*map(curves, splits)]).mean(axis=0)
        print(name, dict(zip(COLOURS, means[name].round(3).tolist(), strict=True)))
    yield Plot("electrodes-curve", plot(means), "Accuracy against the number of electrodes")
