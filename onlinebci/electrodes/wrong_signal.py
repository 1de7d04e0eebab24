"""Compiled: comparing the signal's size, pattern and reference with the calibration's.

The pattern takes longer to judge with few channels: about three seconds with three, and five with
two. An order that keeps neighbours together, such as left and right exchanged, looks like the right
one, and so does any order of three channels. Where the channels were unrelated already in
calibration, or there is only one, a cap that is off shows only by its size.
"""

import numpy as np

from onlinebci.compiled import ANY_SUM_ORDER, kernel
from onlinebci.electrodes.bad_channels import excess, median_score
from onlinebci.electrodes.guard import FaultKind
from onlinebci.electrodes.state import BAND, STEPS, Bads, Comparison, Mismatch, Pattern
from onlinebci.electrodes.statistics import LEAST_COMMON, MANY_CHANNELS, SPAN

# tuned on the headset: powers over the usual; of the signal, and of the channels' mean
_MOST_SIZE, _MOST_POOLED_SIZE, _MOST_COMMON = np.log(15.0**2), np.log(30.0**2), np.log(8.0)
_SHIFTED = np.log(2.0)  # tuned on the headset: the same, for a notice
_QUICK, _STEADY, _SLOW = (
    0.35,
    0.1,
    0.025,
)  # tuned on simulated faults: a new span's weight in a mean
_WHILE, _LONG_WHILE = 8, 40  # tuned by eye: spans
_FIRST_SPANS = 4  # tuned by eye: what is noisy so early sets its own level for the run
_HYSTERESIS = 0.8  # tuned by eye: of a limit, so that a verdict does not flicker
_CLEARLY = 0.2  # tuned on simulated faults: above the least agreement, to be back at once
_AVERAGE_REFERENCED = 4 * LEAST_COMMON  # tuned by eye: a usual common power, at most
_FARTHEST = 14.0  # derived: the log of a thousandfold size; so bounded, the mean soon recovers
_FEWEST_CORRELATIONS = 10  # tuned on graz-2b: pairs times spans, before the pattern is judged
_MOST_COMPARED = 32  # derived: channels; bounds the time


@kernel(fastmath=ANY_SUM_ORDER)
def normalise(channels: np.ndarray, pattern: Pattern, band: np.ndarray) -> float:
    """Put `band` (channels, `SPAN`), less its mean if many, at unit length in `normalised`.

    Leaves the channels' powers in `score`, and returns that of their mean.
    """
    (n, span), mean, count = band.shape, pattern.trace, 0
    mean.fill(0.0)
    for c in range(n):
        if not channels[c].fault:
            count += 1
            for t in range(span):
                mean[t] += band[c, t]
    share, common = np.float32(1 / max(count, 1)), np.float32(0.0)
    for t in range(span):
        common += (mean[t] * share) ** 2
    share *= np.float32(n >= MANY_CHANNELS)
    for c in range(n):
        total = np.float32(1e-37)
        for t in range(span):
            pattern.normalised[c, t] = x = band[c, t] - mean[t] * share
            total += x * x
        channels[c].score, factor = total / span, np.float32(1 / np.sqrt(total))
        for t in range(span):
            pattern.normalised[c, t] *= factor
    return common / span


@kernel(fastmath=ANY_SUM_ORDER)
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    total = np.float32(0.0)
    for t in range(len(first)):
        total += first[t] * second[t]
    return float(total)


@kernel
def _agreement(channels: np.ndarray, pattern: Pattern, chance: float) -> float:
    """How much of the usual pattern the pairs' correlations have."""
    band, found, usual = pattern.normalised, 0.0, 1e-30
    for c in range(len(channels)):
        for k in range(pattern.partners.shape[1]):
            other = pattern.partners[c, k]
            if not (channels[c].fault or channels[other].fault):
                found += (_dot(band[c], band[other]) - chance) * pattern.correlations[c, k]
                usual += pattern.correlations[c, k] ** 2
    return found / usual


