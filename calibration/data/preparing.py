"""Turning recordings, a recipe and the user's choices into a dataset, or a clear refusal."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic.dataclasses import dataclass

from calibration.data.confounds import warn_of_confounds
from calibration.data.cues import FEWEST_TRIALS, Cues, choose_cues, choose_trial
from calibration.data.dataset import Dataset
from calibration.data.epoching import marked_bad, trajectory_examples, trial_examples
from calibration.data.interpolation import with_bads_interpolated
from calibration.data.resampling import to_learn_from
from calibration.data.signal import JoinedSignal, join
from calibration.data.sources import names_of
from calibration.examples import Examples
from calibration.recipes.schema import Recipe
from calibration.recipes.spans import hop_samples, window_samples
from onlinebci.electrodes.statistics import ChannelStatistics
from onlinebci.errors import InputError, listing
from onlinebci.labels import class_of
from onlinebci.recordings.naming import find_columns
from onlinebci.recordings.recording import Recording

logger = logging.getLogger(__name__)

_OUTPUT_COLUMNS = ("valid", "sample", "time")
_FAULTY = "with faults that could not be repaired"
_SHORTEST_TRAJECTORY = 8  # tuned by eye: windows' lengths; blocked folds lose one on each side
_SHORTEST_UNCUED = 20.0  # tuned by eye: seconds; half a minute, less any faults in it
_OFTEN_REPLACED = 0.1  # tuned by eye: of the time, from which a warning names an electrode
_LEVELED = 1000.0  # derived: microvolts; far above a brain signal, and below an amplifier's offset


@dataclass(frozen=True)
class Task:
    """What to decode, and from what. `calibrate` describes each field."""

    classes: str | Mapping[Any, Any] | None = None
    trial: tuple[float, float] | None = None
    targets: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    sfreq: float | None = None


class DatasetSpec(NamedTuple):
    """What a dataset must share with other people's, or with an earlier model.

    `trial`, `window` and `hop` are samples. `electrodes` describes the `channels`. With neither
    `cues` nor targets, the examples are all the windows.
    """

    channels: tuple[str, ...]
    cues: Cues
    trial: tuple[int, int] | None
    window: int
    hop: int
    electrodes: ChannelStatistics | None


def prepare_dataset(
    recordings: Sequence[Recording], recipe: Recipe, task: Task, spec: DatasetSpec | None = None
) -> Dataset:
    _check_task(recipe, task)
    recordings = [to_learn_from(recording, task.sfreq) for recording in recordings]
    first = recordings[0]
    targets = tuple(
        first.channels[k]
        for k in dict.fromkeys(find_columns(task.targets, first.channels, first.name))
    )
    if spec:
        signal = join(recordings, spec.channels, (), targets, False).named(spec.channels)
    else:
        signal = join(recordings, task.channels, task.exclude, targets, recipe.front_end.eog)
    _, cues, trial, window, hop, earlier = spec or _own_spec(recordings, signal, recipe, task)
    if trial:
        examples, n_cut = trial_examples(recordings, signal, cues, trial, window, hop)
    else:
        examples, n_cut = trajectory_examples(recordings, signal, targets, window, hop)

    marked = marked_bad(recordings, signal, examples, window)
    leveled = all(recording.stored_trials for recording in recordings) and _near_zero(signal)
    leveled |= signal.sfreq < recipe.front_end.features_below
    repair = with_bads_interpolated(signal, examples[~marked], window, leveled, bool(spec), earlier)
    counts = {
        "without a target" if targets else "cut short by a break or the end of a file": n_cut,
        "marked bad in the file": _count(examples[marked]),
        _FAULTY: _count(examples[~marked][repair.spoilt]),
    }
    left_out = {
        "channels": repair.dropped,
        "replaced": repair.replaced,
        "unit": "trials" if trial else "windows",
        "counts": {
            reason: count for reason, count in counts.items() if count and (cues or targets)
        },
    }
    signal, examples = repair.signal, examples[~marked][~repair.spoilt]
    for line in left_out_lines(left_out):
        logger.warning(line)
    if targets:
        _check_trajectory(examples, targets, window, hop, signal.sfreq)
    elif cues:
        _check_trials(examples, cues, counts[_FAULTY])
    else:
        _check_uncued((len(examples) * hop + window) / signal.sfreq)
    if targets or cues:
        warn_of_confounds(names_of(recordings), signal, examples, targets or tuple(cues))
    return Dataset(
        signal,
        examples,
        window,
        hop,
        cues,
        trial,
        targets,
        unit="uV" if all(recording.unit == "uV" for recording in recordings) else "unknown",
        mains=_mains(recipe, signal, first.mains),
        leveled=leveled,
        left_out=left_out,
    )


def _own_spec(
    recordings: Sequence[Recording], signal: JoinedSignal, recipe: Recipe, task: Task
) -> DatasetSpec:
    cues = {} if task.targets else choose_cues(recordings, task.classes)
    trial = trial_samples(recordings, cues, recipe, task) if cues else None
    window = window_samples(recipe, signal.sfreq, trial[1] - trial[0] if trial else None)
    return DatasetSpec(
        signal.channels, cues, trial, window, hop_samples(recipe, signal.sfreq), None
    )


def left_out_lines(left_out: Mapping) -> list[str]:
    """A model's `provenance["left_out"]` in words."""
    lines = [f"Left out {n} {left_out['unit']} {why}." for why, n in left_out["counts"].items()]
    if channels := left_out["channels"]:
        lines.append(f"Left out channels that are flat, noisy or missing: {listing(channels)}.")
    replaced = left_out.get("replaced", {})
    if often := [f"{c} ({share:.0%})" for c, share in replaced.items() if share >= _OFTEN_REPLACED]:
        lines.append(f"Replaced failing electrodes for part of the time: {listing(often)}.")
    return lines


