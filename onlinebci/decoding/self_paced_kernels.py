"""The compiled part of `self_paced`. Calibration sets its thresholds through the same code."""

from typing import Any

import numpy as np

from onlinebci.compiled import ANY_SUM_ORDER, kernel

_SURE_OF_CLASS = 0.75
_HYSTERESIS = 1.0  # the least by which the log-odds that end a command lie below its threshold
_LOWEST_LEVEL = 0.25  # standard deviations; deep rest must not make waking rest look like intent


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
def _read(row: np.ndarray, readout: np.ndarray) -> tuple[float, float]:
    score, squares = 0.0, 1e-12
    for k in range(len(row)):
        score += readout[0, k] * row[k]
        squares += ((row[k] - readout[1, k]) * readout[2, k]) ** 2
    return score, np.log(squares / len(row))


@kernel
def readings(rows: np.ndarray, readout: np.ndarray) -> np.ndarray:
    """(rows, 2) weighted sums and distances, for a `readout` of weights, center and gains."""
    found = np.empty((len(rows), 2))
    for row in range(len(rows)):
        found[row, 0], found[row, 1] = _read(rows[row], readout)
    return found


@kernel
def _intent(row: np.ndarray, readout: np.ndarray, terms: np.ndarray) -> float:
    score, distance = _read(row, readout)
    return score + terms[0] - terms[2] * max(distance - terms[1], 0.0)


@kernel
def decide(
    n_rows: int,
    rows: np.ndarray,
    readout: np.ndarray,
    terms: np.ndarray,
    pacings: np.ndarray,
    beliefs: np.ndarray,
    commands: np.ndarray,
    out: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Replace the decision in `out`."""
    for row in range(n_rows):
        intent = _intent(rows[row], readout, terms) if out[row, -1] else np.nan
        out[row, -2] = _advance(pacings[0], beliefs, intent, scores[row], commands)


@kernel
def hold(
    n_rows: int,
    rows: np.ndarray,
    readout: np.ndarray,
    terms: np.ndarray,
    pacings: np.ndarray,
    beliefs: np.ndarray,
    commands: np.ndarray,
    out: np.ndarray,
    places: np.ndarray,
) -> None:
    """Keep a trajectory where it is during rest. After that its gap to the decoded one fades."""
    state, shown, gap = pacings[0], places[0], places[1]
    for row in range(n_rows):
        valid = out[row, -1] != 0
        intent = _intent(rows[row], readout, terms) if valid else np.nan
        moving = _advance(state, beliefs, intent, places[2], commands) == 0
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
    pacings: np.ndarray,
    intents: np.ndarray,
    evidence: np.ndarray,
    commands: np.ndarray,
    breaks: np.ndarray,
) -> np.ndarray:
    """The commands (rows,) of a detector whose readout gave `intents` (rows,), NaN if invalid.

    `evidence` is (rows, classes). `breaks` (rows,) is 1 after a reset, and 2 after a restart.
    """
    state, beliefs = pacings[0], np.zeros(len(commands))
    decisions = np.empty(len(intents), np.int64)
    for row in range(len(intents)):
        if breaks[row]:
            _advance(state, beliefs, np.nan, evidence[row], commands)
        if breaks[row] > 1:
            state.level = 0.0
        decisions[row] = _advance(state, beliefs, intents[row], evidence[row], commands)
    return decisions
