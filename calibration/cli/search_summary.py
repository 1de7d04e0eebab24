"""What `calibrate` prints of its search, and of the front that it found."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from onlinebci.errors import listing
from onlinebci.model.model import Model
from onlinebci.text import one_line

_COST_ROWS, _MOST_NAMED, _WIDTH = 4, 16, 100


def search_lines(model: Model) -> Iterator[str]:
    if not (estimate := model.provenance.get("estimate")):
        return
    search, metric = model.provenance["search"], estimate["metric"]
    if mirrored := model.provenance.get("mirrored"):
        first, second = (name for k, name in enumerate(model.classes) if mirrored[k] != k)
        yield f"Mirror:    {first} and {second} also learn from each other, with sides exchanged"
    if "point" in search:
        yield from _front_lines(search, metric, len(model.channels))
    elif search:
        yield from _cost_lines(search, metric)


def _front_lines(search: Mapping[str, Any], metric: str, n_read: int) -> Iterator[str]:
    front = search["front"]
    yield (
        f"Search:    of {search['n_evaluations']} subsets, the best for each number of electrodes, "
        f"with its {metric} on new data"
    )
    for index, point in enumerate(front):
        names, (low, high) = point["electrodes"], point["interval"]
        mark = "*" if index == search["point"] else " "
        start = (
            f"  {mark}{point['channels']:3}: {point['estimate']:.3f} ({low:.2f} to {high:.2f})  "
        )
        text = one_line(", ".join(names) if len(names) <= _MOST_NAMED else listing(names))
        yield from textwrap.wrap(
            text,
            _WIDTH,
            initial_indent=start,
            subsequent_indent=" " * len(start),
            break_on_hyphens=False,
        )
    fewer = front[search["smallest"]]["channels"]
    advice = f" --smallest would take {fewer}." if search["smallest"] < search["point"] else ""
    n_more = n_read - front[search["point"]]["channels"]
    neighbours = f", which also reads {n_more} neighbours to repair those" if n_more else ""
    yield f"           * is this model{neighbours}.{advice}"


def _cost_lines(search: Mapping[str, Any], metric: str) -> Iterator[str]:
    yield (
        f"Search:    the GA's own fitness is {search['fitness']:.3f} ({search['metric']}; "
        f"optimistic), the best of {search['n_evaluations']} subsets"
    )
    yield "Cost:      what a tighter limit, such as --budget-us, would give (also optimistic)"
    front = search["front"]
    for row in np.linspace(0, len(front) - 1, min(len(front), _COST_ROWS), dtype=int):
        point = front[row]
        yield (
            f"  {point['features']:3} features, {point['channels']:3} channels, about "
            f"{point['microseconds']:4.0f} µs a hop: {metric} {point['score']:.3f}"
        )
