"""Compiled: finding bad channels by their residuals, which are what neighbours fail to predict.

An unusable channel makes outputs invalid unless its interpolation can be trusted. A mildly bad
one is acted on only where interpolating it costs little.

A failure shows there long before it shows in the signal. A step that the neighbours do not make is
`popping`, and is caught at that very sample; so is loud noise, which may therefore get that name. A
residual far above its usual power, compared with the median channel's, is `noisy` if that lies
within the band and `mains` if it lies only outside. Blinks, whatever hits most channels at once,
and bursts like those of calibration are no failures. A model's only channel must be noisy for half
a second, since no others can show that it was not a passing artifact.
"""

from enum import IntEnum

import numpy as np

from onlinebci.compiled import ANY_SUM_ORDER, kernel
from onlinebci.electrodes.guard import FaultKind
from onlinebci.electrodes.interpolation import (
    MILD,
    is_cheap,
    mark_bad,
    predicted,
    set_fault,
    too_many,
)
from onlinebci.electrodes.state import BAND, CHECK_EVERY, SETTLING, STEPS, Bads, Power, Status
from onlinebci.electrodes.statistics import MANY_CHANNELS, N_NEIGHBOURS, SPAN

# tuned on simulated faults: in deviations of a step, and of its residual
TRIGGER, _MILD_POP, _UNUSABLE_POP, _JOLT = 4.0, 12.0, 25.0, 30.0
# tuned on simulated faults: in times a residual's power in the band, and then in steps, where
# mains varies much between days. A sudden rise is against this run's own level.
_SUDDEN, _LASTING, _UNUSABLE = (40.0, 200.0), (30.0, 300.0), (100.0, np.inf)
_DEAD = 1 / 300  # tuned on simulated faults: of a channel's usual power
_MOST_GAIN = 4  # tuned on simulated faults: of the residuals, over that of the channels' own power
_NARROW = 30  # tuned on simulated faults: how much further mains raises the steps than the band
_LONGER_THAN_A_BLINK = 9  # derived: checks in over half a second


class _Severity(IntEnum):
    SOUND, MILD, UNUSABLE = range(3)


@kernel
def median_score(channels: np.ndarray) -> float:
    """The lower median of the good channels' `score`, by Hoare's selection."""
    values, count = channels["ordered"], 0
    for c in range(len(values)):
        if not channels[c].fault:
            values[count] = channels[c].score
            count += 1
    low, high, middle = 0, count - 1, (count - 1) // 2
    while low < high:
        pivot, i, j = values[middle], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < middle else low, j if middle < i else high
    return max(values[middle], 1e-30) if count else 1.0


@kernel
def median_step(channels: np.ndarray, step: np.ndarray, trigger: np.ndarray) -> float:
    """Of the newest steps, each in its channel's recent deviations."""
    for c in range(len(step)):
        channels[c].score = abs(step[c]) / trigger[c] * TRIGGER
    return median_score(channels)


@kernel
def _z_score(bads: Bads, step: np.ndarray, c: int) -> float:
    """The newest step's residual, in its recent deviations."""
    power = bads.powers[STEPS, c]
    usual = power.usual_residual * power.inflation * power.gain
    residual = step[c] - predicted(bads.weights, bads.neighbours, step, c)
    return abs(residual) / np.sqrt(max(power.residual, usual))


@kernel
def find_pops(bads: Bads, step: np.ndarray, trigger: np.ndarray) -> int:
    """Mark the channels whose step their neighbours belie. If most have jumped, returns the worst.

    Otherwise returns -1.
    """
    n, checked, crowd = len(step), bads.status[0].n_decimated > SETTLING + CHECK_EVERY, 0.0
    for _ in range(0 if bads.status[0].mismatch else n + 1):  # once to see the crowd, then each
        worst, most, unusable = -1, 1.0, False
        for c in range(n):
            if abs(step[c]) > most * trigger[c] and not bads.channels[c].fault:
                tolerance = bads.powers[STEPS, c].tolerance
                z = _z_score(bads, step, c) / np.sqrt(tolerance) / max(crowd, 1.0)
                if (checked and z > _UNUSABLE_POP) or (z > _MILD_POP and is_cheap(bads, c)):
                    worst, most, unusable = c, abs(step[c]) / trigger[c], z > _UNUSABLE_POP
        if worst < 0:
            break
        if crowd:
            mark_bad(bads, worst, FaultKind.POPPING.value, checked and unusable)
            continue
        own = median_step(bads.channels, step, trigger)
        for c in range(n):
            bads.channels[c].score = _z_score(bads, step, c)
        crowd = max(1.0, min(median_score(bads.channels), 2 * own))
        if checked and crowd > _JOLT:
            return worst
    return -1


@kernel(fastmath=ANY_SUM_ORDER)
def measure_powers(bads: Bads) -> None:
    """The power over the history of each channel and of its residual, in the band and in steps."""
    history, neighbours, weights = bads.history, bads.neighbours, bads.weights
    share = 1 / min(SPAN, bads.status[0].n_decimated - SETTLING)
    for signal in (BAND, STEPS):
        for c in range(len(weights)):
            own = residual = np.float32(0.0)
            for t in range(history.shape[2]):
                x = history[signal, c, t]
                own += x * x
                for k in range(N_NEIGHBOURS):  # a constant, so that the loop over time vectorises
                    x -= np.float32(weights[c, k]) * history[signal, neighbours[c, k], t]
                residual += x * x
            power = bads.powers[signal, c]
            power.own, power.residual = own * share, residual * share


