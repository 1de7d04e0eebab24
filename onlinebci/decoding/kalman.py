"""The dynamics stage of a trajectory."""

import numpy as np

from onlinebci.compiled import kernel, specialised
from onlinebci.model.dynamics import Dynamics

# A target's constants, and whether its state has a past to go on.
_TARGET = np.dtype(
    [(name, np.float64) for name in ("center", "slope", "knee", "bend", "level", "primed")]
)
# The rows of a target's vectors, which follow those of its transition.
_GAIN, _SETTLED, _STATE, _NEXT = range(-4, 0)


class KalmanFilter:
    """Filters the readout's `scores` (rows, targets) in place.

    A row that is not finite stays as it is, and the filter starts afresh after it.
    """

    def __init__(self, dynamics: Dynamics, scores: np.ndarray) -> None:
        self._targets = np.zeros(dynamics.length("targets"), _TARGET)
        for name in ("center", "slope", "knee", "bend", "level"):
            self._targets[name] = getattr(dynamics, name)
        blank = np.zeros_like(dynamics.gain)
        vectors = np.stack([dynamics.gain, dynamics.settled, blank, blank], axis=1)
        self._tables = np.concatenate([dynamics.transition, vectors], axis=1)
        self._scores = scores
        self._track = specialised(_track, scores, 0, self._targets, self._tables)

    def step(self, n_rows: int) -> None:
        self._track(self._scores, n_rows, self._targets, self._tables)

    def reset(self) -> None:
        self._targets["primed"] = 0


@kernel
def _track(scores: np.ndarray, n_rows: int, targets: np.ndarray, tables: np.ndarray) -> None:
    n_states = tables.shape[2]
    for row in range(n_rows):
        total = 0.0
        for k in range(len(targets)):
            total += scores[row, k]
        for k in range(len(targets)):
            target, table = targets[k], tables[k]
            if not np.isfinite(total):
                target.primed = 0
                continue
            score = scores[row, k] - target.center
            for i in range(n_states):
                if target.primed:
                    table[_NEXT, i] = table[_GAIN, i] * score
                    for j in range(n_states):
                        table[_NEXT, i] += table[i, j] * table[_STATE, j]
                else:
                    table[_NEXT, i] = table[_SETTLED, i] * score
            for i in range(n_states):
                table[_STATE, i] = table[_NEXT, i]
            target.primed = 1
            value = target.slope * table[_STATE, 0]
            if target.bend:
                value = target.bend * np.logaddexp(0.0, (value - target.knee) / target.bend)
            scores[row, k] = target.level + value
