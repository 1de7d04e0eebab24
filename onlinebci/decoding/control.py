"""From scores to outputs fit for control: probabilities, held decisions and smooth trajectories."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, expm1, inf
from typing import NamedTuple

import numpy as np

from onlinebci.compiled import kernel
from onlinebci.compiled.loops import all_finite
from onlinebci.errors import InputError

_LONGEST_LIKELY_SECONDS = 10.0  # tuned by eye: nobody steers with a longer delay

# The settings and counters of the kernels below. `streak` counts outputs since `leader` took the
# lead, and `primed` is whether smoothing has a past to go on.
_RECORD = np.dtype(
    [(name, np.float64) for name in ("rate", "threshold")]
    + [(name, np.int64) for name in ("dwell", "leader", "streak", "primed")]
)


class OutputState(NamedTuple):
    rows: np.ndarray  # (rows, features)
    scores: np.ndarray  # (rows, scores)
    out: np.ndarray  # (rows, outputs)
    smoothed: np.ndarray  # (scores,): the probabilities or the position
    record: np.ndarray  # as `Control.record` makes it


@dataclass(frozen=True)
class Control:
    """Options that shape the outputs. The defaults change nothing.

    Attributes:
        smooth: Time constant in seconds of an exponential average of the outputs.
        threshold: The decision is -1, idle, unless a class is at least this probable.
        dwell: Seconds for which a class must lead, at the threshold, to become the decision.
        reject: Microvolts from its mean over the last second at which a channel is an artifact.
        recenter: Time constant in seconds with which the features' means are drawn back to the
            calibration's. It needs no labels, but assumes that classes or positions even out.
        repair: Whether a failed electrode is replaced from the others, or makes outputs invalid.
        self_paced: The decision is -1, and a trajectory holds still, unless the person is acting.
        false_per_minute: The false commands that `self_paced` may give in a minute of rest.
        adapt: Align to the signal, and learn from each cued trial or from the target.
    """

    smooth: float = 0.0
    threshold: float = 0.0
    dwell: float = 0.0
    reject: float | None = None
    recenter: float | None = None
    repair: bool = True
    self_paced: bool = False
    false_per_minute: float = 2.0  # tuned by eye: a default that the user is meant to set
    adapt: bool = False

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not 0 <= value < inf:
                raise InputError(f"{name} is {value}; give a finite number that is not negative.")
        if self.threshold > 1:
            raise InputError(f"threshold is {self.threshold}; give a probability from 0 to 1.")

    def warnings(self, classes: Sequence[str]) -> list[str]:
        """On settings that are allowed but hardly meant. A trajectory alone has no `classes`."""
        found = [
            f"--{name} {seconds:g} is in seconds, so outputs will barely respond; for "
            f"{seconds:g} ms, give {seconds / 1000:g}."
            for name, seconds in (("smooth", self.smooth), ("dwell", self.dwell))
            if seconds >= _LONGEST_LIKELY_SECONDS
        ]
        if not classes and (self.threshold or self.dwell):
            found.append(
                "--threshold and --dwell shape a class decision, so they do nothing to a "
                "trajectory; --self-paced holds one still."
            )
        elif classes and 0 < self.threshold <= 1 / len(classes):
            found.append(
                f"--threshold {self.threshold:g} holds nothing back, since the leader of "
                f"{len(classes)} classes is always at least {1 / len(classes):.2g} probable; "
                "give a higher one."
            )
        return found

    def record(self, hop_seconds: float) -> np.ndarray:
        """The kernels' settings and fresh counters, in an array of one."""
        dwell = min(ceil(self.dwell / hop_seconds - 1e-9), 2**62)
        rate = pace(self.smooth, hop_seconds)
        return np.array([(rate, self.threshold, dwell, -1, 0, 0)], _RECORD)


def pace(time_constant: float, hop_seconds: float) -> float:
    """The share of the way that an exponential average moves at each hop."""
    return -expm1(-hop_seconds / time_constant) if time_constant else 1.0


@kernel(_nrt=False)
def recenter(
    rows: np.ndarray, n_rows: int, centers: np.ndarray, drift: np.ndarray, rate: float
) -> None:
    """Take the features' `drift` from their calibrated `centers` out of `rows`, and update it."""
    for row in rows[:n_rows]:
        if all_finite(row):
            for k in range(len(row)):
                row[k] -= drift[k]
                drift[k] += rate * (row[k] - centers[k])


@kernel(forceinline=True)
def _log_softmax(scores: np.ndarray) -> None:
    top, total = -np.inf, 0.0
    for score in scores:
        top = max(top, score)
    for score in scores:
        total += np.exp(score - top)
    for k in range(len(scores)):
        scores[k] -= top + np.log(total)


@kernel(_nrt=False)
def classify(n_rows: int, state: OutputState) -> None:
    """Fill `out` with probabilities, decision and valid; turn `scores` into log-probabilities."""
    rows, scores, out, smoothed, (record,) = state
    n_classes = len(smoothed)
    for row in range(n_rows):
        if not (all_finite(rows[row]) and all_finite(scores[row])):
            scores[row].fill(np.nan)
            out[row].fill(1 / n_classes)
            out[row, n_classes], out[row, n_classes + 1] = -1, 0
            record.primed = record.streak = 0
            continue
        _log_softmax(scores[row])
        leader, rate = 0, record.rate if record.primed else 1.0
        for k in range(n_classes):
            smoothed[k] = (1 - rate) * smoothed[k] + rate * np.exp(scores[row, k])
            out[row, k] = smoothed[k]
            leader = k if smoothed[k] > smoothed[leader] else leader
        if smoothed[leader] < record.threshold:
            leader = -1
        record.streak = record.streak + 1 if leader == record.leader else 1
        record.leader, record.primed = leader, 1
        out[row, n_classes] = leader if record.streak > record.dwell else -1
        out[row, n_classes + 1] = 1


@kernel(_nrt=False)
def smooth_trajectory(n_rows: int, state: OutputState) -> None:
    """Fill `out` with the targets and valid. An invalid row holds the last good position."""
    rows, scores, out, smoothed, (record,) = state
    for row in range(n_rows):
        valid = all_finite(rows[row]) and all_finite(scores[row])
        rate = record.rate if record.primed else 1.0
        for k in range(len(smoothed)):
            if valid:
                smoothed[k] = (1 - rate) * smoothed[k] + rate * scores[row, k]
            out[row, k] = smoothed[k]
        out[row, len(smoothed)] = valid
        record.primed = valid
