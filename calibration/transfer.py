"""What `--from` takes over from a pooled model, or an earlier day's.

The features stay. The reference and the channels' statistics become the new signal's, and the
readout is fitted to the new examples together with the statistics of the earlier ones.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibration.data.cues import Cues, given_cues
from calibration.data.preparing import DatasetSpec, Task, trial_samples
from calibration.data.resampling import resampled
from calibration.data.sources import learned_from
from calibration.recipes.built_in import DEFAULT_FOR_CLASSES, DEFAULT_FOR_TRAJECTORY
from calibration.recipes.loading import load_recipe
from calibration.recipes.schema import Recipe
from calibration.subjects.person import USUAL_ALPHA, PersonData
from onlinebci.errors import InputError, listing
from onlinebci.labels import class_of
from onlinebci.model.model import Model
from onlinebci.recordings.recording import Recording

logger = logging.getLogger(__name__)

_FOLLOWED = ("estimator", "dynamics", "validation")  # the tables that act on chosen features


def recipe_from(earlier: Model) -> Recipe:
    """As the earlier model was fitted, but by ridge regression, whose statistics add up."""
    tables = load_recipe(DEFAULT_FOR_TRAJECTORY if earlier.targets else DEFAULT_FOR_CLASSES)
    own = {"dynamics": {"learn": bool(earlier.dynamics)}} | earlier.provenance.get("recipe", {})
    followed = {key: own[key] for key in _FOLLOWED if key in own}
    if (estimator := followed.pop("estimator", {})).get("kind") == "ridge":
        chosen = {"alpha": USUAL_ALPHA, "focus": 0.0} if estimator["alpha"] == "auto" else {}
        followed["estimator"] = estimator | chosen
    return Recipe.model_validate(tables.spelled_out() | followed)


def data_for(
    earlier: Model, recordings: Sequence[Recording], task: Task, recipe: Recipe
) -> PersonData:
    """The new recordings, with the earlier model's channels, classes and timing."""
    _check(earlier, task)
    if not np.allclose([found.sfreq for found in recordings], earlier.sfreq, rtol=1e-4):
        logger.info("Resampling to the model's %g Hz, as a live run will.", earlier.sfreq)
    task = replace(task, sfreq=earlier.sfreq, targets=task.targets or earlier.targets)
    spec = _spec(earlier, [resampled(each, earlier.sfreq) for each in recordings], recipe, task)
    data = PersonData.of(recordings, recipe, task, spec)
    if seen := [found.name for found in recordings if learned_from(earlier, found)]:
        logger.warning(
            "The earlier model has learned from %s already, so the estimate flatters.",
            listing(seen),
        )
    return data


def with_origin(model: Model, earlier: Model) -> Model:
    """The recorded recipe tells how the features were once found, and how they were fitted now."""
    new, old = model.provenance, earlier.provenance
    recipe = old.get("recipe", {}) | {key: new["recipe"][key] for key in _FOLLOWED}
    origin = {
        "recipe": recipe | {"description": "Ridge regression on an earlier model's features"},
        "seed": old.get("seed", 0),
        "withheld": old.get("withheld", []),
        "inputs": [*new["inputs"], *old.get("inputs", ())],
        "from": {key: old.get(key) for key in ("people", "estimate", "recipe")},
    }
    origin |= {"snippets": old["snippets"]} if "snippets" in old else {}
    level = model.max_level or earlier.max_level
    return replace(model, max_level=level, provenance={**new, **origin})


def _check(earlier: Model, task: Task) -> None:
    if earlier.statistics is None:
        raise InputError(
            "--from needs the statistics that a linear readout was fitted on, which this model "
            "lacks; calibrate again, with the default recipe or another linear one."
        )
    if task.targets and len(task.targets) != len(earlier.targets):
        raise InputError(
            f"The model decodes {listing(earlier.targets or earlier.classes)}, so --target "
            f"{listing(task.targets)} does not fit it; leave out --target, or --from."
        )
    if task.sfreq and not np.isclose(task.sfreq, earlier.sfreq, rtol=1e-4):
        raise InputError(
            f"--from keeps the model's rate of {earlier.sfreq:g} Hz, and a live run resamples to "
            "it; leave out --sfreq."
        )


def _spec(
    earlier: Model, recordings: Sequence[Recording], recipe: Recipe, task: Task
) -> DatasetSpec:
    cues, trial, window = earlier.cues, earlier.trial, earlier.window_samples
    if trial:
        cues = _cues(earlier, recordings, task)
        usual = trial[0] / earlier.sfreq, trial[1] / earlier.sfreq
        recipe = recipe.model_copy(
            update={"timing": recipe.timing.model_copy(update={"trial": usual})}
        )
        trial = trial_samples(recordings, cues, recipe, task)
        if trial[1] - trial[0] < window:
            raise InputError(
                f"The trials are shorter than the model's window of {window / earlier.sfreq:g} s; "
                "give a longer --trial."
            )
    return DatasetSpec(
        earlier.channels, cues, trial, window, earlier.hop_samples, earlier.electrodes
    )


def _cues(earlier: Model, recordings: Sequence[Recording], task: Task) -> Cues:
    labels = sorted({event.label for recording in recordings for event in recording.events})
    cues = given_cues(task.classes, labels) if task.classes else earlier.cues
    if unknown := [name for name in cues if name not in earlier.classes]:
        raise InputError(
            f"The model has no class {listing(unknown)}; its classes are "
            f"{listing(earlier.classes)}. Name those in --classes, or leave out --from."
        )
    cued = {class_of(label, cues) for label in labels}
    if missing := [name for name in earlier.classes if name not in cued]:
        raise InputError(
            f"No event cues the model's class {listing(missing)}; the events are "
            f"{listing(labels)}. Map them with --classes LABEL=CLASS,..., or record that class."
        )
    return {name: cues[name] for name in earlier.classes}
