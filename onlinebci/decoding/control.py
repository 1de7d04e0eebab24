"""From scores to outputs fit for control: probabilities, held decisions and smooth trajectories."""

from dataclasses import dataclass
from math import ceil, expm1, inf

import numpy as np

from onlinebci.compiled import kernel
from onlinebci.errors import InputError

# The settings and counters of the kernels below. `streak` counts outputs since `leader` took the
# lead, and `primed` is whether smoothing has a past to go on.
STEERING = np.dtype(
    [(name, np.float64) for name in ("pace", "threshold")]
    + [(name, np.int64) for name in ("dwell", "leader", "streak", "primed")]
)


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
    false_per_minute: float = 2.0
    adapt: bool = False

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not 0 <= value < inf:
                raise InputError(f"{name} is {value}; give a finite number that is not negative.")
        if self.threshold > 1:
            raise InputError(f"threshold is {self.threshold}; give a probability from 0 to 1.")

    def steering(self, hop_seconds: float) -> np.ndarray:
        """A fresh `STEERING` record, in an array of one."""
        dwell = min(ceil(self.dwell / hop_seconds - 1e-9), 2**62)
        return np.array(
            [(pace(self.smooth, hop_seconds), self.threshold, dwell, -1, 0, 0)], STEERING
        )


def pace(time_constant: float, hop_seconds: float) -> float:
    """The share of the way that an exponential average moves at each hop."""
    return -expm1(-hop_seconds / time_constant) if time_constant else 1.0


@kernel(inline="always")
def _finite(values: np.ndarray) -> bool:
    total = 0.0
    for value in values:
        total += value
    return bool(np.isfinite(total))


@kernel
def recenter(
    rows: np.ndarray, n_rows: int, centers: np.ndarray, drift: np.ndarray, rate: float
) -> None:
    """Take the features' `drift` from their calibrated `centers` out of `rows`, and update it."""
    for row in rows[:n_rows]:
        if _finite(row):
            for k in range(len(row)):
                row[k] -= drift[k]
                drift[k] += rate * (row[k] - centers[k])


@kernel(inline="always")
def _log_softmax(scores: np.ndarray) -> None:
    top, total = -np.inf, 0.0
    for score in scores:
        top = max(top, score)
    for score in scores:
        total += np.exp(score - top)
    for k in range(len(scores)):
        scores[k] -= top + np.log(total)


@kernel
def classify(
    rows: np.ndarray,
    scores: np.ndarray,
    n_rows: int,
    steerings: np.ndarray,
    held: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` with probabilities, decision and valid; turn `scores` into log-probabilities."""
    steering, n_classes = steerings[0], len(held)
    for row in range(n_rows):
        if not (_finite(rows[row]) and _finite(scores[row])):
            scores[row] = np.nan
            out[row] = 1 / n_classes
            out[row, n_classes], out[row, n_classes + 1] = -1, 0
            steering.primed = steering.streak = 0
            continue
        _log_softmax(scores[row])
        leader, rate = 0, steering.pace if steering.primed else 1.0
        for k in range(n_classes):
            held[k] = (1 - rate) * held[k] + rate * np.exp(scores[row, k])
            out[row, k] = held[k]
            leader = k if held[k] > held[leader] else leader
        if held[leader] < steering.threshold:
            leader = -1
        steering.streak = steering.streak + 1 if leader == steering.leader else 1
        steering.leader, steering.primed = leader, 1
        out[row, n_classes] = leader if steering.streak > steering.dwell else -1
        out[row, n_classes + 1] = 1


@kernel
def follow(
    rows: np.ndarray,
    scores: np.ndarray,
    n_rows: int,
    steerings: np.ndarray,
    held: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` with the targets and valid. An invalid row holds the last good position."""
    steering = steerings[0]
    for row in range(n_rows):
        valid = _finite(rows[row]) and _finite(scores[row])
        rate = steering.pace if steering.primed else 1.0
        for k in range(len(held)):
            if valid:
                held[k] = (1 - rate) * held[k] + rate * scores[row, k]
            out[row, k] = held[k]
        out[row, len(held)] = valid
        steering.primed = valid
