"""Narrowing the candidates before the search, by how each group of them does alone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calibration.candidates.anatomy import distance_from_motor_areas, places_of
from calibration.candidates.space import CandidateSpace
from calibration.readouts import relevance
from calibration.readouts.preparation import Scaling
from calibration.recipes.schema import Recipe, ScreeningStep
from calibration.search.candidate_matrix import CandidateMatrix
from onlinebci.features.description import Band, Feature, Signal
from onlinebci.features.families.covariance import MOST_SIGNALS
from onlinebci.features.filters import HIGHEST

_MASKS_AT_ONCE = 256
_INDEPENDENT_SECONDS = 0.3  # tuned on simulated reaches: how often a feature of noise is new
_CHANCE_DEVIATIONS = 3.5  # derived: the largest of a few thousand normal values
_RANKED_BANDS = ((8.0, 13.0), (13.0, 30.0), (70.0, 150.0))  # derived: mu, beta and high gamma


class Ranking(NamedTuple):
    """The `merit` (inputs,) of each of a space's inputs, and how many of the best to `keep`."""

    merit: np.ndarray
    keep: int | None

    @classmethod
    def mean(cls, people: Sequence["Ranking"]) -> "Ranking":
        return cls(np.mean([each.merit for each in people], axis=0), people[0].keep)


def input_rankings(space: CandidateSpace, train: np.ndarray) -> list[Ranking]:
    """The steps that narrow the inputs before any candidate is made, since pairs multiply those.

    They are the recipe's `power_difference` steps, and the most that a covariance can hold.
    """
    dataset, front_end, rankings = space.dataset, space.front_end, []
    y, n_inputs = dataset.examples.y[train], len(space.inputs)
    for step in space.recipe.screening:
        for band in front_end.usable([step.band]) if step.by == "power_difference" else ():
            power = np.exp(_log_powers(space, band, train))
            difference = np.ptp([power[y == k].mean(axis=0) for k in np.unique(y)], axis=0)
            rankings.append(Ranking(difference, step.keep))
    if space.recipe.searches_trials and n_inputs > MOST_SIGNALS:
        names = [front_end.sources[k].name for k in space.inputs]
        merit = -distance_from_motor_areas(places_of(names, dataset.signal.types))
        if np.isinf(merit).all():
            merit[:] = 0.0
            for band in (band for band in _RANKED_BANDS if band[1] < HIGHEST * front_end.sfreq):
                X = _log_powers(space, band, train)
                each = relevance.correlations(Scaling.of(X).apply(X), y)
                merit = np.maximum(merit, each.max(axis=0))
        rankings.append(Ranking(merit, MOST_SIGNALS))
    return rankings


def screened(space: CandidateSpace, rankings: Sequence[Ranking]) -> CandidateSpace:
    kept = np.arange(len(space.inputs))
    for merit, keep in rankings:
        kept = np.sort(kept[best_first(merit[kept])[:keep]])
    return replace(space, inputs=space.inputs[kept])


def _log_powers(space: CandidateSpace, band: Band, train: np.ndarray) -> np.ndarray:
    """(train, inputs): each input's log power in `band`, over the whole window."""
    dataset, front_end = space.dataset, space.front_end
    signals = [Signal(front_end.sources[k], front_end.chain(band)) for k in space.inputs]
    sfreq, window = dataset.signal.sfreq, dataset.window
    features = [Feature("band_power", "power", (s,), sfreq, window) for s in signals]
    return dataset.matrix(features, train)


def screen(matrix: CandidateMatrix, recipe: Recipe) -> CandidateMatrix:
    """Apply the other steps in order. Each keeps at least its best unit."""
    for step in recipe.screening:
        if step.by != "power_difference":
            units = matrix.units(step.unit, step.length)
            if step.by == "score":
                scores = scores_alone(matrix, recipe, units)
                ranked = best_first(scores)
            else:
                ranked, scores = by_correlation(matrix, units)
            passing = ranked[scores[ranked] > _threshold(step, matrix, recipe)][: step.keep]
            passing = passing if len(passing) else ranked[:1]
            matrix = matrix.only([column for unit in passing for column in units[unit]])
    return matrix


def best_first(scores: np.ndarray) -> np.ndarray:
    return np.argsort(-scores, kind="stable")


def scores_alone(matrix: CandidateMatrix, recipe: Recipe, units: list[list[int]]) -> np.ndarray:
    """The cross-validated balanced accuracy or correlation of each unit by itself."""
    score, each = (
        matrix.scorer(recipe.search_estimator, recipe.plain_metric, units),
        np.arange(len(units)),
    )
    batches = np.array_split(each, -(-len(units) // _MASKS_AT_ONCE))
    return np.concatenate([score(batch[:, np.newaxis] == each) for batch in batches])


def by_correlation(
    matrix: CandidateMatrix, units: list[list[int]]
) -> tuple[np.ndarray, np.ndarray]:
    """The units in order, and each one's largest absolute correlation with a target or a class.

    Targets take turns to name their best, or the easiest would have every place.
    """
    X, examples = Scaling.of(matrix.X).apply(matrix.X), matrix.examples
    each = relevance.correlations(X, examples.y)
    strength = np.array([each[:, columns].max(axis=1) for columns in units])
    largest = strength.max(axis=1)
    if examples.in_trials:
        return best_first(largest), largest
    turns = np.argsort(np.argsort(-strength, axis=0, kind="stable"), axis=0).min(axis=1)
    return np.lexsort((-largest, turns)), largest


def independent_windows(matrix: CandidateMatrix, recipe: Recipe) -> float:
    """What a trajectory's overlapping windows are worth."""
    return len(matrix.examples) * recipe.timing.hop / _INDEPENDENT_SECONDS


def _threshold(step: ScreeningStep, matrix: CandidateMatrix, recipe: Recipe) -> float:
    if step.above == "luck":
        return _CHANCE_DEVIATIONS / np.sqrt(independent_windows(matrix, recipe))
    if step.above != "chance":
        return -np.inf if step.above is None else step.above
    examples = matrix.examples
    if step.by == "correlation" or not examples.in_trials:
        return 0.0
    return 1 / len(np.unique(examples.y))
