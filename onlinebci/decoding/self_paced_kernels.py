"""The compiled part of `self_paced`. Calibration sets its thresholds through the same code."""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from onlinebci.compiled import ANY_SUM_ORDER, kernel

_SURE_OF_CLASS = 0.75  # tuned on eegmmidb: the share of intent that a command's class must hold
_HYSTERESIS = 1.0  # tuned on eegmmidb: log-odds from a command's start down to its end, at least
# tuned on eegmmidb: standard deviations; deep rest must not make waking rest look like intent
_LOWEST_LEVEL = 0.25


class IntentReadout(NamedTuple):
    """The fields of `RestModel`, whose file calls the last two `familiar` and `doubt`."""

    weights: np.ndarray
    center: np.ndarray
    gains: np.ndarray
    bias: float
    inlier_radius: float = 0.0
    outlier_slope: float = 0.0


class Detector(NamedTuple):
    """`filters` holds one `FILTER` record. `beliefs` and `commands` are (classes,)."""

    readout: IntentReadout
    filters: np.ndarray
    beliefs: np.ndarray
    commands: np.ndarray


@kernel
def _advance(
    state: Any, beliefs: np.ndarray, intent: float, evidence: np.ndarray, commands: np.ndarray
) -> int:
    """Take one output's evidence, which is NaN if it is invalid, and return the command.

    `beliefs` holds the probability of each class; what they leave is that of rest.
    """
    if not np.isfinite(intent):
        beliefs[:] = 0.0
        state.command = -1
        return -1
    intent -= state.level
    acting, top, n_commands, mean = 0.0, -np.inf, 0, 0.0
    for k in range(len(beliefs)):
        if commands[k]:
            acting, top, n_commands = acting + beliefs[k], max(top, evidence[k]), n_commands + 1
    for k in range(len(beliefs)):
        if commands[k]:
            mean += np.exp(max(state.gain * (evidence[k] - top), -state.limit)) / n_commands
    resting = (1 - acting) * (1 - state.switch) + acting * state.switch
    entering = (1 - acting) * state.switch / n_commands
    weight = np.exp(min(max(state.gain * intent, -state.limit), state.limit)) / mean
    acting, leader = 0.0, 0
    for k in range(len(beliefs)):
        if commands[k]:
            support = np.exp(max(state.gain * (evidence[k] - top), -state.limit))
            beliefs[k] = (beliefs[k] * (1 - state.switch) + entering) * weight * support
            acting += beliefs[k]
            leader = k if beliefs[k] > beliefs[leader] else leader
    odds, sure = np.log(acting / resting), beliefs[leader] >= _SURE_OF_CLASS * acting
    for k in range(len(beliefs)):
        beliefs[k] /= acting + resting

    # The two states' evidence has means of plus and minus half the squared separation.
    deviation = state.separation
    surprise = intent - (acting / (acting + resting) - 0.5) * deviation**2
    state.level += state.level_pace * min(max(surprise, -2 * deviation), 2 * deviation)
    state.level = max(state.level, -_LOWEST_LEVEL * deviation)

    if odds > state.threshold and sure:
        state.command = leader
    elif odds < min(0.0, state.threshold - _HYSTERESIS):
        state.command = -1
    return state.command


@kernel(fastmath=ANY_SUM_ORDER)
def _score_and_distance(row: np.ndarray, readout: IntentReadout) -> tuple[float, float]:
    weights, center, gains = readout.weights, readout.center, readout.gains
    score, squares = 0.0, 1e-12
    for k in range(len(row)):
        score += weights[k] * row[k]
        squares += ((row[k] - center[k]) * gains[k]) ** 2
    return score + readout.bias, np.log(squares / len(row))


@kernel
def scores_and_distances(rows: np.ndarray, readout: IntentReadout) -> tuple[np.ndarray, np.ndarray]:
    """Each (rows,), of `rows` (rows, features). A distance is the log mean square from intent."""
    scores, distances = np.empty(len(rows)), np.empty(len(rows))
    for row in range(len(rows)):
        scores[row], distances[row] = _score_and_distance(rows[row], readout)
    return scores, distances


@register_jitable
def log_likelihood_ratio(score: Any, distance: Any, readout: IntentReadout) -> Any:
    """Of intent against rest: the score, less a penalty on outliers. Takes arrays too."""
    return score - readout.outlier_slope * np.maximum(distance - readout.inlier_radius, 0.0)


@kernel
def _command(row: np.ndarray, scores: np.ndarray, valid: bool, detector: Detector) -> int:
    score, distance = _score_and_distance(row, detector.readout)
    intent = log_likelihood_ratio(score, distance, detector.readout) if valid else np.nan
    return _advance(detector.filters[0], detector.beliefs, intent, scores, detector.commands)


@kernel
def decide(
    n_rows: int, rows: np.ndarray, scores: np.ndarray, out: np.ndarray, detector: Detector
) -> None:
    """Replace the decision in `out`."""
    for row in range(n_rows):
        out[row, -2] = _command(rows[row], scores[row], out[row, -1] != 0, detector)


@kernel
def hold(
    n_rows: int,
    rows: np.ndarray,
    out: np.ndarray,
    detector: Detector,
    shown: np.ndarray,
    gap: np.ndarray,
) -> None:
    """Keep a trajectory where it is `shown` at rest. Then its `gap` to the decoded one fades."""
    state, no_scores = detector.filters[0], np.zeros(len(shown))
    for row in range(n_rows):
        valid = out[row, -1] != 0
        moving = _command(rows[row], no_scores, valid, detector) == 0
        for k in range(len(shown)):
            if not state.placed:
                shown[k], gap[k] = out[row, k], 0.0
            elif moving:
                gap[k] *= 1 - state.glide
                shown[k] = out[row, k] + gap[k]
            else:
                gap[k] = shown[k] - out[row, k]
            out[row, k] = shown[k]
        state.placed |= valid


@kernel
def replay(
    filters: np.ndarray,
    intents: np.ndarray,
    evidence: np.ndarray,
    commands: np.ndarray,
    breaks: np.ndarray,
) -> np.ndarray:
    """The commands (rows,) of a detector whose readout gave `intents` (rows,), NaN if invalid.

    `evidence` is (rows, classes). `breaks` (rows,) is 1 after a reset, and 2 after a restart.
    """
    state, beliefs = filters[0], np.zeros(len(commands))
    decisions = np.empty(len(intents), np.int64)
    for row in range(len(intents)):
        if breaks[row]:
            _advance(state, beliefs, np.nan, evidence[row], commands)
        if breaks[row] > 1:
            state.level = 0.0
        decisions[row] = _advance(state, beliefs, intents[row], evidence[row], commands)
    return decisions
