"""Decoding the task from the eyes alone, and from muscle alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibration.artifacts.chance import class_score, trajectory_score
from calibration.artifacts.findings import Audit, Finding
from calibration.artifacts.measures import Epoch, epochs_of, measure, working_channels
from calibration.artifacts.sites import (
    Derivation,
    Derivations,
    eye_derivations,
    muscle_derivations,
    scalp_places,
)
from calibration.data.dataset import Dataset
from calibration.data.resampling import resampled
from calibration.examples import Examples
from onlinebci.recordings.naming import channel_key
from onlinebci.recordings.recording import Recording

_SLOWEST_FOR_MUSCLE = 80.0  # derived: Hz; leaves two bins of a spectrum above `MUSCLE_FROM`
_FAR_STRONGER = 1.5  # tuned on slow-potentials: times the effect at the frontmost electrodes
_CERTAIN = 0.6  # tuned by eye: of the way from chance to perfect; then it is gaze whatever else
_STANDARD_ERRORS = 3.0  # derived: noise seldom reaches this, on any of a cap's electrodes
_INDEPENDENT_WINDOWS = 30  # tuned by eye: what a trajectory's overlapping windows count for


def audit(recordings: Sequence[Recording], dataset: Dataset) -> Audit:
    """Audit the trials or windows of `dataset`, which was prepared from `recordings`.

    It reads the recordings' own channels, so leaving the frontal ones out of the model does not
    hide the eyes from it.
    """
    signal, in_trials = dataset.signal, dataset.examples.in_trials
    recordings = [resampled(recording, signal.sfreq) for recording in recordings]
    rows, epochs = epochs_of(dataset)
    examples, chance = dataset.examples[rows], 1 / len(dataset.cues) if in_trials else 0.0

    types = dict(zip(recordings[0].channels, recordings[0].types, strict=True))
    working = working_channels(recordings, epochs) - set(map(channel_key, dataset.targets))
    usable = [name for name in types if channel_key(name) in working]
    places = {name: place for name, place in scalp_places(types).items() if name in usable}
    eog, emg = ([name for name in usable if types[name] == kind] for kind in ("eog", "emg"))

    def finding(derivations: Derivations) -> Finding:
        if not derivations.channels:
            return Finding()
        measures = measure(recordings, epochs, derivations, in_trials)
        if in_trials:
            score, p_value = class_score(measures, examples)
        else:
            score, p_value = trajectory_score(measures, examples, dataset.window)
        return Finding.from_score(score, p_value, chance, derivations.channels, derivations.reach)

    eyes = finding(eye_derivations(places, eog))
    certain = eyes.reach == "near" and (eyes.score or 0.0) - chance >= _CERTAIN * (1 - chance)
    if not certain and (eyes.suspected or eyes.beyond_chance):
        others = [name for name in usable if types[name] == "eeg" and name not in eyes.channels]
        if stronger := _far_stronger(recordings, epochs, examples, others, eyes.channels):
            eyes = replace(eyes, beyond_chance=False, suspected=False, stronger_on=stronger)
    fast_enough = signal.sfreq >= _SLOWEST_FOR_MUSCLE
    return Audit(
        eyes=eyes,
        muscle=finding(muscle_derivations(places, emg)) if fast_enough else Finding(),
        metric="balanced_accuracy" if in_trials else "correlation",
        chance=chance,
        on_scalp=any(types.get(name) == "eeg" for name in signal.inputs),
    )


def _far_stronger(
    recordings: Sequence[Recording],
    epochs: Sequence[Epoch],
    examples: Examples,
    others: Sequence[str],
    frontmost: Sequence[str],
) -> tuple[str, ...]:
    """Those of `others` whose slow potential follows the task far more than any of `frontmost`.

    The eyes' field falls from the front, so it cannot do that. A channel counts by what stands
    clear of its own noise, since a loose electrode follows anything a little.
    """
    channels = (*others, *frontmost)
    derivations = Derivations("blind", potentials=tuple(Derivation((name,)) for name in channels))
    potentials = np.nan_to_num(measure(recordings, epochs, derivations, examples.in_trials))
    task = np.eye(examples.y.max() + 1)[examples.y] if examples.in_trials else examples.y
    task = (task - task.mean(axis=0)) / np.maximum(task.std(axis=0), 1e-30)
    effect = np.abs(task.T @ potentials).max(axis=0) / len(task)
    n_independent = len(task) if examples.in_trials else min(len(task), _INDEPENDENT_WINDOWS)
    clear = effect - _STANDARD_ERRORS * potentials.std(axis=0) / np.sqrt(n_independent)
    effect, clear = (each.reshape(len(channels), -1).max(axis=1) for each in (effect, clear))
    limit = _FAR_STRONGER * effect[len(others) :].max()
    return tuple(name for name, size in zip(others, clear, strict=False) if size > limit)