def _check_task(recipe: Recipe, task: Task) -> None:
    if task.targets and (task.classes or task.trial):
        raise InputError("--target is for a trajectory, --classes and --trial for classes; choose.")
    if taken := [name for name in task.targets if name.casefold() in _OUTPUT_COLUMNS]:
        raise InputError(f"The outputs have their own column {taken[0]!r}; rename that target.")
    if recipe.regresses and not task.targets:
        raise InputError("This recipe decodes a trajectory; name its channels with --target.")
    if task.targets and not recipe.regresses:
        raise InputError(
            f"This recipe's estimator, {recipe.estimator.kind}, decodes classes; leave out "
            "--target, or use a recipe with ridge, pls or npls."
        )


def trial_samples(
    recordings: Sequence[Recording], cues: Cues, recipe: Recipe, task: Task
) -> tuple[int, int]:
    sfreq = recordings[0].sfreq
    start, stop = task.trial or choose_trial(recordings, cues, recipe.timing.trial)
    if not 2 <= (stop - start) * sfreq < np.inf:
        raise InputError(f"A trial from {start:g} to {stop:g} s is empty; give --trial START STOP.")
    longest = [max(end - begin for begin, end in found.stretches) for found in recordings]
    trial = _from_time_zero((round(start * sfreq), round(stop * sfreq)), recordings[0], cues)
    for recording in recordings:
        if recording.stored_trials and (extent := _stored_extent(recording, cues)):
            first, last = extent
            if trial[0] < first or trial[1] > last:
                raise InputError(
                    f"The trials of {recording.name} run from {first / sfreq:g} to "
                    f"{last / sfreq:g} s, not from {start:g} to {stop:g} s; give --trial within "
                    "that."
                )
    if max(trial[1], 0) - min(trial[0], 0) > max(longest):
        raise InputError(
            f"Too few usable trials: the signal is too short for any from {start:g} to {stop:g} s; "
            "give --trial in seconds from the cue."
        )
    return trial


