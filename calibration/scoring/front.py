"""The nested estimate of each point of a front, and the smallest point that loses nothing."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from calibration.examples import Examples
from calibration.scoring.validation import validated
from calibration.search.choosing import Choice
from calibration.search.cost import MICROSECONDS, LiveCost
from onlinebci.model.alignment import COVARIANCE
from onlinebci.model.model import Model

Estimate = Mapping[str, Any]


class ScoredPoint(NamedTuple):
    """A point of one fold's front, and the `scores` that it gave that fold's test `examples`."""

    point: Choice
    examples: Examples
    scores: np.ndarray


def counterparts(front: Sequence[Choice], tested: Sequence[ScoredPoint]) -> list[ScoredPoint]:
    """For each point of `front`, the fold's own. Its audit may have left it other electrodes."""
    narrower = [
        [each for each in tested if each.point.n_electrodes <= point.n_electrodes]
        for point in front[:-1]
    ]
    return [(own or tested[:1])[-1] for own in narrower] + [tested[-1]]


def estimates(
    model: Model, folds: Sequence[Sequence[ScoredPoint]], learns_dynamics: bool = False
) -> list[Estimate]:
    """For each point, from every fold's `counterparts`. `model` gives the task and the timing."""
    found: list[Estimate] = []
    for tested in zip(*folds, strict=True):
        _, examples, scores = zip(*tested, strict=True)
        found.append(validated(model, examples, scores, learns_dynamics)[1].estimate())
    return found


def smallest(front: Sequence[Estimate]) -> int:
    """The first point within a standard error of the best. Classes count equally."""
    scores = np.array([each.get("balanced_accuracy", each["score"]) for each in front])
    best = front[int(scores.argmax())]
    standard_error = np.ptp(best.get("balanced_interval", best["interval"])) / (2 * ndtri(0.975))
    return int(np.argmax(scores >= scores.max() - standard_error))


def smallest_points(
    model: Model,
    front: Sequence[Choice],
    folds: Sequence[Sequence[ScoredPoint]],
    learns_dynamics: bool,
) -> list[Choice]:
    """The `smallest` point of `front`, and then each fold's, which the other folds choose."""
    points = [front[smallest(estimates(model, folds, learns_dynamics))]]
    for k, own in enumerate(folds):
        points.append(own[smallest(estimates(model, [*folds[:k], *folds[k + 1 :]]))].point)
    return points


def described(
    front: Sequence[Choice], found: Sequence[Estimate], hop: int, channels: Sequence[str]
) -> list[dict[str, Any]]:
    """The JSON of `front`, with electrodes in the order of `channels`."""
    points = []
    for point, estimate in zip(front, found, strict=True):
        leading = [each for each in point.features if each.family != COVARIANCE or not each.part]
        points.append(
            {
                "channels": len(point.channels),
                "electrodes": [name for name in channels if name in point.channels],
                "features": len(point.features),
                "microseconds": round(float(LiveCost([leading], hop).alone()[0, MICROSECONDS]), 1),
                "estimate": estimate["score"],
                "interval": estimate["interval"],
                "score": round(estimate["score"], 4),
            }
        )
    return points


def shares_chosen(fronts: Sequence[Sequence[Choice]], channels: Sequence[str]) -> dict[str, float]:
    """For each channel, the share of the points that read it, leaving out each widest one."""
    points = [point for front in fronts for point in front[:-1] or front]
    counts = Counter(name for point in points for name in point.channels)
    return {name: round(counts[name] / len(points), 3) for name in channels}
