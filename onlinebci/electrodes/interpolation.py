"""Compiled: predicting each bad channel from its good neighbours, and whether to trust that.

A channel goes on from its last good level, so that no filter sees a jump. The repair is trusted
while the repaired scores can be expected to correlate with the true ones by at least a half, by the
`reliance` that calibration measured, and while under a third of the channels have failed.
"""

import numpy as np

from onlinebci.compiled import kernel
from onlinebci.electrodes.guard import FaultKind, Guard
from onlinebci.electrodes.state import BAND, STEPS, Bads, Signals
from onlinebci.electrodes.statistics import N_NEIGHBOURS

_MOST_LOSS = 1.0  # derived: repaired and true scores then correlate by a half
_CHEAP_LOSS = 0.3  # tuned on simulated faults: up to here, mildly bad channels are replaced too
MILD = 12.0, 50.0  # tuned on simulated faults: times a residual's power, in the band and in steps
_TOO_MANY = 3  # tuned by eye: one channel in so many is beyond repair
_UNIT_VARIANCE = np.sqrt(12.0)  # derived: the width of a uniform distribution


@kernel
def predicted(weights: np.ndarray, neighbours: np.ndarray, values: np.ndarray, c: int) -> float:
    """A channel's element of `values` (channels,), from its good neighbours'."""
    total = 0.0
    for k in range(N_NEIGHBOURS):
        if weights[c, k]:
            total += weights[c, k] * values[neighbours[c, k]]
    return total


@kernel
def too_many(n_bad: int, n_channels: int) -> bool:
    return _TOO_MANY * n_bad >= n_channels


@kernel
def is_cheap(bads: Bads, c: int) -> bool:
    """Whether interpolating one more channel would leave the repair well within trust."""
    status, channel = bads.status[0], bads.channels[c]
    loss = status.loss + channel.reliance * bads.powers[BAND, c].inflation
    few = (_TOO_MANY + 1) * (status.n_bad + 1) <= len(bads.channels)
    return status.repair and few and loss < _CHEAP_LOSS


@kernel
def mark_bad(bads: Bads, c: int, kind: int, unusable: bool) -> None:
    status, channel = bads.status[0], bads.channels[c]
    channel.bad_at = status.n_seen
    if unusable:
        channel.unusable_at = status.n_seen
    if channel.fault != kind:
        set_fault(bads, c, kind)
    if status.untrusted:  # the mildly bad are better than nothing
        for other in range(len(bads.channels)):
            channel = bads.channels[other]
            if channel.fault and status.n_seen - channel.unusable_at > status.hold:
                set_fault(bads, other, FaultKind.NONE.value)


@kernel
def set_fault(bads: Bads, c: int, kind: int) -> None:
    """Note a fault or a recovery. The channel's neighbours then do without it, or use it."""
    status, channels = bads.status[0], bads.channels
    turned = (channels[c].fault == FaultKind.NONE) != (kind == FaultKind.NONE)
    channels[c].fault = kind
    status.n_changes += 1
    if not turned:
        return
    status.n_bad += 1 if channels[c].fault else -1
    status.loss = channels[c].surrogate = 0.0
    for other in range(len(channels)):
        for k in range(N_NEIGHBOURS):
            if bads.neighbours[other, k] == c:
                solve_weights(bads, other)
        if channels[other].fault:
            status.loss += channels[other].reliance * bads.powers[BAND, other].inflation
    beyond = too_many(status.n_bad, len(channels)) or status.loss > _MOST_LOSS
    status.untrusted = status.n_bad > 0 and (beyond or not status.repair)
    if channels[c].fault:
        status.last_bad = c


@kernel
def solve_weights(bads: Bads, c: int) -> None:
    """Regress a channel on its good neighbours, by Gaussian elimination."""
    channels, weights, work = bads.channels, bads.weights, bads.elimination
    k = len(work) - 1
    for i in range(k + 1):
        for j in range(k + 1):
            work[i, j] = bads.local[c, i, j]
    for i in range(k):
        if not channels[bads.neighbours[c, i]].fault:
            for row in range(i + 1, k + 1):
                factor = work[i, row] / work[i, i]
                for j in range(row, k + 1):
                    work[row, j] -= factor * work[i, j]
    for i in range(k - 1, -1, -1):
        total = work[i, k]
        for j in range(i + 1, k):
            total -= work[i, j] * weights[c, j]
        weights[c, i] = 0.0 if channels[bads.neighbours[c, i]].fault else total / work[i, i]
    inflation = max(1.0, work[k, k] / channels[c].least_residual)
    bads.powers[BAND, c].inflation = bads.powers[STEPS, c].inflation = inflation


@kernel
def interpolate(guard: Guard, bads: Bads, signals: Signals, kept: float) -> None:
    """Move each bad channel's output by the step that its neighbours predict.

    Noise like its residual is added. Without that it would lack power, which a model would read
    as a rhythm's desynchronisation. The output will get the share `kept` of `signals.shift`.
    """
    status, coefficients, past = bads.status[0], signals.autoregression, signals.noise
    for c in range(len(bads.channels)):
        channel = bads.channels[c]
        if not channel.fault:
            continue
        status.random = (status.random * 1664525 + 1013904223) & 0xFFFFFFFF
        noise = coefficients[c, 0] * _UNIT_VARIANCE * (status.random / 2**32 - 0.5)
        for lag in range(past.shape[1] - 1, 0, -1):
            past[c, lag] = past[c, lag - 1]
            noise += coefficients[c, lag] * past[c, lag]
        past[c, 0] = noise
        level = bads.powers[BAND, c].run_level
        level = level if abs(level) < np.log(MILD[BAND]) else 0.0
        gain = np.sqrt(bads.powers[BAND, c].inflation * np.exp(status.run_gain + level))
        step = gain * noise - (1 - status.leak) * channel.surrogate
        channel.surrogate += step
        step += predicted(bads.weights, bads.neighbours, guard.step, c)
        if np.isnan(guard.last[c]):
            guard.last[c] = 0.0
        signals.shift[c] = (signals.output[c] + step - guard.last[c]) / kept
