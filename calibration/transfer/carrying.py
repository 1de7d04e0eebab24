"""Bringing an earlier model and new recordings together.

The model moves to the recordings' cap and rate, and its features keep their meaning. A calibrator
then fits the readout to the new examples together with the statistics of the earlier ones.
"""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from calibration.data.cues import FEWEST_TRIALS, Cues, given_cues, with_counted_labels
from calibration.data.preparing import DatasetSpec, Task, trial_samples
from calibration.data.resampling import to_learn_from
from calibration.data.sources import learned_from
from calibration.recipes.built_in import DEFAULT_FOR_CLASSES, DEFAULT_FOR_TRAJECTORY
from calibration.recipes.loading import load_recipe
from calibration.recipes.schema import Recipe
from calibration.subjects.person import USUAL_ALPHA, PersonData
from calibration.transfer.cap import interpolated, mixing_for, rewired
from calibration.transfer.rate import rate_for, redesigned
from calibration.transfer.uncued import UncuedData
from onlinebci.decoding.resampling import Rates
from onlinebci.errors import InputError, listing
from onlinebci.labels import class_of
from onlinebci.model.model import Model
from onlinebci.recordings.recording import Recording

logger = logging.getLogger(__name__)

_FOLLOWED = ("estimator", "dynamics", "validation")  # the tables that act on chosen features
_FILTERING = ("mains", "sfreq", "baseline", "order")  # the front end's keys that design filters


def recipe_from(earlier: Model) -> Recipe:
    """As the earlier model was fitted, but by ridge regression, whose statistics add up."""
    tables = load_recipe(DEFAULT_FOR_TRAJECTORY if earlier.targets else DEFAULT_FOR_CLASSES)
    own = {"dynamics": {"learn": bool(earlier.dynamics)}} | earlier.provenance.get("recipe", {})
    followed = {key: own[key] for key in _FOLLOWED if key in own}
    if (estimator := followed.pop("estimator", {})).get("kind") == "ridge":
        chosen = {"alpha": USUAL_ALPHA, "focus": 0.0} if estimator["alpha"] == "auto" else {}
        followed["estimator"] = estimator | chosen
    spelled = tables.spelled_out()
    spelled["front_end"] |= {k: v for k, v in own.get("front_end", {}).items() if k in _FILTERING}
    return Recipe.model_validate(spelled | followed)


class Carried(NamedTuple):
    """The earlier model on the cap and at the rate of the new `data`, and what that took."""

    model: Model
    data: PersonData
    interpolated: dict[str, dict[str, float]]


def carried(earlier: Model, recordings: Sequence[Recording], task: Task, recipe: Recipe) -> Carried:
    """The data are `UncuedData` if they have too few trials to learn from."""
    _check(earlier, task)
    sfreq = rate_for(earlier, recordings, task.sfreq)
    task = replace(task, sfreq=sfreq, targets=task.targets or earlier.targets)
    at_rate = [to_learn_from(recording, sfreq) for recording in recordings]
    if sfreq == earlier.sfreq and any(Rates.of(earlier, each.sfreq).differ for each in recordings):
        logger.info("Resampling to the model's %g Hz, as a live run will.", sfreq)
    model = redesigned(earlier, recipe.front_end, sfreq, mains=None)
    if mixing := mixing_for(model, at_rate, task):
        model = rewired(model, mixing)
    spec = DatasetSpec(
        model.channels, {}, None, model.window_samples, model.hop_samples, model.electrodes
    )
    if model.classes:
        cues, are_enough = _cues(model, at_rate, task)
        trial = _trial(model, at_rate, cues, recipe, task) if are_enough or task.trial else None
        model = replace(model, cues=cues, trial=trial or model.trial)
        spec = spec._replace(cues=cues, trial=trial) if are_enough else spec
    is_labelled = spec.cues or task.targets
    data = (PersonData if is_labelled else UncuedData).of(recordings, recipe, task, spec)
    if is_labelled and (seen := [each.name for each in recordings if learned_from(earlier, each)]):
        logger.warning(
            "The earlier model has learned from %s already, so the estimate flatters.",
            listing(seen),
        )
    model = redesigned(model, recipe.front_end, sfreq, data.dataset.mains)
    if stand_ins := interpolated(mixing or {}):
        logger.info("Interpolating %s from the nearest electrodes.", listing(stand_ins))
    return Carried(model, data, stand_ins)


