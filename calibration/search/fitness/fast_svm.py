"""The linear SVM for any subset, by a compiled Newton method that is warm-started for each fold.

It minimizes what scikit-learn's `LinearSVC` does, |w|²/2 + C Σ c max(0, 1 - y w·x)², with the bias
among the weights. A row's cost c evens out the classes; the row and its margin of 1 are scaled by
its root. Only rows inside the margin, the *active* ones, shape the Hessian. A fold differs from the
solution on all rows by a few of them, so the Hessian's inverse is kept, and is corrected by a
rank-one update for each row that enters or leaves.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from calibration.readouts.preparation import Scaling, class_weights
from calibration.search.fitness.held_out import HeldOutTrials, InnerFold
from onlinebci.compiled import ANY_SUM_ORDER, kernel
from onlinebci.compiled.loops import add_multiple, dot
from onlinebci.simd import WIDTH

MAX_STEPS = 200
MAX_LINE_STEPS = 30
BATCH = 12


class _Problem(NamedTuple):
    """Of folds that share a matrix. With two classes there is one contest, else one for each."""

    Z: np.ndarray  # (rows, columns), standardized
    signs: np.ndarray  # (contests, rows): ±1 times the root of the row's cost
    trains: np.ndarray  # (folds, rows): masks
    spans: np.ndarray  # (folds, 2): the start and stop of the held-out trials


class _State(NamedTuple):
    inverse: np.ndarray  # of the Hessian
    newton: np.ndarray  # where the quadratic model is least
    weights: np.ndarray
    slack: np.ndarray  # (rows,)
    active: np.ndarray  # (rows,)


class FastSvm:
    """Held-out scores (subsets, classes, trials) of the linear SVM, one class against the rest.

    Folds that share a matrix are standardized and weighted together, on the rows that any of them
    trains on. That uses only the classes' sizes, and is what lets them share a Hessian.
    """

    def __init__(
        self, C: float, folds: Sequence[InnerFold], y: np.ndarray, held_out: HeldOutTrials
    ) -> None:
        self._C = C
        self._shape = held_out.n_classes, held_out.bounds[-1]
        labels = np.arange(held_out.n_classes) if held_out.n_classes > 2 else np.array([1])
        sharing: dict[int, list[int]] = {}
        for index, fold in enumerate(folds):
            sharing.setdefault(id(fold.X), []).append(index)
        self._tests = np.empty((folds[0].X.shape[1], held_out.bounds[-1]))
        self._problems = []
        for indices in sharing.values():
            X = folds[indices[0]].X
            rows = np.unique(np.concatenate([folds[index].train for index in indices]))
            scaling = Scaling.of(X[rows])
            for index in indices:
                test = scaling.apply(X[folds[index].test])
                self._tests[:, held_out.span(index)] = held_out.by_trial(index, test)
            Z = np.ascontiguousarray(scaling.apply(X[rows]))
            signs = np.where(y[rows] == labels[:, None], 1, -1) * np.sqrt(class_weights(y[rows]))
            trains = np.array([np.isin(rows, folds[index].train) for index in indices])
            spans = np.array([held_out.bounds[index : index + 2] for index in indices])
            self._problems.append(_Problem(Z, signs, trains, spans))

    def __call__(self, subsets: np.ndarray) -> np.ndarray:
        scores = np.zeros((len(subsets), *self._shape))
        for problem in self._problems:
            _svm_scores(subsets, self._C, problem, self._tests, scores)
        return scores


@kernel(fastmath=ANY_SUM_ORDER)
def _svm_scores(
    subsets: np.ndarray, C: float, problem: _Problem, tests: np.ndarray, scores: np.ndarray
) -> None:
    """Fill in the margins. With two classes, the first one's stay 0."""
    Z, signs, trains, spans = problem
    everything = np.ones(len(Z), dtype=np.bool_)
    for subset in range(len(subsets)):
        columns = np.flatnonzero(subsets[subset])
        for contest in range(len(signs)):
            rows = _signed_rows(Z, columns, signs[contest])
            width, margins = rows.shape[1], np.abs(signs[contest])
            zeros = np.zeros(width)
            start = _State(np.eye(width), zeros, zeros.copy(), margins.copy(), ~everything)
            _minimize(rows, margins, everything, C, start)
            label = contest + scores.shape[1] - len(signs)
            for fold in range(len(trains)):
                weights = _minimize(rows, margins, trains[fold], C, _copy(start))
                for trial in range(spans[fold, 0], spans[fold, 1]):
                    margin = weights[len(columns)]
                    for i, column in enumerate(columns):
                        margin += weights[i] * tests[column, trial]
                    scores[subset, label, trial] = margin


