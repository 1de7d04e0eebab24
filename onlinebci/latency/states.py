"""Finding two states of a surrogate signal that a model decodes differently, whatever the model.

The rhythms under single electrodes are made stronger or weaker, or their levels are shifted. For
classes the states are the first two classes, or rest and a command if it is self-paced. A
trajectory has followed a switch when one target has moved halfway.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import log

import numpy as np

from onlinebci.decoding.control import Control
from onlinebci.decoding.gru import settled_scores, with_states
from onlinebci.decoding.tangent import tangent_space_of
from onlinebci.electrodes.guard import Checks
from onlinebci.features.extractor import Extractor
from onlinebci.latency.surrogate import EDGES, LEVEL, Surrogate
from onlinebci.model.model import Model

_PROBE_SECONDS = 1.0  # of outputs, after as long for the filters to settle
_MOST_PARAMETERS = 200
_DELTA = 0.3
_CLEAR = 3.0  # deviations of a score's own noise by which each state lies off the middle
_SURE = 0.98  # the least probability of a state's class
_LEAST_INTENT = 4.0  # log-odds
_STEPS = 6
# Times the aims, and how far a log gain may go. A noisy model needs states further apart, whereas
# the guard may take distant ones for failing electrodes.
_ATTEMPTS = ((1.0, 1.5), (2.0, 1.5), (1.0, 0.9), (1.0, 0.5))
_GUESS = 0.4  # the deviation of a random change to a parameter
_MOST_GUESSES, _MOST_VALUES = 300, 100_000_000

Settled = Callable[[np.ndarray], Sequence[np.ndarray]]
"""For a pair of states, the readings (outputs, readings) of each once it has settled."""


class Reader:
    """What the model reads from a signal, before any control option: its scores, and intent."""

    def __init__(self, model: Model, control: Control) -> None:
        self._model, self._rest = model, model.rest if control.self_paced else None
        sizes = model.window_samples, model.hop_samples
        self._extractor = Extractor(
            model.features, model.channels, *sizes, checks=Checks(flat=False)
        )
        self._tangent_space = tangent_space_of(model, control.adapt)

    def rows(self, signal: np.ndarray) -> np.ndarray:
        self._extractor.reset()
        rows = self._extractor.process(signal)[0]
        if not self._tangent_space:
            return rows
        self._tangent_space.restart()
        return self._tangent_space.transform(rows)

    def readings(self, signal: np.ndarray) -> np.ndarray:
        """(outputs, scores), those of classes less their mean; and if self-paced, then intent."""
        rows = self.rows(signal)
        scores = self._model.readout.scores(with_states(self._model.recurrent, rows))
        if self._model.classes:
            scores -= scores.mean(axis=1, keepdims=True)
        if not (rest := self._rest):
            return scores
        distance = np.log(np.mean(((rows - rest.center) * rest.gains) ** 2, axis=1) + 1e-12)
        penalty = rest.doubt * np.maximum(distance - rest.familiar, 0)
        return np.column_stack([scores, rows @ rest.weights + rest.bias - penalty])


class StateSearch:
    """How a model's readings answer to each parameter: a source's gain in a band, or its level.

    Attributes:
        column: The reading that tells the two states apart. For classes, the second state's.
    """

    def __init__(self, model: Model, control: Control) -> None:
        fixed = model.alignment and replace(model.alignment, follows=0)
        self._reader = Reader(replace(model, alignment=fixed), replace(control, adapt=False))
        self._n_rows = max(round(_PROBE_SECONDS * model.sfreq / model.hop_samples), 4)
        self._probe = Surrogate(model, model.window_samples + 2 * self._n_rows * model.hop_samples)
        self._parameters = _parameters(model)
        self._by_class = bool(model.classes) and not control.self_paced
        self._usual = self._most_usual(np.array(model.centers))
        signal = self._probe.signal(self._usual)
        readings = self._reader.readings(signal)
        deltas = (self._probe.perturbation(self._usual, *at, _DELTA) for at in self._parameters)
        perturbed = (self._reader.readings(signal + delta) for delta in deltas)
        changes = [(each - readings)[self._n_rows :].mean(axis=0) for each in perturbed]
        self._slopes = np.nan_to_num(np.array(changes).T / _DELTA)
        longer = Surrogate(model, 4 * self._probe.n_samples).signal(self._usual)
        self._aims, self.column = self._aimed(model, control, self._reader.readings(longer))
        self._middle = np.zeros(readings.shape[1])
        if model.targets:
            self._middle[: len(model.targets)] = settled_scores(model, np.array(model.centers))

    def pairs(self, settled: Settled, n_values: int) -> Iterator[np.ndarray]:
        """Pairs of states to try, the likeliest first. One call of `settled` reads `n_values`."""
        for contrast, reach in _ATTEMPTS:
            states, aims = np.array([self._usual] * 2), self._middle + contrast * self._aims
            for _ in range(_STEPS):
                for k, readings in enumerate(settled(states)):
                    states[k] = self._step(states[k], aims[k] - readings.mean(axis=0), reach)
            yield states
        if self._by_class:
            yield self._guessed(states, settled, min(_MOST_GUESSES, _MOST_VALUES // n_values))

    def _guessed(self, states: np.ndarray, settled: Settled, n_guesses: int) -> np.ndarray:
        """Random changes, kept where they help: slopes mislead if a readout is far from linear."""
        random, best, leads = np.random.default_rng(0), states.copy(), np.full(2, -np.inf)
        for _ in range(n_guesses):
            for k, scores in enumerate(settled(states)):
                wanted = (0, self.column)[k]
                margins = scores[:, wanted] - np.delete(scores, wanted, axis=1).max(axis=1)
                if (lead := np.tanh(2 * margins).mean()) > leads[k]:
                    best[k], leads[k] = states[k], lead
            states = best + _GUESS * random.standard_normal(best.shape)
        return best

    def _step(self, state: np.ndarray, shortfall: np.ndarray, reach: float) -> np.ndarray:
        """`state`, moved the least way that should make up what its readings fall short by.

        No parameter goes further than `reach` from the usual state.
        """
        aimed = np.isfinite(shortfall)
        sizes = np.linalg.norm(self._slopes[aimed], axis=1) + 1e-30
        slopes = self._slopes[aimed] / sizes[:, np.newaxis]
        moved = state.copy()
        moved[*np.transpose(self._parameters)] += np.linalg.lstsq(
            slopes, shortfall[aimed] / sizes, rcond=0.05
        )[0]
        return np.clip(moved, self._usual - reach, self._usual + reach)

    def _most_usual(self, centers: np.ndarray) -> np.ndarray:
        """The state most like the calibration, by Gauss-Newton steps on one gain a band."""
        state, bands = self._probe.plain, sorted({row for row, _ in self._parameters} - {LEVEL})
        for _ in range(3 if bands else 0):
            rows = self._settled_rows(state)
            mean, spread = rows.mean(axis=0), rows.std(axis=0) + 1e-30
            deltas = _DELTA * np.eye(LEVEL + 1)[bands, :, np.newaxis]
            changes = [self._settled_rows(state + delta).mean(axis=0) - mean for delta in deltas]
            slopes = np.nan_to_num(np.array(changes) / _DELTA / spread).T
            step = np.linalg.lstsq(slopes, np.nan_to_num((centers - mean) / spread), rcond=0.05)[0]
            state[bands] += np.clip(step, -1, 1)[:, np.newaxis]
        return state

    def _settled_rows(self, state: np.ndarray) -> np.ndarray:
        return self._reader.rows(self._probe.signal(state))[self._n_rows :]

    def _aimed(
        self, model: Model, control: Control, readings: np.ndarray
    ) -> tuple[np.ndarray, int]:
        """(2, readings): how far off the middle each state should read, or NaN; and `column`."""
        n_scores, noise = model.readout.n_scores, readings.std(axis=0)
        aims = np.full((2, len(noise)), np.nan)
        rest = model.rest if control.self_paced else None
        if rest:
            aims[:, -1] = max(rest.separation**2 / 2, _LEAST_INTENT)
        if not model.classes:
            ease = np.linalg.norm(self._slopes, axis=1) / (noise + 1e-30)
            column = int(np.argmax(ease[:n_scores]))
            aims[:, column] = _CLEAR * noise[column] * np.array([-1, 1])
            return aims, column
        column = int(np.flatnonzero(rest.commands)[-1]) if rest else 1
        p_wrong = max(min(1 - _SURE, (1 - control.threshold) / 4), 1e-6) / (n_scores - 1)
        lead = max(-log(p_wrong), _CLEAR * np.std(readings[:, 1] - readings[:, 0]))
        aims[:, :n_scores] = lead * (np.eye(n_scores)[[0, column]] - 1 / n_scores)
        if rest:
            aims[0, :-1], aims[0, -1] = np.nan, -aims[1, -1]
        return aims, column


def _parameters(model: Model) -> list[tuple[int, int]]:
    """The rows and sources of a state that most features read."""
    uses = np.zeros((LEVEL + 1, len(model.channels)))
    column_of = {name: column for column, name in enumerate(model.channels)}
    lows, highs = np.array(EDGES), np.array([*EDGES[1:], np.inf])
    features = {(id(feature.signals), feature.band): feature for feature in model.features}
    counts = Counter((id(feature.signals), feature.band) for feature in model.features)
    for key, feature in features.items():
        low, high = feature.band or (0.0, model.sfreq / 2)
        rows = np.append((lows < max(high, low + 1e-9)) & (highs > low), low == 0).astype(float)
        rows[:LEVEL] /= 1 if feature.band else LEVEL  # it most likely reads the level
        for source in (signal.source for signal in feature.signals):
            shares = np.square(source.weights) / (np.square(source.weights).sum() or 1.0)
            columns = [column_of[name] for name in source.channels]
            uses[:, columns] += counts[key] / len(feature.signals) * np.outer(rows, shares)
    # Ties go source by source, so that a wide model's parameters are not all of one band.
    order = np.argsort(-uses.T, axis=None, kind="stable")[
        : min(_MOST_PARAMETERS, np.count_nonzero(uses))
    ]
    return [(index % len(uses), index // len(uses)) for index in order.tolist()]
