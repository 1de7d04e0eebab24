"""Narrowing the candidates before the search, by how each group of them does alone."""

from dataclasses import replace

import numpy as np

from calibration.candidates.anatomy import places_of, remoteness
from calibration.candidates.front_end import FrontEnd
from calibration.candidates.space import CandidateSpace
from calibration.data.dataset import Dataset
from calibration.readouts import relevance
from calibration.readouts.preparation import Scaling
from calibration.recipes.schema import Recipe, ScreeningStep
from calibration.search.candidate_matrix import CandidateMatrix
from onlinebci.features.description import Band, Feature, Signal

_MASKS_AT_ONCE = 256
# A feature of mere noise is new about this often, and among thousands some correlate this well.
_INDEPENDENT_SECONDS, _LUCKY_DEVIATIONS = 0.3, 3.5
_TELLING_BANDS = ((8.0, 13.0), (13.0, 30.0), (70.0, 150.0))


def screen_inputs(
    dataset: Dataset, recipe: Recipe, front_end: FrontEnd, train: np.ndarray
) -> np.ndarray:
    """The input channels that pass the `power_difference` steps, as indices.

    These come before the space is built, since pairs of channels multiply its size.
    """
    inputs = np.flatnonzero([source.name not in dataset.withheld for source in front_end.sources])
    y = dataset.examples.y[train]
    for step in recipe.screening:
        for band in front_end.usable([step.band]) if step.by == "power_difference" else ():
            power = np.exp(_log_powers(dataset, front_end, inputs, band, train))
            difference = np.ptp([power[y == k].mean(axis=0) for k in np.unique(y)], axis=0)
            inputs = np.sort(inputs[best_first(difference)[: step.keep]])
    return inputs


def fewer_inputs(space: CandidateSpace, train: np.ndarray, most: int) -> CandidateSpace:
    """At most so many: those nearest the motor cortex, or those whose power tells the most."""
    if len(space.inputs) <= most:
        return space
    dataset, front_end = space.dataset, space.front_end
    sources = [front_end.sources[k] for k in space.inputs]
    merit = -remoteness(places_of([source.name for source in sources], dataset.signal.types))
    if np.isinf(merit).all():
        merit[:], y = 0.0, dataset.examples.y[train]
        for band in (band for band in _TELLING_BANDS if band[1] < 0.45 * front_end.sfreq):
            X = _log_powers(dataset, front_end, space.inputs, band, train)
            merit = np.maximum(merit, relevance.correlations(Scaling.of(X).apply(X), y).max(axis=0))
    return replace(space, inputs=np.sort(space.inputs[best_first(merit)[:most]]))


def _log_powers(
    dataset: Dataset, front_end: FrontEnd, inputs: np.ndarray, band: Band, train: np.ndarray
) -> np.ndarray:
    """(train, inputs): each input's log power in `band`, over the whole window."""
    signals = [Signal(front_end.sources[k], front_end.chain(band)) for k in inputs]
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


def _threshold(step: ScreeningStep, matrix: CandidateMatrix, recipe: Recipe) -> float:
    if step.above == "luck":
        seconds = len(matrix.examples) * recipe.timing.hop
        return _LUCKY_DEVIATIONS * np.sqrt(_INDEPENDENT_SECONDS / seconds)
    if step.above != "chance":
        return -np.inf if step.above is None else step.above
    examples = matrix.examples
    if step.by == "correlation" or not examples.in_trials:
        return 0.0
    return 1 / len(np.unique(examples.y))
