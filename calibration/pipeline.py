"""Calibration from end to end: search, fit, validate by doing it all again, and freeze."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from numbers import Integral
from typing import Any

import numpy as np

from calibration.checking import checked
from calibration.data.dataset import Dataset
from calibration.data.folds import Split, outer_folds
from calibration.data.preparing import Task, prepare_dataset
from calibration.data.sources import as_recordings, digest, names_of
from calibration.estimators.given import GivenEstimator
from calibration.freezing import freeze
from calibration.jobs.gathering import gathered_so_far, gathering
from calibration.jobs.progress import Progress
from calibration.jobs.workers import Workers
from calibration.recipes.built_in import DEFAULT_FOR_CLASSES, DEFAULT_FOR_TRAJECTORY
from calibration.recipes.loading import RecipeSource, load_recipe
from calibration.recipes.schema import Recipe
from calibration.scoring.results import Results
from calibration.scoring.validation import validated
from calibration.search.choosing import Choice, agree, choose, make_bank
from calibration.search.cost import MICROSECONDS, LiveCost, time_hop
from onlinebci import __version__
from onlinebci.errors import InputError, listing
from onlinebci.model.model import Model
from onlinebci.recordings.recording import Recording

logger = logging.getLogger(__name__)

_BUDGET_ATTEMPTS = 4
_COLUMNS_TO_TRY = 64  # for a caller's estimator, where nothing limits the features


@dataclass(frozen=True, eq=False)
class Outcome:
    """A model, and the held-out results behind its estimate. None if it was stopped early."""

    model: Model
    held_out: Results | None


def calibrate(
    recordings: Any,
    recipe: RecipeSource | None = None,
    *,
    estimator: Any = None,
    classes: str | Mapping[str, str] | None = None,
    trial: tuple[float, float] | None = None,
    targets: Sequence[str] = (),
    channels: Sequence[str] = (),
    exclude: Sequence[str] = (),
    sfreq: float | None = None,
    max_features: int | None = None,
    max_channels: int | None = None,
    budget_us: float | None = None,
    seed: int = 0,
    n_jobs: int = -1,
    scheduler: str | None = None,
) -> Model:
    """Select features, fit an estimator and freeze them, as `onlinebci calibrate` does.

    `model.provenance["estimate"]` holds the score to expect on new data, and `["warnings"]` the
    text of every warning.

    Args:
        recordings: A path, `Recording`, MNE Raw or Epochs, or a list of them.
        recipe: A built-in recipe's name, a TOML file or a dict. By default, the one for the task.
        estimator: A linear scikit-learn classifier or regressor, to replace the recipe's.
        classes: {label: class}, or the text of `--classes`. By default, the evident events.
        trial: Start and stop in seconds from the cue.
        targets: The channels to decode as a trajectory, instead of classes.
        channels, exclude: The inputs, and channels never to read. By default, all brain channels.
        sfreq: The rate of the amplifier to be used, if it is not that of the recordings.
        max_features, max_channels, budget_us: Hard limits; the last on microseconds for a hop.
        n_jobs: Threads, -1 for one a core. The model does not depend on it.
        scheduler: The address of a Dask scheduler to run the searches on.
    """
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed cannot be {seed!r}: give a whole number from 0")
    names = {"targets": _names(targets), "channels": _names(channels), "exclude": _names(exclude)}
    task = checked(Task, classes=classes, trial=trial, sfreq=sfreq, **names)
    limits = {"max_features": max_features, "max_channels": max_channels, "budget_us": budget_us}
    workers = Workers(n_jobs, scheduler)
    with gathering(), workers.started():
        chosen = recipe_for(recipe, task, estimator).with_selection(**limits)
        return run_calibration(as_recordings(recordings), chosen, task, int(seed), workers).model


def _names(names: Sequence[str]) -> Sequence[str]:
    return names.split(",") if isinstance(names, str) else names


def recipe_for(source: RecipeSource | None, task: Task, estimator: Any = None) -> Recipe:
    if source is None or source == "":
        source = DEFAULT_FOR_TRAJECTORY if task.targets else DEFAULT_FOR_CLASSES
    if estimator is None:
        return load_recipe(source)
    given = GivenEstimator.of(estimator)
    if given.regresses != bool(task.targets):
        remedy = "name its targets=" if given.regresses else "leave out targets="
        decodes = "a trajectory" if given.regresses else "classes"
        raise InputError(f"{given.name} decodes {decodes}; {remedy}, or give another estimator.")
    return load_recipe(source, given)


def run_calibration(
    recordings: Sequence[Recording],
    recipe: Recipe,
    task: Task,
    seed: int,
    workers: Workers,
    progress: Progress | None = None,
) -> Outcome:
    """Call this within `workers.started()`. Warnings gathered so far go into the model too."""
    inputs = [{"name": found.name, "sha256": digest(found)} for found in recordings]
    if len({entry["sha256"] for entry in inputs}) < len(inputs):
        raise InputError(
            "The same signal was given twice, which would inflate the estimate; drop one."
        )
    with gathering(gathered_so_far()) as warnings:
        dataset = prepare_dataset(recordings, recipe, task)
        recipe = _with_estimator_tried(recipe, dataset)
        outcome = _within_budget(dataset, recipe, seed, workers, progress or Progress())
        if outcome.held_out and not outcome.model.provenance["estimate"]["better_than_chance"]:
            logger.warning(
                "On this evidence the model of %s is no better than guessing. Record more, and "
                "check the labels and the electrodes.",
                listing(names_of(recordings)),
            )
    provenance = {
        "onlinebci": __version__,
        "recipe": recipe.spelled_out(),
        "seed": seed,
        "inputs": inputs,
        "recorded_channels": list(recordings[0].channels),
        "input_channels": [*dataset.signal.channels],
        "left_out": dataset.left_out,
        "warnings": warnings,
        **outcome.model.provenance,
    }
    return replace(outcome, model=replace(outcome.model, provenance=provenance))


def _with_estimator_tried(recipe: Recipe, dataset: Dataset) -> Recipe:
    """Refuses a caller's estimator that cannot be frozen, before any time goes into a search."""
    if not isinstance(recipe.estimator, GivenEstimator):
        return recipe
    n_columns = recipe.selection.max_features or _COLUMNS_TO_TRY
    tried = recipe.estimator.tried(tuple(dataset.cues), len(dataset.targets), n_columns)
    return recipe.model_copy(update={"estimator": tried})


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


