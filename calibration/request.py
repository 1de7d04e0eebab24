"""What a caller asks of a calibration, checked, and handed to the pipeline that does it."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from math import inf
from numbers import Integral, Real
from os import PathLike
from typing import Any

from calibration.candidates.delays import filter_delay
from calibration.checking import checked
from calibration.data.preparing import Task
from calibration.data.sources import as_recordings
from calibration.jobs.gathering import gathering
from calibration.jobs.progress import Progress
from calibration.jobs.workers import Workers
from calibration.pipeline import Outcome, run_calibration
from calibration.pooling.people import people_of
from calibration.pooling.pipeline import run_pooling
from calibration.readouts.given import GivenEstimator
from calibration.recipes.built_in import DEFAULT_FOR_CLASSES, DEFAULT_FOR_TRAJECTORY
from calibration.recipes.delay import Trimmer, in_words
from calibration.recipes.loading import RecipeSource, load_recipe
from calibration.recipes.schema import DynamicsSettings, Recipe
from calibration.transfer import run_transfer
from onlinebci.errors import InputError, listing
from onlinebci.model.delay import Delay
from onlinebci.model.file import load_model
from onlinebci.model.model import Model
from onlinebci.recordings.recording import Recording

logger = logging.getLogger(__name__)

_DELAY_ATTEMPTS = 3
_ROUNDING = 1e-9  # seconds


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
        rest: dict[str, Any] = {
            "task": self.task,
            "seed": self.seed,
            "workers": workers,
            "progress": progress,
        }
        if self.pool:
            people = people_of(sources, self.reading)
            return self._within_delay(partial(run_pooling, people, **rest), people[0].recordings)
        recordings = as_recordings(sources, self.reading)
        if self.earlier:
            return run_transfer(recordings, self.earlier, self.recipe, self.task, workers)
        return self._within_delay(partial(run_calibration, recordings, **rest), lambda: recordings)

    def _within_delay(
        self, run: Callable[[Recipe], Outcome], recordings: Callable[[], Sequence[Recording]]
    ) -> Outcome:
        """The recipe is trimmed by foreseen delays. Where the model proves slower, it is redone."""
        if not (bound := self.max_delay):
            return run(self.recipe)
        recipe, aim, sfreq = self.recipe, bound, self.task.sfreq or recordings()[0].sfreq
        start, stop = self.task.trial or recipe.timing.trial
        trial = None if recipe.regresses else max(round((stop - start) * sfreq), 1)
        for _ in range(_DELAY_ATTEMPTS):
            trimmed = Trimmer(recipe, sfreq, trial, partial(filter_delay, sfreq)).within(aim)
            if trimmed != self.recipe:
                logger.info(f"For a delay of {bound:g} s: {in_words(self.recipe, trimmed)}.")
            outcome = run(trimmed)
            delay = Delay.of(outcome.model)
            if delay.total <= bound + _ROUNDING:
                return outcome
            logger.info(f"That model's delay is {delay.total:.3g} s; calibrating again.")
            if delay.dynamics:
                recipe = recipe.model_copy(update={"dynamics": DynamicsSettings()})
            aim -= max(delay.filters + delay.window - bound, 0.0)
        raise InputError(
            f"The quickest model had a delay of {delay.total:.3g} s; raise --max-delay to that."
        )


def request_for(
    task: Task,
    recipe: RecipeSource | None,
    limits: Mapping[str, Any],
    *,
    estimator: Any = None,
    allow_artifacts: bool = False,
    from_model: Model | str | PathLike[str] | None = None,
    **rest: Any,
) -> Request:
    """`limits` are keys of `[selection]`, and the `rest` are fields of `Request`."""
    earlier = None
    if from_model is not None:
        settled = {**limits, "recipe": recipe, "estimator": estimator, "pool": rest.get("pool")}
        settled |= {"channels": task.channels, "exclude": task.exclude}
        settled["max_delay"] = rest.get("max_delay")
        if given := [name for name, value in settled.items() if value not in (None, False, ())]:
            raise InputError(
                "--from keeps the model's channels, features and kind of readout; leave out "
                f"{listing('--' + name.replace('_', '-') for name in given)}."
            )
        earlier = from_model if isinstance(from_model, Model) else load_model(from_model)
        recipe = DEFAULT_FOR_TRAJECTORY if earlier.targets else DEFAULT_FOR_CLASSES
    chosen = recipe_for(recipe, task, estimator).with_selection(**limits)
    if allow_artifacts:
        chosen = chosen.with_front_end(artifacts="allow")
    return Request(chosen, task, earlier=earlier, **rest)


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
        max_delay: A hard limit on the seconds by which outputs trail the brain.
        pool: Whether `recordings` are several people's: a list or folder for each, or one each.
        from_model: A pooled model or an earlier day's, to fit to these recordings.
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
    limits = {"max_features": max_features, "max_channels": max_channels, "budget_us": budget_us}
    workers = Workers(n_jobs, scheduler)
    with gathering(), workers.started():
        request = request_for(
            task,
            recipe,
            limits,
            estimator=estimator,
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
