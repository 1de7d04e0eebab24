"""The recurrent stage, between a model's features and its readout."""

from typing import NamedTuple

import numpy as np

from onlinebci.compiled import ANY_SUM_ORDER, kernel, specialised
from onlinebci.compiled.loops import all_finite, dot
from onlinebci.model.model import Model
from onlinebci.model.recurrent import Recurrent

_SETTLING_ROWS = 100  # derived: several times as long as the stretches that it is trained on
_NONE = np.arange(0)


class _Networks(NamedTuple):
    """The arrays of `Recurrent`, the `states` (networks, units), and room for one row's work."""

    inputs: np.ndarray
    center: np.ndarray
    gains: np.ndarray
    limit: float
    input_weights: np.ndarray
    state_weights: np.ndarray
    input_bias: np.ndarray
    state_bias: np.ndarray
    states: np.ndarray
    scaled: np.ndarray
    from_inputs: np.ndarray
    from_state: np.ndarray


class Gru:
    """Writes each of the feature `rows` (rows, features), and then the states, to its own `rows`.

    A row that is not finite gives states that are not, and the units start afresh after it.
    """

    def __init__(self, recurrent: Recurrent, rows: np.ndarray) -> None:
        self.rows = np.zeros((len(rows), rows.shape[1] + recurrent.n_states))
        n_networks, n_gates, n_inputs = recurrent.input_weights.shape
        self._networks = _Networks(
            **vars(recurrent),
            states=np.zeros((n_networks, n_gates // 3)),
            scaled=np.zeros(n_inputs),
            from_inputs=np.zeros(n_gates),
            from_state=np.zeros(n_gates),
        )
        self._arguments = rows, self.rows, self._networks
        self._step = specialised(_step, 0, *self._arguments)

    def step(self, n_rows: int) -> None:
        self._step(n_rows, *self._arguments)

    def reset(self) -> None:
        self._networks.states[:] = 0.0


def with_states(
    recurrent: Recurrent | None, rows: np.ndarray, starts: np.ndarray = _NONE
) -> np.ndarray:
    """What the readout gets for consecutive `rows`, starting afresh at each of `starts`."""
    if not recurrent:
        return rows
    gru = Gru(recurrent, np.insert(np.array(rows, np.float64, order="C"), starts, np.nan, axis=0))
    gru.step(len(gru.rows))
    return np.delete(gru.rows, starts + np.arange(len(starts)), axis=0)


def settled_scores(model: Model, row: np.ndarray) -> np.ndarray:
    """(scores,): where the readout ends up if the features (features,) stay as they are."""
    rows = np.tile(row, (_SETTLING_ROWS if model.recurrent else 1, 1))
    return model.readout.scores(with_states(model.recurrent, rows)[-1:])[0]


@kernel(fastmath=ANY_SUM_ORDER, _nrt=False)
def _step(n_rows: int, rows: np.ndarray, out: np.ndarray, networks: _Networks) -> None:
    n_features, (n_networks, n_units) = rows.shape[1], networks.states.shape
    x, from_inputs, from_state = networks.scaled, networks.from_inputs, networks.from_state
    for row in range(n_rows):
        valid = all_finite(rows[row])
        for i in range(n_features):
            out[row, i] = rows[row, i]
        for i, feature in enumerate(networks.inputs):
            value = (rows[row, feature] - networks.center[i]) * networks.gains[i]
            x[i] = min(max(value, -networks.limit), networks.limit)
        for k in range(n_networks):
            state = networks.states[k]
            for gate in range(3 * n_units):
                at = k, gate
                from_inputs[gate] = dot(networks.input_weights[at], x) + networks.input_bias[at]
                from_state[gate] = dot(networks.state_weights[at], state) + networks.state_bias[at]
            for i in range(n_units):
                j, m = n_units + i, 2 * n_units + i
                reset = 1 / (1 + np.exp(-from_inputs[i] - from_state[i]))
                update = 1 / (1 + np.exp(-from_inputs[j] - from_state[j]))
                new = np.tanh(from_inputs[m] + reset * from_state[m])
                state[i] = new + update * (state[i] - new) if valid else 0.0
                out[row, n_features + k * n_units + i] = state[i] if valid else np.nan