@kernel
def _structure(pattern: Pattern, chance: float) -> float:
    """How related the channels are in any pattern: their mean squared correlation.

    What unrelated ones would have is found by turning one of each pair backwards, and taken off.
    """
    band, backwards = pattern.normalised, pattern.trace
    n, total = min(len(band), _MOST_COMPARED), 0.0
    for c in range(n):
        for t in range(SPAN):
            backwards[t] = band[c, SPAN - 1 - t]
        for other in range(c):
            total += (_dot(band[c], band[other]) - chance) ** 2 - _dot(backwards, band[other]) ** 2
    return total / max(n * (n - 1) // 2, 1)


@kernel
def _towards(mean: float, value: float, rate: float, count: int) -> float:
    """A running mean, which is the plain one while its `count` of values is small."""
    return mean + max(rate, 1 / count) * (value - mean)


@kernel
def _common(channels: np.ndarray, pattern: Pattern, band: np.ndarray) -> float:
    """The log of the power of the channels' mean over the usual. It calls `normalise`."""
    usual = pattern.comparison[0].usual_common
    least = LEAST_COMMON if usual < _AVERAGE_REFERENCED else 1e-3
    found = max(normalise(channels, pattern, band) / median_score(channels), least)
    if len(channels) < MANY_CHANNELS:  # each includes what is common, so more is one loud channel
        found, usual = min(found, 1.0), min(usual, 1.0)
    return np.log(found / usual)


@kernel
def _size(channels: np.ndarray, powers: np.ndarray) -> float:
    """The log of the median channel's power over the usual, after `normalise`.

    Most channels must agree, and a rise counts only beyond a channel's bursts in calibration.
    """
    for c in range(len(channels)):
        channels[c].spread = channels[c].score / channels[c].usual_spread
        channels[c].score = channels[c].spread / powers[c].tolerance
    rise = median_score(channels)
    for c in range(len(channels)):
        channels[c].score = 1 / channels[c].spread
    return np.log(max(rise, 1.0) / max(median_score(channels), 1.0))


@kernel
def compare_signal(bads: Bads, pattern: Pattern) -> None:
    """Take the last span, and set `Status.mismatch`."""
    status, means, n = bads.status[0], pattern.comparison[0], len(bads.channels)
    count = status.n_spans = status.n_spans + 1
    common = _common(bads.channels, pattern, bads.history[BAND]) if status.n_bad < n else 0.0
    size = _size(bads.channels, bads.powers[BAND])
    normalise(bads.channels, pattern, pattern.normalised)  # now no loud channel rules the mean
    chance = -1 / max(n - status.n_bad - 1, 1) if n >= MANY_CHANNELS else 0.0
    agreement = _agreement(bads.channels, pattern, chance)
    if means.least_agreement and agreement < means.least_agreement:
        means.n_low += 1
        structure = _structure(pattern, chance)
        means.structure = _towards(means.structure, structure, _STEADY, means.n_low)
        means.low_common = _towards(means.low_common, common, _STEADY, means.n_low)
    elif not status.mismatch:
        means.n_low = 0
    means.size = _towards(means.size, min(max(size, -_FARTHEST), _FARTHEST), _QUICK, count)
    rate = _QUICK * min(1.0, n / MANY_CHANNELS)  # few pairs say little in one span
    means.agreement = _towards(means.agreement, agreement, rate, count)
    rate = _QUICK if common < -_MOST_COMMON else _STEADY  # an artifact can only raise it
    means.common = _towards(means.common, common, rate, count)
    means.slow_common = _towards(means.slow_common, common, _SLOW, count)
    since = means.n_since_change = means.n_since_change + 1
    means.slow_agreement = _towards(means.slow_agreement, agreement, 2 * _SLOW, since)
    due = count >= means.first_span
    found = _mismatch(means, status.mismatch, n, count) if due else Mismatch.NONE
    if found != status.mismatch:
        status.mismatch, status.n_changes = found, status.n_changes + 1
        means.slow_agreement, means.n_since_change = means.agreement, 2
    if status.mismatch:
        means.last_mismatch = found
    else:
        _follow_run(bads, means)


@kernel
def _mismatch(means: Comparison, before: Mismatch, n: int, n_spans: int) -> Mismatch:
    """Each limit is stricter for a signal that is already wrong by it, so that none flickers."""
    enough = n_spans * n * (n - 1) // 2 >= _FEWEST_CORRELATIONS
    if means.least_agreement and enough and _lacks_pattern(means, before, n):
        return Mismatch.PATTERN
    most = _MOST_POOLED_SIZE if means.pooled else _MOST_SIZE
    if abs(means.size) > most * (_HYSTERESIS if before == Mismatch.SIZE else 1.0):
        return Mismatch.SIZE
    most = _MOST_COMMON * (_HYSTERESIS if before == Mismatch.REFERENCE else 1.0)
    # A common part that outweighs the channels' own is the reference's noise, which comes and goes.
    lull = np.log(max(means.usual_common, 1.0)) / 2 if n >= MANY_CHANNELS else 0.0
    moved = means.feels_reference and not -most - lull <= means.common <= most
    return Mismatch.REFERENCE if moved else Mismatch.NONE


@kernel
def _lacks_pattern(means: Comparison, before: Mismatch, n: int) -> bool:
    """On a noisy day a cap keeps only some of its pattern, which takes longer to tell from none."""
    least, slow = means.least_agreement, means.slow_agreement
    if before == Mismatch.PATTERN:
        steady = n >= MANY_CHANNELS and means.n_since_change >= _WHILE and slow > least
        return not (steady or means.agreement > least + _CLEARLY)
    if n < MANY_CHANNELS:
        return means.agreement < least
    return slow < _HYSTERESIS * least or means.agreement < least * min(slow, 1.0)


@kernel
def _follow_run(bads: Bads, means: Comparison) -> None:
    """Follow each residual's level in this run, and notice if they are not calibration's."""
    status, n, distance = bads.status[0], len(bads.channels), 0.0
    count = status.n_spans
    status.run_gain = _towards(status.run_gain, np.log(bads.powers[BAND, 0].gain), _SLOW, count)
    for c in range(n):
        fault = bads.channels[c].fault
        if not fault or (
            count <= _FIRST_SPANS and fault not in (FaultKind.MISSING, FaultKind.FLAT)
        ):
            for signal in (BAND, STEPS):
                power = bads.powers[signal, c]
                level = np.log(max(excess(power) * power.tolerance, 1e-3))
                power.run_level = _towards(power.run_level, level, _SLOW, count)
        distance += (bads.powers[BAND, c].run_level + status.run_gain) ** 2 / n
    if means.shifted or means.pooled or 2 * count <= _LONG_WHILE:
        return
    moved = means.feels_reference and abs(means.slow_common) > _SHIFTED
    differs = 1.0 if moved or distance > _SHIFTED**2 else 0.0
    means.differing = _towards(means.differing, differs, 0.0, count - _LONG_WHILE // 2)
    if count >= _LONG_WHILE and means.differing > _HYSTERESIS:
        means.shifted, means.moved_reference = True, moved
        status.n_changes += 1
