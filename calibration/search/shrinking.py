"""Leaving to the estimator what the data is too little to decide, at no cost to a live hop."""

from collections.abc import Sequence

import numpy as np

from calibration.recipes.schema import Selection
from calibration.search.candidate_matrix import CandidateMatrix
from calibration.search.cost import LiveCost
from calibration.search.screening import by_correlation
from onlinebci.features.description import Feature
from onlinebci.features.plan import measurement_key


def strongest(matrix: CandidateMatrix, settings: Selection, hop: int) -> list[Feature]:
    """Without a search: the best lag of each of the measurements that correlate best."""
    best: dict[Feature, Feature] = {}
    for feature in _ranked(matrix):
        best.setdefault(measurement_key(feature, hop), feature)
    return _within_limits(list(best.values()), settings, hop)[: settings.picks]


def with_other_lags(
    picked: Sequence[Feature], matrix: CandidateMatrix, settings: Selection, hop: int
) -> list[Feature]:
    """`picked`, and as many as the limits allow of the features that are measured with them."""
    measured = {measurement_key(feature, hop) for feature in picked}
    free = [feature for feature in _ranked(matrix) if measurement_key(feature, hop) in measured]
    return _within_limits(list(dict.fromkeys([*picked, *free])), settings, hop)


def further_inputs(
    picked: Sequence[Feature], matrix: CandidateMatrix, settings: Selection, hop: int
) -> list[Feature]:
    """The newest lag of the best other measurements, until there are `picks` in all.

    Forward selection stops at what a linear readout can use, and recurrent units can use more.
    """
    newest: dict[Feature, Feature] = {}
    for feature in _ranked(matrix):
        key = measurement_key(feature, hop).with_part(feature.part)
        newest[key] = min(feature, newest.get(key, feature), key=lambda each: each.lag)
    measured = {measurement_key(feature, hop).with_part(feature.part) for feature in picked}
    room = max((settings.picks or 0) - len(measured), 0)
    others = [feature for key, feature in newest.items() if key not in measured][:room]
    return _within_limits([*picked, *others], settings, hop)[len(picked) :]


def _ranked(matrix: CandidateMatrix) -> list[Feature]:
    columns = [[column] for column in range(len(matrix.candidates))]
    order = by_correlation(matrix, columns)[0]
    return [matrix.candidates[column].feature for column in order]


def _within_limits(features: list[Feature], settings: Selection, hop: int) -> list[Feature]:
    cost = LiveCost([[feature] for feature in features], hop, settings)
    return [features[k] for k in np.flatnonzero(cost.fill(range(len(features))))]