def _from_time_zero(trial: tuple[int, int], recording: Recording, cues: Cues) -> tuple[int, int]:
    """A trial that fits epochs only if it counts from their first sample is taken to do so."""
    if not (recording.stored_trials and (extent := _stored_extent(recording, cues))):
        return trial
    (start, stop), (first, last) = trial, extent
    if not (first < 0 <= start and last < stop <= last - first):
        return trial
    logger.warning(
        "The trial passes the end of the epochs of %s, so it was counted from their first sample: "
        "that is %g to %g s from their time zero.",
        recording.name,
        (start + first) / recording.sfreq,
        (stop + first) / recording.sfreq,
    )
    return start + first, stop + first


def _stored_extent(recording: Recording, cues: Cues) -> tuple[int, int] | None:
    """The earliest start and the latest stop of the cued trials, in samples from their events."""
    samples = np.array([event.sample for event in recording.events if class_of(event.label, cues)])
    if not samples.size:
        return None
    stretches = np.array(recording.stretches)
    own = stretches[np.searchsorted(recording.starts, samples, "right") - 1] - samples[:, None]
    return int(own[:, 0].min()), int(own[:, 1].max())


def _count(examples: Examples) -> int:
    return len(examples.last_of_trial) if examples.in_trials else len(examples)


def _check_trials(examples: Examples, cues: Cues, n_faulty: int) -> None:
    counts = np.bincount(examples.y[examples.last_of_trial], minlength=len(cues))
    found = ", ".join(f"{count} {name!r}" for name, count in zip(cues, counts, strict=True))
    if counts.min() < FEWEST_TRIALS:
        remedy = "Give more recordings, or check --classes and --trial."
        if n_faulty:
            remedy = (
                f"In {n_faulty} more the signal was flat, missing or otherwise faulty; check the "
                "electrodes and the amplifier, and record more trials."
            )
        raise InputError(
            f"Too few usable trials ({found}): each class needs at least {FEWEST_TRIALS}. {remedy}"
        )
    logger.info("Learning from %d trials: %s.", counts.sum(), found)


def _check_uncued(seconds: float) -> None:
    if seconds < _SHORTEST_UNCUED:
        raise InputError(
            f"Only {int(seconds)} s of signal is usable, and fitting a model to a cap takes "
            f"{_SHORTEST_UNCUED:g} s, or {FEWEST_TRIALS} trials of each class; record half a "
            "minute, with every electrode working."
        )
    logger.info("Fitting the model to %.0f s of signal without cues.", seconds)


def _check_trajectory(
    examples: Examples, targets: Sequence[str], window: int, hop: int, sfreq: float
) -> None:
    seconds, needed = (
        len(examples) * hop / sfreq,
        _SHORTEST_TRAJECTORY * max(window, 4 * hop) / sfreq,
    )
    if seconds < needed:
        raise InputError(
            f"Only {seconds:.1f} s of signal is usable, and this recipe needs {needed:.1f} s; "
            "give a longer recording, with its targets present."
        )
    if still := np.array(targets)[np.ptp(examples.y, axis=0) == 0].tolist():
        raise InputError(f"The target {listing(still)} never changes; name another with --target.")
    logger.info("Learning %s from %.0f s of signal.", listing(targets), seconds)


def _mains(recipe: Recipe, signal: JoinedSignal, declared: float | None) -> float | None:
    wanted = recipe.front_end.mains
    if wanted == "none":
        return None
    if wanted == "auto":
        return signal.hum() or (declared if declared and declared < signal.sfreq / 2 else None)
    if wanted >= signal.sfreq / 2:
        raise InputError(
            f"A notch at {wanted:g} Hz is impossible at {signal.sfreq:g} samples a second; "
            'set mains = "none" in the recipe.'
        )
    return wanted


def _near_zero(signal: JoinedSignal) -> bool:
    levels = np.abs(np.nan_to_num(signal.data[signal.starts]))
    return bool(np.median(levels, axis=0).max() < _LEVELED)
