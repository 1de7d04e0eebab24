"""What a caller asks of a calibration: checked, run, and held to its limits."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from math import inf
from numbers import Integral, Real
from os import PathLike
from typing import Any, NamedTuple

from calibration.calibrator import Calibrator, Keep, Search, exchange_in
from calibration.candidates.delays import filter_delay
from calibration.checking import checked
from calibration.cross_validation import cross_validate, with_estimates
from calibration.data.dataset import Dataset
from calibration.data.preparing import Task
from calibration.data.sources import as_recordings
from calibration.freezing import with_repair
from calibration.jobs.gathering import gathered_so_far, gathering
from calibration.jobs.progress import Progress
from calibration.jobs.workers import Workers
from calibration.provenance import described
from calibration.readouts.given import GivenEstimator
from calibration.readouts.recurrent import require_pytorch
from calibration.recipes.built_in import DEFAULT_FOR_CLASSES, DEFAULT_FOR_TRAJECTORY
from calibration.recipes.delay import Trimmer, in_words
from calibration.recipes.loading import RecipeSource, load_recipe
from calibration.recipes.schema import DynamicsSettings, Recipe
from calibration.scoring.results import Results
from calibration.search.choosing import Choice
from calibration.search.cost import MICROSECONDS, LiveCost, time_hop
from calibration.subjects.data import Data
from calibration.subjects.people import people_of
from calibration.subjects.person import PersonData
from calibration.subjects.pool import PoolData
from calibration.transfer.carrying import carried, recipe_from, with_origin
from calibration.transfer.uncued import UncuedData, aligned_to
from onlinebci.decoding.exchange import exchange_warning
from onlinebci.errors import InputError, UsageError, listing
from onlinebci.model.delay import Delay
from onlinebci.model.model import Model
from onlinebci.model.starts import load_start
from onlinebci.recordings.recording import Recording

logger = logging.getLogger(__name__)

_ATTEMPTS = 5  # derived: bounds the time spent on meeting the limits
_BUDGET_AIM = 0.9  # tuned by eye: of a missed budget, which leaves room for the timer's noise
_ROUNDING = 1e-9  # seconds
_COLUMNS_TO_TRY = 64  # derived: any will do for a caller's estimator, if nothing limits them


class Outcome(NamedTuple):
    """A model, and the held-out results behind its estimate.

    Those are None if it was stopped early, or had no cues. `recordings` are those that it learned
    from, if they were all in memory.
    """

    model: Model
    held_out: Results | None
    recordings: Sequence[Recording]


@dataclass(frozen=True)
class Request:
    """`reading` holds the options of `read_recording`, and `earlier` the model to start from."""

    recipe: Recipe
    task: Task
    seed: int = 0
    pool: bool = False
    earlier: Model | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)
    max_delay: float | None = None

    def run(self, sources: Any, workers: Workers, progress: Progress | None = None) -> Outcome:
        """Call this within `workers.started()`. Warnings gathered so far go into the model too."""
        load: Callable[[Recipe], Data]
        progress = progress or Progress()
        with gathering(gathered_so_far()):
            if self.pool:
                people = people_of(sources, self.reading)
                first = cache(partial(people[0].recordings, quiet=True))
                load = partial(PoolData.of, people, task=self.task, workers=workers)
            else:
                first = cache(partial(as_recordings, sources, self.reading))
                if self.earlier:
                    return self._going_on(self.earlier, first(), workers, progress)
                load = partial(PersonData.of, first(), task=self.task)
            return self._within_limits(load, first, workers, progress)

    def _going_on(
        self, earlier: Model, recordings: Sequence[Recording], workers: Workers, progress: Progress
    ) -> Outcome:
        start, data, stand_ins = carried(earlier, recordings, self.task, self.recipe)
        if isinstance(data, UncuedData):
            model = with_repair(aligned_to(start, data, bool(stand_ins)), data, self.recipe)
            model = described(model, data, self.recipe, self.seed, self.max_delay)
            outcome = Outcome(model, None, recordings)
        else:
            request = replace(self, earlier=start)
            outcome = request._within_limits(lambda _: data, lambda: recordings, workers, progress)
        return outcome._replace(model=with_origin(outcome.model, earlier, stand_ins))

    def _within_limits(
        self,
        load: Callable[[Recipe], Data],
        first: Callable[[], Sequence[Recording]],
        workers: Workers,
        progress: Progress,
    ) -> Outcome:
        """The search goes by foreseen delays and times. Where the model misses, it is redone."""
        bound, budget = self.max_delay or inf, self.recipe.selection.budget_us
        wanted, delay_aim, budget_aim, recipe = self.recipe, bound, budget, None
        for _ in range(_ATTEMPTS):
            if (trimmed := self._trimmed(wanted, delay_aim, first)) != recipe:
                recipe, data = trimmed, load(trimmed)
            calibrator = self._calibrator(trimmed.with_selection(budget_us=budget_aim), data)
            fit, folds = cross_validate(calibrator, data, workers, progress)
            model, held_out = with_estimates(calibrator, data, fit, folds)
            model = with_repair(model, data, trimmed)
            if (delay := Delay.of(model)).total > bound + _ROUNDING:
                logger.info(f"That model's delay is {delay.total:.3g} s; calibrating again.")
                if delay.dynamics:
                    wanted = wanted.model_copy(update={"dynamics": DynamicsSettings()})
                delay_aim -= max(delay.filters + delay.window - bound, 0.0)
                miss = f"The quickest model had a delay of {delay.total:.3g} s; raise --max-delay"
            elif budget and folds and (taken := time_hop(model)) > budget:
                logger.info(f"That model takes {taken:.0f} µs a hop here; searching again.")
                cost = LiveCost([model.features], model.hop_samples, trimmed.selection)
                budget_aim = _BUDGET_AIM * cost.alone()[0, MICROSECONDS] * budget / taken
                miss = f"The quickest model took {taken:.0f} µs a hop here; raise --budget-us"
            else:
                _warn_of_exchange(self.earlier, model, data)
                model = described(model, data, trimmed, self.seed, self.max_delay)
                return Outcome(model, held_out, () if self.pool else first())
        raise InputError(f"{miss} to that.")

    def _trimmed(
        self, recipe: Recipe, delay: float, first: Callable[[], Sequence[Recording]]
    ) -> Recipe:
        if delay == inf or self.earlier:  # whose features are settled
            return recipe
        sfreq = self.task.sfreq or first()[0].sfreq
        start, stop = self.task.trial or recipe.timing.trial
        trial = None if recipe.regresses else max(round((stop - start) * sfreq), 1)
        trimmed = Trimmer(recipe, sfreq, trial, partial(filter_delay, sfreq)).within(delay)
        if trimmed != self.recipe:
            logger.info(f"For a delay of {self.max_delay:g} s: {in_words(self.recipe, trimmed)}.")
        return trimmed

    def _calibrator(self, recipe: Recipe, data: Data) -> Calibrator:
        if earlier := self.earlier:
            mirrored = tuple(earlier.provenance.get("mirrored", ()))
            kept = Choice((earlier.features,), earlier.n_candidates, mirrored=mirrored)
            return Calibrator(recipe, Keep(kept), earlier)
        recipe = _with_estimator_tried(recipe, data.dataset)
        return Calibrator(recipe, Search(recipe, self.seed), seed=self.seed)


def _warn_of_exchange(earlier: Model | None, model: Model, data: Data) -> None:
    if earlier and earlier.classes:
        exchange = exchange_in(data, earlier, model.alignment)
        if classes := exchange.evident(model.classes):
            logger.warning("%s The new model follows the cues.", exchange_warning(*classes))


def _with_estimator_tried(recipe: Recipe, dataset: Dataset) -> Recipe:
    """Refuses a caller's estimator that cannot be frozen, before any time goes into a search."""
    if not isinstance(recipe.estimator, GivenEstimator):
        return recipe
    n_columns = recipe.selection.max_features or _COLUMNS_TO_TRY
    tried = recipe.estimator.tried(tuple(dataset.cues), len(dataset.targets), n_columns)
    return recipe.model_copy(update={"estimator": tried})


