"""Scoring a frozen model on recordings, through the decoder that runs live."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calibration.data.activity import RESTING
from calibration.data.cues import given_cues
from calibration.data.sources import as_recordings, learned_from, names_of
from calibration.jobs.gathering import gathering
from calibration.scoring.commands import Commands, commands_in
from calibration.scoring.results import ClassResults, Results, TrajectoryResults, window_times
from onlinebci.decoding.control import Control
from onlinebci.decoding.offline import Decoded, decode_recordings
from onlinebci.decoding.trials import TrialDecision
from onlinebci.errors import InputError, listing
from onlinebci.labels import class_of
from onlinebci.model.model import Model
from onlinebci.recordings.interruptions import interrupted
from onlinebci.recordings.naming import find_columns
from onlinebci.recordings.recording import Recording

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Assessment:
    """What was `decoded` of the `recordings`, how good it was, and the model as it ended.

    Self-paced control also has `commands`. On nothing but rest it has no `results`.
    """

    results: Results | None
    recordings: Sequence[Recording]
    decoded: Sequence[Decoded]
    adapted: Model
    commands: Commands | None = None

    def scores(self) -> dict[str, Any]:
        """The JSON of `onlinebci evaluate`, but for its warnings."""
        valid = np.concatenate([each.outputs[:, -1] for each in self.decoded])
        replaced: dict[str, float] = {}
        for each in self.decoded:
            for name, share in each.replaced.items():
                replaced[name] = replaced.get(name, 0.0) + share * len(each.outputs) / len(valid)
        scores = self.results.scores() if self.results else {}
        scores |= self.commands.scores() if self.commands else {}
        scores |= {"valid": float(valid.mean()), "replaced": replaced}
        return scores | ({"trials": self._trials()} if self.adapted.classes else {})

    def _trials(self) -> list[dict[str, Any]]:
        files = zip(names_of(self.recordings), self.recordings, self.decoded, strict=True)
        return [
            {
                "file": name,
                "onset": trial.cue / recording.sfreq,
                "truth": trial.truth,
                "decision": self.adapted.classes[trial.decision] if trial.decision >= 0 else None,
                "probabilities": trial.probabilities.tolist() if trial.decision >= 0 else None,
            }
            for name, recording, decoded in files
            for trial in decoded.trials
        ]


def evaluate(
    model: Model,
    recordings: Any,
    control: Control | None = None,
    *,
    classes: str | Mapping[Any, Any] | None = None,
) -> dict[str, Any]:
    """The scores that `onlinebci evaluate --json` prints.

    `recordings` and `classes` are as for `calibrate`. Give `classes` where these recordings cue
    the model's classes by other labels.
    """
    if not isinstance(model, Model):
        raise InputError(f"Cannot evaluate {model!r}; give a model from calibrate or load_model.")
    with gathering() as warnings:
        found = as_recordings(recordings)
        model = with_cues(model, classes, found) if classes else model
        return assess(model, found, control).scores() | {"warnings": warnings}


def assess(model: Model, recordings: Sequence[Recording], control: Control | None) -> Assessment:
    decoded, adapted = decode_recordings(model, recordings, control)
    if seen := [recording.name for recording in recordings if learned_from(model, recording)]:
        logger.warning("The model has learned from %s, so this score flatters it.", listing(seen))
    shaping = [name for name in ("smooth", "threshold", "dwell") if getattr(control, name, 0)]
    paced = bool(control and control.self_paced)
    if shaping and model.classes and not paced:
        logger.warning(
            "The decision output, scored as decision_output and kappa_over_time, follows %s. "
            "The accuracy does not: as in `run`, a cued trial is decided by all its windows.",
            listing(f"--{name}" for name in shaping),
        )
    commands = commands_in(model, recordings, decoded) if paced else None
    if commands and set(commands.activity.meant) == {RESTING} and commands.valid.any():
        logger.info("Found nothing but rest, so only false commands are scored.")
        return Assessment(None, recordings, decoded, adapted, commands)
    results = (_class_results if model.classes else _trajectory_results)(model, recordings, decoded)
    return Assessment(results, recordings, decoded, adapted, commands)


def with_cues(
    model: Model, classes: str | Mapping[Any, Any], recordings: Sequence[Recording]
) -> Model:
    """The model, cued by the labels of `--classes` instead of those that it was calibrated on."""
    if not model.classes:
        raise InputError(
            "This model decodes a trajectory, and has no classes; leave out --classes."
        )
    cues = given_cues(classes, _labels(recordings))
    if unknown := [name for name in cues if name not in model.classes]:
        raise InputError(
            f"The model has no class {listing(unknown)}; its classes are {listing(model.classes)}."
        )
    return replace(model, cues={name: cues.get(name, ()) for name in model.classes})


def _labels(recordings: Sequence[Recording]) -> list[str]:
    return [event.label for recording in recordings for event in recording.events]


def _class_results(
    model: Model, recordings: Sequence[Recording], decoded: Sequence[Decoded]
) -> ClassResults:
    trials = [trial for outputs in decoded for trial in outputs.trials]
    labels = _labels(recordings)
    if not trials:
        cues = [label for labels in model.cues.values() for label in labels]
        raise InputError(
            f"There is no whole trial cued by {listing(cues)}; the events are "
            f"{listing(sorted(set(labels)))}. Map them with --classes LABEL=CLASS,..."
        )
    if n_cut := sum(bool(class_of(label, model.cues)) for label in labels) - len(trials):
        logger.warning("Left out %d cues that are repeats or are too near the end.", n_cut)
    truth = np.array([model.classes.index(trial.truth) for trial in trials])
    decisions = np.array([trial.decision for trial in trials])
    evidence = np.array([trial.evidence for trial in trials])
    outputs = np.array(
        [_decisions(model, each, trial) for each in decoded for trial in each.trials]
    )
    return ClassResults(model.classes, truth, decisions, evidence, window_times(model), outputs)


def _decisions(model: Model, decoded: Decoded, trial: TrialDecision) -> np.ndarray:
    """(windows,): the `decision` output at each window of a trial, and -1 where there is none."""
    rows = np.searchsorted(decoded.samples, trial.samples)
    decisions = decoded.outputs[rows, model.outputs.index("decision")].astype(np.int64)
    return np.where(np.isnan(trial.evidence).any(axis=1) | (trial.samples < 0), -1, decisions)


def _trajectory_results(
    model: Model, recordings: Sequence[Recording], decoded: Sequence[Decoded]
) -> TrajectoryResults:
    truths = []
    for recording, outputs in zip(recordings, decoded, strict=True):
        columns = find_columns(model.targets, recording.channels, recording.name)
        truths.append(recording.data[outputs.samples[:, np.newaxis], columns])
        truths[-1][interrupted(recording)[outputs.samples]] = np.nan
    truth, rows = np.vstack(truths, dtype=np.float64), np.vstack([d.outputs for d in decoded])
    scored = np.isfinite(truth).all(axis=1) & (rows[:, -1] == 1)
    if scored.sum() < 2:
        raise InputError(
            "No valid output has a target to compare with; check the recording with "
            "`onlinebci info`, for its length and for flat or missing channels."
        )
    hop, positions = model.hop_samples / model.sfreq, rows[scored, :-1].astype(np.float64)
    files = np.repeat(np.arange(len(truths)), [len(each) for each in truths])[scored]
    return TrajectoryResults(
        model.targets, truth[scored], positions, hop, int((~scored).sum()), files
    )
