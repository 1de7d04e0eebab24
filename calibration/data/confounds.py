"""Differences between files that a decoder could mistake for what it is to decode.

Where a run has mostly one class, the estimate weighs the classes equally within each run, so that
knowing the run earns nothing. Where each file has one class, whole files are held out. A class that
has only one file, to itself, cannot be told from that file. A trajectory is always scored within
each file and fold, so a level that differs between files earns nothing either.
"""

import logging
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.stats import chi2_contingency

from calibration.data.signal import JoinedSignal
from calibration.examples import Examples
from onlinebci.electrodes.unit import amplitude
from onlinebci.errors import listing

logger = logging.getLogger(__name__)

_CONFOUNDED = 0.2  # tuned by eye: of the way from chance to perfect, by knowing only the run
_P_VALUE = 0.01  # derived: a customary level; short runs of shuffled cues are uneven too
_FEWEST_MATCHED = 3.0  # tuned by eye: trials of each class, in runs that hold every class
_BETWEEN_FILES = 0.25  # tuned by eye: of a target's variance
_FAR_APART = 5.0  # tuned by eye: in amplitude; one person's sessions differ by less
_EXCERPTS, _EXCERPT_SAMPLES = 16, 256  # derived: bounds on the time


def class_follows_run(truth: np.ndarray, runs: np.ndarray) -> bool:
    """Whether a trial's run, or file, gives its class away. Both are (trials,)."""
    counts = _counts(truth, runs)[0]
    chance = 1 / counts.shape[1]
    earned = (counts / counts.sum(axis=0)).max(axis=1).sum() * chance
    return bool(
        earned - chance > _CONFOUNDED * (1 - chance)
        and chi2_contingency(counts, correction=False).pvalue < _P_VALUE
    )


def matched_weights(truth: np.ndarray, runs: np.ndarray) -> np.ndarray | None:
    """Weights (trials,) under which each run has every class equally, so a run tells nothing.

    A run that lacks a class weighs nothing. None if that leaves too little.
    """
    counts, run, label = _counts(truth, runs)
    worth = counts.all(axis=1) / np.mean(1 / np.maximum(counts, 1), axis=1)
    return worth[run] / counts[run, label] if worth.sum() >= _FEWEST_MATCHED else None


def warn_of_confounds(
    files: Sequence[str], signal: JoinedSignal, examples: Examples, outputs: Sequence[str]
) -> None:
    """`files` names the recordings, and `outputs` the classes or targets."""
    if len(files) > 1:
        _warn_of_scales(files, signal)
    if examples.in_trials:
        trials = examples[examples.last_of_trial]
        if class_follows_run(trials.y, trials.runs):
            _warn_of_classes(files, signal.file_of(trials.ends - 1), trials, outputs)
    elif len(files) > 1:
        _warn_of_levels(files, examples, outputs)


def _counts(truth: np.ndarray, runs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Trials (runs, classes), and each trial's row and column there."""
    run, label = (np.unique(values, return_inverse=True)[1] for values in (runs, truth))
    counts = np.zeros((run.max() + 1, label.max() + 1))
    np.add.at(counts, (run, label), 1)
    return counts, run, label


def _warn_of_classes(
    files: Sequence[str], file_of: np.ndarray, trials: Examples, classes: Sequence[str]
) -> None:
    counts, run, _ = _counts(trials.y, trials.runs)
    held = []
    for index, row in enumerate(counts):
        file = file_of[run == index][0]
        own = np.unique(run[file_of == file]).tolist()
        place = files[file] if len(own) == 1 else f"run {own.index(index) + 1} of {files[file]}"
        contents = " and ".join(
            f"{n:.0f} {name}" for n, name in zip(row, classes, strict=True) if n
        )
        held.append(f"{place} has {contents}")
    if matched_weights(trials.y, trials.runs) is not None:
        score = "The estimate weighs the classes equally within each, so that earns it nothing"
    elif np.count_nonzero(counts, axis=0).min() > 1:
        score = "The estimate tests on whole ones that were held out, which takes many to be sure"
    else:
        score = "The estimate cannot tell the two apart, and may be far too high"
    logger.warning(
        "The class goes with the recording (%s), so the model may learn how the recordings differ "
        "instead of how the classes do. %s. Mix the classes within each recording.",
        "; ".join(held),
        score,
    )


def _warn_of_levels(files: Sequence[str], examples: Examples, targets: Sequence[str]) -> None:
    present, file, sizes = np.unique(examples.runs, return_inverse=True, return_counts=True)
    means = np.array([examples.y[file == k].mean(axis=0) for k in range(len(present))])
    between = sizes @ (means - examples.y.mean(axis=0)) ** 2 / len(examples)
    for k in np.flatnonzero(between > _BETWEEN_FILES * examples.y.var(axis=0)).tolist():
        levels = (f"{m:.3g} in {files[f]}" for m, f in zip(means[:, k], present, strict=True))
        logger.warning(
            "The target %s lies at another level in each file (its mean is %s), so the model may "
            "learn how the files differ. The estimate correlates within files, so that earns it "
            "nothing. Give the files one origin.",
            targets[k],
            listing(levels),
        )


def _warn_of_scales(files: Sequence[str], signal: JoinedSignal) -> None:
    sizes = np.array(
        [
            _size(signal.data[start:stop, : len(signal.inputs)])
            for start, stop in pairwise([*signal.offsets, len(signal.data)])
        ]
    )
    least = sizes[sizes > 0].min(initial=np.inf)
    if (large := sizes > _FAR_APART * least).any():
        logger.warning(
            "The signal of %s is up to %.0f times the size of that of %s, so a unit or a gain "
            "probably differs, and one model will suit neither. Convert each with its own --unit.",
            listing(np.array(files)[large].tolist()),
            sizes.max() / least,
            listing(np.array(files)[~large & (sizes > 0)].tolist()),
        )


def _size(data: np.ndarray) -> float:
    """The median channel's amplitude, over excerpts of (samples, channels)."""
    starts = np.linspace(0, max(len(data) - _EXCERPT_SAMPLES, 0), _EXCERPTS, dtype=int)
    return float(np.median(amplitude(np.vstack([data[k : k + _EXCERPT_SAMPLES] for k in starts]))))