def _nested(
    dataset: Dataset, recipe: Recipe, seed: int, workers: Workers, progress: Progress
) -> Outcome:
    """Calibrate on everything, and again within each outer fold to score that fold."""
    everything = np.arange(len(dataset.examples))
    outer = outer_folds(dataset.examples, dataset.window, recipe.validation.folds)
    splits = [(everything, everything[:0]), *outer]
    choices = _choose_for_each(dataset, recipe, splits, seed, workers, progress)
    frozen = list(
        workers.map(
            partial(freeze, dataset, recipe, choice, *split)
            for choice, split in zip(choices, splits, strict=False)
        )
    )
    model, held_out = frozen[0][0], None
    provenance: dict[str, Any] = {"search": choices[0].account}
    if len(choices) > 1:
        tests, scores = [test for _, test in outer], [scores for _, scores in frozen[1:]]
        model, held_out = validated(model, dataset, tests, scores)
        picked = Counter(feature.name for choice in choices[1:] for feature in choice.features)
        provenance["estimate"] = held_out.estimate() | {"folds": len(outer)}
        provenance["stability"] = [picked[feature.name] for feature in model.features]
    return Outcome(replace(model, provenance=provenance), held_out)


def _choose_for_each(
    dataset: Dataset,
    recipe: Recipe,
    splits: Sequence[Split],
    seed: int,
    workers: Workers,
    progress: Progress,
) -> list[Choice]:
    """A choice for each training set; or, if asked to stop, the best so far for the first."""
    restarts, everything = recipe.selection.restarts, splits[0][0]
    progress.begin(len(splits) * restarts, recipe.selection.generations)
    # Computed here once, rather than by each of the searches that start together.
    candidates = make_bank(dataset, recipe, everything).candidates(everything)
    dataset.matrix([candidate.feature for candidate in candidates], everything[:0])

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
