"""Learning a trajectory's dynamics stage from held-out scores, and whether it is worth having.

Each target may get a Kalman filter, and a floor if it mostly rests at one end of its range, as a
finger does. A stage is kept only if it raises the correlation and lowers the error on folds that it
was not fitted to, both overall and in most of them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_discrete_are

from calibration.rows import Rows
from onlinebci.decoding.kalman import KalmanFilter
from onlinebci.model.dynamics import Dynamics

_ORDER = 4  # tuned on gripforce and fingers: earlier outputs that the next depends on
_N_STATES = 2 * _ORDER
_ROWS_A_COEFFICIENT = 10  # derived: the usual rule for a regression
_LARGEST_POLE = 0.995  # derived: keeps the filter clear of instability
_RESTING_SKEW = 1.0  # tuned on gripforce and fingers: such a target waits at one end of its range
_RESTING_QUANTILE = 0.25  # derived: the median of its resting half
_SHARP = 0.01  # derived: of the target's deviation; a corner, yet smooth
_BEND = 0.25  # tuned on gripforce and fingers: of the score's standard deviation


@dataclass(frozen=True, eq=False)
class HeldOut(Rows):
    """One target's `truth` and `scores` (rows,), in time order.

    `folds` says which fold's model scored each row, and `stretches` numbers the runs of
    consecutive rows within a fold.
    """

    truth: np.ndarray
    scores: np.ndarray
    folds: np.ndarray
    stretches: np.ndarray

    def through(self, dynamics: Dynamics) -> np.ndarray:
        """The outputs (rows,) of the live stage, which starts afresh at each stretch."""
        breaks = np.flatnonzero(np.diff(self.stretches)) + 1
        values = np.insert(self.scores, breaks, np.nan)[:, np.newaxis].copy()
        KalmanFilter(dynamics, values).step(len(values))
        return np.delete(values[:, 0], breaks + np.arange(len(breaks)))

    def centered(self, values: np.ndarray) -> np.ndarray:
        """Less each fold's mean, since a fold's model is biased towards the other folds' means."""
        folds = np.unique(self.folds, return_inverse=True)[1]
        return values - (np.bincount(folds, values) / np.bincount(folds))[folds]


Step = Callable[[HeldOut, Dynamics], Dynamics]
"""Fits one more part of a single target's dynamics, or returns them as they are."""


def learn_dynamics(
    truth: np.ndarray, scores: np.ndarray, folds: np.ndarray, stretches: np.ndarray
) -> tuple[Dynamics | None, np.ndarray]:
    """The dynamics that held-out `scores` (rows, targets) favour, if any, and outputs to score.

    Each fold's outputs come from dynamics that were fitted, and kept or dropped, on the other
    folds alone. `folds` and `stretches` are as in `HeldOut`.
    """
    stretches = np.cumsum(np.diff(stretches, prepend=0) | np.diff(folds, prepend=0) != 0)
    outputs, learned = np.empty_like(scores), []
    for k in range(truth.shape[1]):
        rows = HeldOut(truth[:, k].astype(np.float64), scores[:, k], folds, stretches)
        outputs[:, k] = _cross_validated(rows, lambda others: _fit(others, _useful_steps(others)))
        learned.append(_fit(rows, _useful_steps(rows)))
    return None if all(each is _UNCHANGED for each in learned) else _joined(learned), outputs


def _joined(by_target: Sequence[Dynamics]) -> Dynamics:
    arrays = [each.arrays() for each in by_target]
    return Dynamics(**{key: np.concatenate([each[key] for each in arrays]) for key in arrays[0]})


def _fit(rows: HeldOut, steps: Sequence[Step]) -> Dynamics:
    dynamics = _UNCHANGED
    for step in steps:
        dynamics = step(rows, dynamics)
    return dynamics


def _cross_validated(rows: HeldOut, fit: Callable[[HeldOut], Dynamics]) -> np.ndarray:
    return _outputs(rows, [fit(others) for others in _other_folds(rows)])


def _other_folds(rows: HeldOut) -> list[HeldOut]:
    return [rows[rows.folds != fold] for fold in np.unique(rows.folds)]


def _outputs(rows: HeldOut, by_fold: Sequence[Dynamics]) -> np.ndarray:
    outputs = np.empty(len(rows.truth))
    for fold, dynamics in zip(np.unique(rows.folds), by_fold, strict=True):
        outputs[rows.folds == fold] = rows[rows.folds == fold].through(dynamics)
    return outputs