@kernel
def _own_ratio(power: Power) -> float:
    return power.own / power.usual_own


@kernel
def _residual_ratio(power: Power) -> float:
    return power.residual / power.usual_residual / power.inflation


@kernel
def excess(power: Power) -> float:
    """A residual's power over what it should be now."""
    return _residual_ratio(power) / (power.gain * power.tolerance)


@kernel
def _set_gain(channels: np.ndarray, powers: np.ndarray) -> float:
    """Set how far the residuals have all risen together; returns the median channel's own rise.

    A fault leaks into its neighbours' residuals, but not into their own power.
    """
    n = len(channels)
    for c in range(n):
        channels[c].score = _own_ratio(powers[c])
    own = median_score(channels)
    gain = max(1.0, own) if n > 1 else 1.0
    if n >= MANY_CHANNELS:
        for c in range(n):
            channels[c].score = _residual_ratio(powers[c])
        gain = min(median_score(channels), _MOST_GAIN * own)
    for c in range(n):
        powers[c].gain = gain
    return own


@kernel
def _severity(status: Status, powers: np.ndarray, c: int, margin: float) -> _Severity:
    """`margin` lowers the bar."""
    severity = _Severity.SOUND
    for signal in (BAND, STEPS):
        found = margin * excess(powers[signal, c])
        if found > MILD[signal]:
            rise = found / np.exp(max(0.0, powers[signal, c].run_level)) if status.n_spans else 0.0
            if found > _UNUSABLE[signal] or rise > _SUDDEN[signal]:
                return _Severity.UNUSABLE
            if found > _LASTING[signal] or rise > MILD[signal]:
                severity = _Severity.MILD
    return severity


@kernel
def check_residuals(bads: Bads) -> None:
    status, n = bads.status[0], len(bads.channels)
    measure_powers(bads)
    settled = status.n_decimated - SETTLING
    look = settled % SPAN == 0 or status.n_bad > 0 or settled < SPAN
    for c in range(n):
        for signal in (BAND, STEPS):
            look |= excess(bads.powers[signal, c]) > MILD[signal]
    if look:
        _find_noisy(bads)
    for c in range(n):
        amiss = look and _severity(bads.status[0], bads.powers, c, 1.0) != _Severity.SOUND
        bads.channels[c].streak = bads.channels[c].streak + 1 if amiss else 0
    for c in range(n):
        if bads.channels[c].fault:
            _review(bads, c)


@kernel
def _find_noisy(bads: Bads) -> None:
    """Worst first, since a fault raises its neighbours' residuals too."""
    status, channels, powers, n = bads.status[0], bads.channels, bads.powers, len(bads.channels)
    dead = _DEAD * min(1.0, _set_gain(channels, bads.powers[BAND]))
    for c in range(n if n > 1 else 0):
        if _own_ratio(bads.powers[BAND, c]) < dead and channels[c].fault != FaultKind.MISSING:
            mark_bad(bads, c, FaultKind.FLAT.value, True)
    for _ in range(n):
        for signal in (BAND, STEPS):
            _set_gain(channels, bads.powers[signal])
        worst, most, unusable = -1, 0.0, False
        for c in range(n):
            severity = _Severity.SOUND if channels[c].fault else _severity(status, powers, c, 1.0)
            lasting = channels[c].streak >= _LONGER_THAN_A_BLINK
            # A lone channel has no others to show that an artifact has hit them all.
            failed = severity == _Severity.UNUSABLE and (lasting or n > 1)
            if failed or (severity == _Severity.MILD and lasting and is_cheap(bads, c)):
                band, steps = powers[BAND, c], powers[STEPS, c]
                size = max(excess(band) * _own_ratio(band), excess(steps) * _own_ratio(steps))
                if size > most:
                    worst, most, unusable = c, size, severity == _Severity.UNUSABLE
        if worst < 0 or too_many(bads.status[0].n_bad, n):
            break
        mark_bad(bads, worst, _kind_of_noise(bads.powers, worst).value, unusable)
        measure_powers(bads)


@kernel
def _kind_of_noise(powers: np.ndarray, c: int) -> FaultKind:
    narrow = _residual_ratio(powers[STEPS, c]) > _NARROW * _residual_ratio(powers[BAND, c])
    return FaultKind.MAINS if narrow else FaultKind.NOISY


@kernel
def _review(bads: Bads, c: int) -> None:
    """Take a bad channel back if it has been sound for long enough."""
    status, channel = bads.status[0], bads.channels[c]
    kind, interval = channel.fault, CHECK_EVERY * status.decimation
    severity = _severity(bads.status[0], bads.powers, c, 2.0)
    out = kind in (FaultKind.MISSING, FaultKind.FLAT) and status.n_seen - channel.bad_at <= interval
    if severity != _Severity.SOUND and not out:
        channel.bad_at = status.n_seen
        if severity == _Severity.UNUSABLE:
            channel.unusable_at = status.n_seen
        if kind == FaultKind.POPPING and channel.streak > 2 * _LONGER_THAN_A_BLINK:
            set_fault(bads, c, _kind_of_noise(bads.powers, c).value)
    mild = status.n_seen - channel.unusable_at > status.hold
    # Missing values do not come in bursts with ordinary-looking gaps, as pops and clipping do.
    hold = interval if kind == FaultKind.MISSING else status.hold
    if status.n_seen - channel.bad_at > hold or (mild and status.untrusted):
        set_fault(bads, c, FaultKind.NONE.value)
