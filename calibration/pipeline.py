"""Calibration from end to end, in the order of its work.

    recordings -> examples -> audit -> candidate space -> screening -> GA -> fit -> rest -> model

Everything from the space on is done again within each outer fold, to score that fold.
"""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from calibration.artifacts.auditing import audit
from calibration.artifacts.restricting import restricted
from calibration.data.dataset import Dataset
from calibration.data.folds import Split, outer_folds
from calibration.data.preparing import Task, prepare_dataset
from calibration.freezing import freeze, with_repair
from calibration.idle_state.stage import Judge, hops_of, with_rest
from calibration.jobs.gathering import gathered_so_far, gathering
from calibration.jobs.progress import Progress
from calibration.jobs.workers import Workers
from calibration.provenance import described, inputs_of
from calibration.readouts.given import GivenEstimator
from calibration.recipes.schema import Recipe
from calibration.scoring.results import Results
from calibration.scoring.validation import validated
from calibration.search.choosing import Choice, agree, choose, measure_candidates
from calibration.search.cost import MICROSECONDS, LiveCost, time_hop
from onlinebci.errors import InputError
from onlinebci.model.model import Model
from onlinebci.recordings.recording import Recording

logger = logging.getLogger(__name__)

_BUDGET_ATTEMPTS = 4
_COLUMNS_TO_TRY = 64  # for a caller's estimator, where nothing limits the features


@dataclass(frozen=True, eq=False)
class Outcome:
    """A model, and the held-out results behind its estimate: None if it was stopped early.

    `recordings` are those that it learned from, if they were all in memory. `judges` are the
    folds' models.
    """

    model: Model
    held_out: Results | None
    recordings: Sequence[Recording] = ()
    judges: Sequence[Judge] = ()


def run_calibration(
    recordings: Sequence[Recording],
    recipe: Recipe,
    task: Task,
    seed: int,
    workers: Workers,
    progress: Progress | None = None,
) -> Outcome:
    """Call this within `workers.started()`. Warnings gathered so far go into the model too."""
    with gathering(gathered_so_far()):
        inputs = inputs_of(recordings)
        dataset = prepare_dataset(recordings, recipe, task)
        found = audit(recordings, dataset)
        dataset = restricted(dataset, found, recipe, task.channels)
        recipe = _with_estimator_tried(recipe, dataset)
        outcome = _within_budget(dataset, recipe, seed, workers, progress or Progress())
        model = self_paced(outcome, dataset, recordings)
        model = described(model, dataset, found, recipe, seed, inputs, recordings[0])
    return Outcome(model, outcome.held_out, recordings)


def _nested(
    dataset: Dataset, recipe: Recipe, seed: int, workers: Workers, progress: Progress
) -> Outcome:
    splits = splits_of(dataset, recipe)
    choices = _choose_for_each(dataset, recipe, splits, seed, workers, progress)
    return fitted(dataset, recipe, splits, choices, workers)


def splits_of(dataset: Dataset, recipe: Recipe) -> list[Split]:
    """All the rows with none to test, and then the outer folds."""
    everything = np.arange(len(dataset.examples))
    outer = outer_folds(dataset.examples, dataset.window, recipe.validation.folds)
    return [(everything, everything[:0]), *outer]


def _choose_for_each(
    dataset: Dataset,
    recipe: Recipe,
    splits: Sequence[Split],
    seed: int,
    workers: Workers,
    progress: Progress,
) -> list[Choice]:
    """A choice for each training set; or, if asked to stop, the best so far for the first."""
    restarts = recipe.selection.restarts
    progress.begin(len(splits) * restarts, recipe.selection.generations)
    measure_candidates(dataset, recipe)

    def jobs() -> Any:
        for search, (fold, restart) in enumerate(product(range(len(splits)), range(restarts))):
            if progress.stopping and search:
                return
            report = None if workers.scheduler else progress.reporter(search)
            yield partial(choose, dataset, recipe, splits[fold][0], (seed, fold), restart, report)

    found = []
    for search, choice in enumerate(workers.map(jobs())):
        progress.finish(search)
        found.append(choice)
    starts = range(0, 1 if progress.stopping else len(found), restarts)
    return [agree(found[start : start + restarts], recipe, dataset.hop) for start in starts]


def fitted(
    dataset: Dataset,
    recipe: Recipe,
    splits: Sequence[Split],
    choices: Sequence[Choice],
    workers: Workers,
    earlier: Model | None = None,
) -> Outcome:
    """Fit each split's choice. The first is the model, and the others score it."""
    frozen = list(
        workers.map(
            partial(freeze, dataset, recipe, choice, *split, earlier)
            for choice, split in zip(choices, splits, strict=False)
        )
    )
    model, held_out = frozen[0][0], None
    provenance: dict[str, Any] = {"search": choices[0].account}
    if len(choices) > 1:
        tests, scores = [test for _, test in splits[1:]], [scores for _, scores in frozen[1:]]
        model, held_out = validated(model, dataset.examples, tests, scores)
        provenance |= estimated(held_out, choices)
    model = with_repair(model, dataset, recipe.selection)
    judges = [(judge, test) for (judge, _), (_, test) in zip(frozen[1:], splits[1:], strict=False)]
    return Outcome(replace(model, provenance=provenance), held_out, judges=judges)


def self_paced(
    outcome: Outcome,
    dataset: Dataset,
    recordings: Sequence[Recording],
    earlier: Model | None = None,
) -> Model:
    """The model, with what tells rest from intent if the recordings can teach that."""
    hops = partial(hops_of, outcome.model, outcome.judges, dataset, recordings)
    return with_rest(outcome.model, hops, earlier)


def estimated(held_out: Results, choices: Sequence[Choice]) -> dict[str, Any]:
    """The `estimate`, and for each feature of the first choice how many folds chose it too."""
    picked = Counter(feature.name for choice in choices[1:] for feature in choice.features)
    return {
        "estimate": held_out.estimate() | {"folds": len(choices) - 1},
        "stability": [picked[feature.name] for feature in choices[0].features],
    }


def _within_budget(
    dataset: Dataset, recipe: Recipe, seed: int, workers: Workers, progress: Progress
) -> Outcome:
    """The search goes by estimated time. Where the frozen model proves slower, it is redone."""
    budget = recipe.selection.budget_us
    for _ in range(_BUDGET_ATTEMPTS):
        outcome = _nested(dataset, recipe, seed, workers, progress)
        if not budget or outcome.held_out is None or (taken := time_hop(outcome.model)) <= budget:
            return outcome
        logger.info("That model takes %.0f µs a hop here, over the budget; searching again.", taken)
        cost = LiveCost([outcome.model.features], dataset.hop, recipe.selection)
        estimated = cost.alone()[0, MICROSECONDS]
        recipe = recipe.with_selection(budget_us=0.9 * estimated * budget / taken)
    raise InputError(
        f"No model took under {budget:g} µs a hop on this computer; raise --budget-us."
    )


def _with_estimator_tried(recipe: Recipe, dataset: Dataset) -> Recipe:
    """Refuses a caller's estimator that cannot be frozen, before any time goes into a search."""
    if not isinstance(recipe.estimator, GivenEstimator):
        return recipe
    n_columns = recipe.selection.max_features or _COLUMNS_TO_TRY
    tried = recipe.estimator.tried(tuple(dataset.cues), len(dataset.targets), n_columns)
    return recipe.model_copy(update={"estimator": tried})
