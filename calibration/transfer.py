"""Fitting a pooled model, or an earlier day's, to a few new trials.

The features stay. The reference and the channels' statistics become the new signal's, and the
readout is fitted to the new examples together with the statistics of the earlier ones.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibration.artifacts.auditing import audit
from calibration.data.cues import Cues, given_cues
from calibration.data.preparing import DatasetSpec, Task, prepare_dataset, trial_samples
from calibration.data.resampling import resampled
from calibration.jobs.gathering import gathered_so_far, gathering
from calibration.jobs.workers import Workers
from calibration.pipeline import Outcome, fitted, self_paced, splits_of
from calibration.provenance import described, inputs_of
from calibration.recipes.schema import Recipe
from calibration.search.choosing import Choice
from onlinebci.errors import InputError, listing
from onlinebci.labels import class_of
from onlinebci.model.model import Model
from onlinebci.recordings.recording import Recording

logger = logging.getLogger(__name__)


def run_transfer(
    recordings: Sequence[Recording], earlier: Model, recipe: Recipe, task: Task, workers: Workers
) -> Outcome:
    """As `run_calibration`, with `earlier` in place of the search. Folds hold out new examples."""
    _check(earlier, task)
    with gathering(gathered_so_far()):
        inputs = inputs_of(recordings)
        known = {entry["sha256"] for entry in earlier.provenance.get("inputs", ())}
        if seen := [entry["name"] for entry in inputs if entry["sha256"] in known]:
            logger.warning(
                "The earlier model has learned from %s already, so the estimate flatters.",
                listing(seen),
            )
        if not np.allclose([found.sfreq for found in recordings], earlier.sfreq, rtol=1e-4):
            logger.info("Resampling to the model's %g Hz, as a live run will.", earlier.sfreq)
        task = replace(task, sfreq=earlier.sfreq, targets=task.targets or earlier.targets)
        recordings = [resampled(recording, earlier.sfreq) for recording in recordings]
        dataset = prepare_dataset(
            recordings, recipe, task, _spec(earlier, recordings, recipe, task)
        )
        splits = splits_of(dataset, recipe)
        choices = [Choice((earlier.features,), earlier.n_candidates)] * len(splits)
        outcome = fitted(dataset, recipe, splits, choices, workers, earlier)
        model = self_paced(outcome, dataset, recordings, earlier)
        model = replace(model, max_level=model.max_level or earlier.max_level)
        model = described(
            model, dataset, audit(recordings, dataset), recipe, 0, inputs, recordings[0]
        )
    origin = {
        key: earlier.provenance[key] for key in ("recipe", "seed") if key in earlier.provenance
    }
    origin["inputs"] = [*inputs, *earlier.provenance.get("inputs", ())]
    origin["from"] = {key: earlier.provenance.get(key) for key in ("people", "estimate")}
    model = replace(model, provenance={**model.provenance, **origin})
    return Outcome(model, outcome.held_out, recordings)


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