def with_origin(model: Model, earlier: Model, stand_ins: dict[str, dict[str, float]]) -> Model:
    """The recorded recipe tells how the features were once found, and how they were fitted now."""
    new, old = model.provenance, earlier.provenance
    recipe = old.get("recipe", {}) | {key: new["recipe"][key] for key in _FOLLOWED}
    origin: dict[str, Any] = {
        "recipe": recipe | {"description": "Ridge regression on an earlier model's features"},
        "seed": old.get("seed", 0),
        "withheld": old.get("withheld", []),
        "inputs": [*new["inputs"], *old.get("inputs", ())],
        "from": {key: old.get(key) for key in ("people", "estimate", "recipe")}
        | {"sfreq": earlier.sfreq, "channels": [*earlier.channels], "interpolated": stand_ins},
    }
    origin |= {key: old[key] for key in ("snippets", "credit") if key in old}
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


def _trial(
    model: Model, recordings: Sequence[Recording], cues: Cues, recipe: Recipe, task: Task
) -> tuple[int, int]:
    usual = tuple(sample / model.sfreq for sample in model.trial or (0, model.window_samples))
    timing = recipe.timing.model_copy(update={"trial": usual})
    trial = trial_samples(recordings, cues, recipe.model_copy(update={"timing": timing}), task)
    if trial[1] - trial[0] < model.window_samples:
        raise InputError(
            "The trials are shorter than the model's window of "
            f"{model.window_samples / model.sfreq:g} s; give a longer --trial."
        )
    return trial


def _cues(model: Model, recordings: Sequence[Recording], task: Task) -> tuple[Cues, bool]:
    """The cues of the model's classes, and whether the recordings have enough to learn from."""
    events = Counter(event.label for recording in recordings for event in recording.events)
    cues = _given_cues(task, sorted(events)) if task.classes else model.cues
    if unknown := [name for name in cues if name not in model.classes]:
        raise InputError(
            f"The model has no class {listing(unknown)}; its classes are "
            f"{listing(model.classes)}. Name those in --classes, or leave out --from."
        )
    trials = Counter(class_of(label, cues) for label in events.elements())
    counts = [trials[name] for name in model.classes]
    missing = [name for name in model.classes if not trials[name]]
    if missing and (max(counts) >= FEWEST_TRIALS or len(cues) < len(model.classes)):
        raise InputError(
            f"No event cues the model's class {listing(missing)}; the events are "
            f"{listing(sorted(events))}. Map them with --classes LABEL=CLASS,..., or record that "
            "class."
        )
    if max(counts) and min(counts) < FEWEST_TRIALS:
        logger.warning(
            "The trials were not used, since learning from them takes %d of each class.",
            FEWEST_TRIALS,
        )
    elif not max(counts) and events.total() >= FEWEST_TRIALS:
        logger.warning(
            "None of the events (%s) cues %s, so no trial was used. If some are cues, map them "
            "with --classes LABEL=CLASS,...",
            listing(sorted(events)),
            " or ".join(model.classes),
        )
    cues = with_counted_labels(cues, recordings)
    return {name: cues[name] for name in model.classes}, min(counts) >= FEWEST_TRIALS


def _given_cues(task: Task, labels: Sequence[str]) -> Cues:
    """Where none of its labels has come yet, `--classes` names the cues of later recordings."""
    assert task.classes
    try:
        return given_cues(task.classes, labels)
    except InputError:
        cues = given_cues(task.classes, None)
        if any(class_of(label, cues) for label in labels):
            raise
        return cues