def _useful_steps(rows: HeldOut) -> list[Step]:
    """Those steps that raise the correlation, and lower the error in all and in most folds."""
    kept: list[Step] = []
    folds, best = np.unique(rows.folds, return_inverse=True)[1], rows.scores
    others = _other_folds(rows)
    so_far = [_UNCHANGED] * len(others)
    for step in (_kalman, _floor, _knee) if folds.any() else ():
        fitted = list(map(step, others, so_far))
        if all(new is old for new, old in zip(fitted, so_far, strict=True)):
            continue
        outputs = _outputs(rows, fitted)
        before, after = (rows.centered(each - rows.truth) ** 2 for each in (best, outputs))
        gains = np.bincount(folds, before - after)
        closer = gains.sum() > 0 and np.sign(gains).sum() > 0
        if closer and _correlation(rows, outputs) > _correlation(rows, best):
            kept, best, so_far = [*kept, step], outputs, fitted
    return kept


def _correlation(rows: HeldOut, outputs: np.ndarray) -> float:
    """In proportion to the correlation within folds."""
    outputs = rows.centered(outputs)
    return float(outputs @ rows.truth / (np.linalg.norm(outputs) or 1.0))


def _kalman(rows: HeldOut, dynamics: Dynamics) -> Dynamics:
    """The state is the last few targets and scores, in turn and newest first.

    Windows overlap, so a score's error lasts, and it describes the recent past. Having the scores
    in the state allows for both, where the textbook filter would smooth too little or lag.
    """
    series = np.column_stack([rows.centered(rows.truth), rows.centered(rows.scores)])
    deviation = series.std(axis=0)
    whole = np.flatnonzero(rows.stretches[_ORDER:] == rows.stretches[:-_ORDER]) + _ORDER
    if len(whole) < _ROWS_A_COEFFICIENT * _N_STATES or not deviation.all():
        return dynamics
    series /= deviation
    past = np.hstack([series[whole - age] for age in range(1, _ORDER + 1)])
    A, Q = np.eye(_N_STATES, k=-2), np.zeros((_N_STATES, _N_STATES))  # transition, process noise
    A[:2] = np.linalg.lstsq(past, series[whole], rcond=1e-6)[0].T
    Q[:2, :2] = np.cov(series[whole].T - A[:2] @ past.T) + 1e-9 * np.eye(2)
    H, R = np.eye(1, _N_STATES, k=1), [[1e-9]]  # the newest score is observed, without noise
    try:
        P = solve_discrete_are(A.T, H.T, Q, R)  # the prior covariance, in the steady state
    except (np.linalg.LinAlgError, ValueError):  # a target that runs away has no steady state
        return dynamics
    K = P @ H.T / (H @ P @ H.T)  # the Kalman gain
    transition = A - K @ H @ A
    if np.abs(np.linalg.eigvals(transition)).max() > _LARGEST_POLE:
        return dynamics
    return _changed(
        dynamics,
        transition=transition,
        gain=K[:, 0] * deviation[0] / deviation[1],
        center=rows.scores.mean(),
        level=rows.truth.mean(),
    )


def _resting_side(truth: np.ndarray) -> int:
    """1 if the target waits at the bottom of its range, -1 if at the top, and otherwise 0."""
    deviations = truth - truth.mean()
    skew = np.mean(deviations**3)
    return int(np.sign(skew)) if abs(skew) > _RESTING_SKEW * truth.std() ** 3 else 0


def _floor(rows: HeldOut, dynamics: Dynamics) -> Dynamics:
    """Stop at the level where the target rests. This takes nothing from the scores to fit."""
    if not (side := _resting_side(rows.truth)):
        return dynamics
    rest = side * np.quantile(side * rows.truth, _RESTING_QUANTILE)
    bend = side * _SHARP * rows.truth.std()
    return _changed(dynamics, knee=rest - dynamics.level[0], bend=bend, level=rest)


def _knee(rows: HeldOut, dynamics: Dynamics) -> Dynamics:
    """Flatten all that is on the resting side of the mean, and stretch the rest to make up for it.

    A linear readout strays to both sides of rest, and falls short of the peaks. The outputs keep
    their spread: a slope fitted to the few bouts of a recording would be mostly luck.
    """
    linear = _changed(dynamics, slope=1.0, bend=0.0, level=0.0)
    values = rows.through(linear)
    if not (bend := _resting_side(rows.truth) * _BEND * values.std()):
        return dynamics
    knee = values.mean()
    curve = bend * np.logaddexp(0, (values - knee) / bend)
    slope = values.std() / (curve.std() or np.inf)
    level = rows.truth.mean() - slope * curve.mean()
    return _changed(linear, slope=slope, knee=slope * knee, bend=slope * bend, level=level)


def _changed(dynamics: Dynamics, **values: float | np.ndarray) -> Dynamics:
    return replace(dynamics, **{name: np.array([value]) for name, value in values.items()})


_UNCHANGED = Dynamics(
    np.zeros((1, _N_STATES, _N_STATES)),
    np.eye(1, _N_STATES),
    center=np.zeros(1),
    slope=np.ones(1),
    knee=np.zeros(1),
    bend=np.zeros(1),
    level=np.zeros(1),
)
