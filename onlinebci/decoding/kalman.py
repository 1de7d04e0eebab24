"""The dynamics stage of a trajectory."""

import numpy as np

from onlinebci.compiled import kernel, specialised
from onlinebci.compiled.loops import all_finite
from onlinebci.model.dynamics import MOST_STATES, Dynamics

# A target's part of `Dynamics`, its state, and whether that has a past to go on.
_NUMBERS = ("center", "slope", "knee", "bend", "level")
_TARGET = np.dtype(
    [(name, np.float64) for name in (*_NUMBERS, "primed")]
    + [(name, np.float64, MOST_STATES) for name in ("gain", "settled", "state", "updated")]
    + [("transition", np.float64, (MOST_STATES, MOST_STATES))]
)


class KalmanFilter:
    """Filters the readout's `scores` (rows, targets) in place.

    A row that is not finite stays as it is, and the filter starts afresh after it.
    """

    def __init__(self, dynamics: Dynamics, scores: np.ndarray) -> None:
        self._targets = np.zeros(dynamics.length("targets"), _TARGET)
        for name in (*_NUMBERS, "gain", "settled", "transition"):
            values = getattr(dynamics, name)
            self._targets[name][tuple(map(slice, values.shape))] = values
        self._arguments = scores, self._targets, dynamics.length("states")
        self._filter = specialised(_filter, 0, *self._arguments)

    def step(self, n_rows: int) -> None:
        self._filter(n_rows, *self._arguments)

    def reset(self) -> None:
        self._targets["primed"] = 0


@kernel(_nrt=False)
def _filter(n_rows: int, scores: np.ndarray, targets: np.ndarray, n_states: int) -> None:
    for row in range(n_rows):
        valid = all_finite(scores[row])
        for k, target in enumerate(targets):
            if not valid:
                target.primed = 0
                continue
            score = scores[row, k] - target.center
            for i in range(n_states):
                total = (target.gain[i] if target.primed else target.settled[i]) * score
                for j in range(n_states if target.primed else 0):
                    total += target.transition[i, j] * target.state[j]
                target.updated[i] = total
            for i in range(n_states):
                target.state[i] = target.updated[i]
            target.primed = 1
            value = target.slope * target.state[0]
            if target.bend:
                value = target.bend * np.logaddexp(0.0, (value - target.knee) / target.bend)
            scores[row, k] = target.level + value