def request_for(
    task: Task,
    recipe: RecipeSource | None = None,
    *,
    estimator: Any = None,
    max_features: int | None = None,
    max_channels: int | None = None,
    smallest: bool = False,
    budget_us: float | None = None,
    max_delay: float | None = None,
    pool: bool = False,
    from_model: Model | str | PathLike[str] | None = None,
    allow_artifacts: bool = False,
    seed: int = 0,
) -> Request:
    """`calibrate` describes the arguments."""
    limits = {"max_features": max_features, "max_channels": max_channels, "budget_us": budget_us}
    limits["smallest"] = smallest or None
    if from_model is None:
        chosen = recipe_for(recipe, task, estimator).with_selection(**limits)
        if chosen.recurrent:
            require_pytorch()
            if max_delay or chosen.selection.budget_us:
                raise InputError(
                    "No search can bound a recurrent readout's delay or its time for a hop; leave "
                    "out --max-delay and --budget-us, or use the default recipe."
                )
        if allow_artifacts:
            chosen = chosen.with_front_end(artifacts="allow")
        return Request(chosen, task, seed, pool, max_delay=max_delay)
    settled = {**limits, "recipe": recipe, "estimator": estimator, "pool": pool}
    settled |= {"max_delay": max_delay}
    if given := [name for name, value in settled.items() if value not in (None, False, ())]:
        raise UsageError(
            "--from keeps the model's features and limits; leave out "
            f"{listing('--' + name.replace('_', '-') for name in given)}."
        )
    earlier = from_model if isinstance(from_model, Model) else load_start(from_model)
    bound = earlier.provenance.get("max_delay")
    return Request(recipe_from(earlier), task, earlier=earlier, max_delay=bound)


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
    smallest: bool = False,
    budget_us: float | None = None,
    max_delay: float | None = None,
    pool: bool = False,
    from_model: Model | str | PathLike[str] | None = None,
    allow_artifacts: bool = False,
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
        smallest: Whether to take the fewest electrodes that lose nothing measurable.
        max_delay: A hard limit on the seconds by which outputs trail the brain.
        pool: Whether `recordings` are several people's: a list or folder for each, or one each.
        from_model: "left-right", a pooled model or an earlier day's, to fit to these recordings.
            They may have another cap and rate. Without cues, the new model has no estimate.
        allow_artifacts: Whether the model may use eye and muscle activity.
        n_jobs: Threads, -1 for one a core. The model does not depend on it.
        scheduler: The address of a Dask scheduler to run the searches on.
    """
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed cannot be {seed!r}: give a whole number from 0")
    if max_delay is not None and not (isinstance(max_delay, Real) and 0 < max_delay < inf):
        raise InputError(f"max_delay cannot be {max_delay!r}: give a number of seconds above 0")
    names = {"targets": _names(targets), "channels": _names(channels), "exclude": _names(exclude)}
    task = checked(Task, classes=classes, trial=trial, sfreq=sfreq, **names)
    workers = Workers(n_jobs, scheduler)
    with gathering(), workers.started():
        request = request_for(
            task,
            recipe,
            estimator=estimator,
            max_features=max_features,
            max_channels=max_channels,
            smallest=smallest,
            budget_us=budget_us,
            allow_artifacts=allow_artifacts,
            from_model=from_model,
            seed=int(seed),
            pool=pool,
            max_delay=max_delay,
        )
        return request.run(recordings, workers).model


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