@kernel
def _copy(state: _State) -> _State:
    inverse, newton, weights, slack, active = state
    return _State(inverse.copy(), newton.copy(), weights.copy(), slack.copy(), active.copy())


@kernel
def _signed_rows(Z: np.ndarray, columns: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """The chosen columns and a 1 for the bias, each row times its signed margin."""
    rows = np.zeros((len(Z), (len(columns) // WIDTH + 1) * WIDTH))  # whole SIMD vectors
    for row in range(len(Z)):
        for i, column in enumerate(columns):
            rows[row, i] = signs[row] * Z[row, column]
        rows[row, len(columns)] = signs[row]
    return rows


@kernel(fastmath=ANY_SUM_ORDER)
def _minimize(
    rows: np.ndarray, margins: np.ndarray, train: np.ndarray, C: float, state: _State
) -> np.ndarray:
    """Move `state` to the optimum for the rows in `train`, and return its weights."""
    _, newton, weights, slack, active = state
    for iteration in range(MAX_STEPS):
        changed = np.flatnonzero(active != (train & (slack > 0)))
        if iteration > 0 and len(changed) == 0:
            break
        for start in range(0, len(changed), BATCH):
            _toggle(state, rows, margins, changed[start : start + BATCH], C)
        step = newton - weights
        gains = rows @ step
        length = _step_length(state, step, gains, train, C)
        add_multiple(length, step, weights)
        add_multiple(-length, gains, slack)
    return weights


@kernel(fastmath=ANY_SUM_ORDER)
def _toggle(
    state: _State, rows: np.ndarray, margins: np.ndarray, changed: np.ndarray, C: float
) -> None:
    """Move rows into or out of the quadratic model, as recursive least squares does.

    The rank-one corrections are applied together, so that matrix products do most of the work.
    """
    inverse, newton, active = state.inverse, state.newton, state.active
    batch = np.empty((len(changed), len(newton)))
    for i, row in enumerate(changed):
        for j in range(len(newton)):
            batch[i, j] = rows[row, j]
    directions = batch @ inverse
    scaled = np.zeros_like(directions)
    for i, row in enumerate(changed):
        for earlier in range(i):
            add_multiple(-dot(scaled[earlier], batch[i]), directions[earlier], directions[i])
        weight = -2 * C if active[row] else 2 * C
        add_multiple(1 / (1 / weight + dot(batch[i], directions[i])), directions[i], scaled[i])
        add_multiple(margins[row] - dot(batch[i], newton), scaled[i], newton)
        active[row] = not active[row]
    add_multiple(-1.0, (scaled.T @ directions).ravel(), inverse.ravel())


@kernel(fastmath=ANY_SUM_ORDER)
def _step_length(
    state: _State, step: np.ndarray, gains: np.ndarray, train: np.ndarray, C: float
) -> float:
    """Where the objective is least along `step`: Newton's method, kept in a shrinking bracket."""
    slack, along, norm = state.slack, dot(state.weights, step), dot(step, step)
    low, high, length = 0.0, np.inf, 1.0
    for _ in range(MAX_LINE_STEPS):
        pull = stiffness = 0.0
        for row in range(len(slack)):
            left = slack[row] - length * gains[row]
            gain = gains[row] * (train[row] & (left > 0))
            pull += gain * left
            stiffness += gain * gain
        slope, curvature = along + length * norm - 2 * C * pull, norm + 2 * C * stiffness
        if abs(slope) <= 1e-6 * curvature * length:
            break
        low, high = (length, high) if slope < 0 else (low, length)
        length -= slope / curvature
        if not low < length < high:
            length = (low + high) / 2
    return length
