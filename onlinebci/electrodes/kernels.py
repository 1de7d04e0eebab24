"""The compiled loop that finds failed electrodes, replaces them, and tells a wrong signal.

It works at three paces. Every sample's step is tested, so that a pop never reaches a filter.
Every block, each electrode's residual is judged. Every span, the signal as a whole is surveyed.
All of them count samples, so any chunking gives the same bits. The kernels call each other, and
so share this one module.

A failure is grave if the electrode cannot be used. Outputs are then invalid unless its replacement
can be trusted. A milder one is acted on only where the replacement costs little.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from onlinebci.compiled import ANY_SUM_ORDER, kernel
from onlinebci.electrodes import state as s
from onlinebci.electrodes.guard import FEWEST_REPEATS, LARGEST, SURPRISE
from onlinebci.electrodes.state import BLOCK, SETTLING, Watch
from onlinebci.electrodes.statistics import (
    LEAST_COMMON,
    MANY_CHANNELS,
    N_NEIGHBOURS,
    OWN,
    RESIDUAL,
    SPAN,
    SPREAD,
    STEP,
    STEP_RESIDUAL,
)

# In deviations of a step, and of its residual.
_TRIGGER, _MILD_POP, _GRAVE_POP, _JOLT, _FALSE_START = 4.0, 12.0, 25.0, 30.0, 300.0
# In times a residual's power: for the band, then for steps, where mains varies much between days.
# A sudden rise is measured against this run's own level, and the others against calibration's.
_MILD, _SUDDEN, _LASTING, _GRAVE = (12.0, 50.0), (40.0, 200.0), (30.0, 300.0), (100.0, np.inf)
_DEAD = 1 / 300
_LONGER_THAN_A_BLINK = 9  # blocks
_MOST_LOSS = 1.0  # of the scores' variance; repaired and true scores then correlate by a half
_CHEAP_LOSS = 0.3
_MOST_SIZE, _MOST_POOLED_SIZE = np.log(15.0**2), np.log(30.0**2)
_MOST_COMMON, _SHIFTED_COMMON, _SHIFTED = np.log(8.0), np.log(2.5), np.log(2.0)
_QUICK, _STEADY, _SLOW = 0.35, 0.1, 0.025  # the weight of a new span in a running mean
_WHILE, _LONG_WHILE = 8, 40  # spans
_LONG_AGO = -1e18

# Parts of `mend`. None allocates, and without reference counts they compile several times faster.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_part = register_jitable(**_OPTIONS)
_inlined = register_jitable(forceinline=True, **_OPTIONS)
_summing = register_jitable(fastmath=ANY_SUM_ORDER, **_OPTIONS)


@kernel(_nrt=False)
def mend(watch: Watch, chunk: np.ndarray, signal: np.ndarray, bad: np.ndarray) -> None:
    """Copy the watched columns of `chunk` to `signal`, scaled and repaired; mark what is `bad`."""
    record, state, links = watch.record[0], watch.state, watch.links
    # Loops over whole rows vectorise, where those that index `state` do not.
    inputs, scale, lasts, moves = state[s.INPUT], state[s.SCALE], state[s.LAST], state[s.MOVE]
    levels, gathered = state[s.LEVEL], state[s.GATHERED]
    outputs, shifts, n = state[s.OUTPUT], state[s.SHIFT], state.shape[1]
    for t in range(len(chunk)):
        given, sample = chunk[t], signal[t]
        for c in range(n):
            inputs[c] = given[links[c, 0]] * scale[c]
        if (_track(state) or record.interrupted) and not _inspect(watch):
            bad[t] = True
            continue
        record.seen += 1
        for c in range(n):
            levels[c] = level = levels[c] + moves[c]
            gathered[c] += level
        if record.n_failed:
            _replace(watch)
        if record.leveled:  # the features read the level, so the true one must come back
            keep = 1 - record.pace
            for c in range(n):
                shifts[c] *= keep
        for c in range(n):
            sample[c] = outputs[c] = lasts[c] + shifts[c]
        record.phase += 1
        if record.phase == record.step:
            record.phase = 0
            _watch(state, watch.sections, watch.ring, record.watched % SPAN, record.step)
            record.watched += 1
            if record.watched % BLOCK == 0:
                _judge(watch)
        outlying = record.bounded and _outlying(record, state)
        bad[t] = outlying or record.untrusted or record.verdict != s.RIGHT


@_inlined
def _track(state: np.ndarray) -> bool:
    """Take each step, free of branches so that it vectorises. True if a closer look is due."""
    inputs, lasts, moves = state[s.INPUT], state[s.LAST], state[s.MOVE]
    triggers, repeats, suspects = state[s.TRIGGER], state[s.REPEATS], 0
    for c in range(len(moves)):
        moves[c] = move = inputs[c] - lasts[c]
        suspects += not abs(move) <= triggers[c]
    if suspects:
        for c in range(len(moves)):
            if not (abs(inputs[c]) < LARGEST and abs(moves[c]) < np.inf):
                moves[c] = 0.0
            if abs(inputs[c]) < LARGEST:
                lasts[c] = inputs[c]
    else:
        for c in range(len(moves)):
            lasts[c] = inputs[c]
    for c in range(len(moves)):
        repeats[c] = count = (repeats[c] + 1) * np.float64(moves[c] == 0)
        suspects += count >= FEWEST_REPEATS
    return suspects > 0


@_inlined
def _outage(record: Any, state: np.ndarray, c: int) -> int:
    """Whether a channel is missing, or has repeated a value for too long to be chance."""
    if not abs(state[s.INPUT, c]) < LARGEST:
        return s.MISSING
    repeats = state[s.REPEATS, c]
    if repeats < FEWEST_REPEATS:
        return s.WORKING
    typical = 0.67 * np.sqrt(min(state[s.POWER + STEP, c], state[s.USUAL + STEP, c]))
    unlikely = repeats * np.log(typical / state[s.SMALLEST, c]) > SURPRISE
    still = state[s.FAILURE, c] == s.FLAT and repeats > record.seen - state[s.GRAVE_AT, c]
    return s.FLAT if unlikely or still or repeats >= record.flat_samples else s.WORKING


@_part
def _inspect(watch: Watch) -> bool:
    """Look closely at the newest sample. False if it is lost as a whole, which fails no one."""
    record, state = watch.record[0], watch.state
    n, n_out, first = state.shape[1], 0, 0
    for c in range(n - 1, -1, -1):
        if _outage(record, state, c):
            n_out, first = n_out + 1, c
    if 3 * n_out >= n:
        return _interrupt(record, _outage(record, state, first), first)
    starting = record.interrupted
    if starting:
        _start(watch)
    for c in range(n if n_out else 0):
        kind = _outage(record, state, c)
        if kind != s.WORKING:
            _fail(watch, c, kind, True)
    if starting:
        _guess_levels(watch)
    elif record.seen == 1 and _median_step(state) > _FALSE_START:
        return _interrupt(record, s.ARTIFACT, 0)  # some amplifiers' first sample is far off
    return _catch_pops(watch)


@_inlined
def _interrupt(record: Any, kind: int, c: int) -> bool:
    record.changes += not record.interrupted or record.fault != kind
    record.interrupted, record.fault, record.faulty = True, kind, c
    return False


@_part
def _start(watch: Watch) -> None:
    """Forget all that has been watched: at a fresh start, or after the whole signal was lost."""
    record, state = watch.record[0], watch.state
    record.interrupted = record.shifted = record.moved_reference = False
    record.phase = record.watched = record.surveys = record.doubts = record.verdict = 0
    record.band_gain = record.step_gain = 1.0
    record.slow_gain, record.since_verdict = 0.0, 0
    record.changes += 1
    watch.ring.fill(0.0)
    state[s.FILTER :].fill(0.0)
    for c in range(state.shape[1]):
        state[s.MOVE, c] = state[s.LEVEL, c] = state[s.GATHERED, c] = state[s.STREAK, c] = 0.0
        state[s.SHIFT, c] = state[s.TODAY, c] = state[s.TODAY + 1, c] = 0.0
        state[s.AMISS_AT, c] = state[s.GRAVE_AT, c] = _LONG_AGO
        state[s.POWER + STEP, c] = state[s.USUAL + STEP, c]
        state[s.POWER + STEP_RESIDUAL, c] = state[s.USUAL + STEP_RESIDUAL, c]
        state[s.TRIGGER, c] = _TRIGGER * np.sqrt(state[s.USUAL + STEP, c])
        if state[s.FAILURE, c]:
            _set_failure(watch, c, s.WORKING)


@_part
def _guess_levels(watch: Watch) -> None:
    """An electrode that has failed from the start has no last good level to go on from."""
    state = watch.state
    for c in range(state.shape[1]):
        predicted = _predicted(state, watch.links, watch.weights, s.LAST, c)
        level = predicted if state[s.FAILURE, c] else state[s.LAST, c]
        state[s.OUTPUT, c] = state[s.RECENT_MEAN, c] = level


@_inlined
def _predicted(
    state: np.ndarray, links: np.ndarray, weights: np.ndarray, row: int, c: int
) -> float:
    total = 0.0
    for k in range(N_NEIGHBOURS):
        if weights[c, k]:
            total += weights[c, k] * state[row, links[c, 1 + k]]
    return total


@_inlined
def _surprise(watch: Watch, c: int) -> float:
    """The newest step's residual, in its recent deviations."""
    state = watch.state
    residual = state[s.MOVE, c] - _predicted(state, watch.links, watch.weights, s.MOVE, c)
    usual = state[s.USUAL + STEP_RESIDUAL, c] * state[s.INFLATION, c] * watch.record[0].step_gain
    return abs(residual) / np.sqrt(max(state[s.POWER + STEP_RESIDUAL, c], usual))


@_part
def _catch_pops(watch: Watch) -> bool:
    """Fail the electrodes whose step their neighbours belie. False if most of them have jumped."""
    record, state = watch.record[0], watch.state
    n, judged, crowd = state.shape[1], record.watched > SETTLING * BLOCK + BLOCK, 0.0
    while record.verdict == s.RIGHT:
        worst, most, surprise = -1, 0.0, 0.0
        for c in range(n):
            size = abs(state[s.MOVE, c])
            if size > max(most, 1.0) * state[s.TRIGGER, c] and not state[s.FAILURE, c]:
                found = _surprise(watch, c) / np.sqrt(state[s.TOLERANCE + 1, c]) / max(crowd, 1.0)
                if found > _MILD_POP and ((judged and found > _GRAVE_POP) or _cheap(watch, c)):
                    worst, most, surprise = c, size / state[s.TRIGGER, c], found
        if worst < 0:
            break
        if crowd:
            _fail(watch, worst, s.POPPING, judged and surprise > _GRAVE_POP)
            continue
        own = _median_step(state)
        for c in range(n):
            state[s.SCORE, c] = _surprise(watch, c)
        crowd = max(1.0, min(_median(state), 2 * own)) if n > 2 else 1.0
        if judged and crowd > _JOLT:
            return _interrupt(record, s.ARTIFACT, worst)
    return True


@_part
def _median_step(state: np.ndarray) -> float:
    """Of the newest steps, each in its channel's recent deviations."""
    for c in range(state.shape[1]):
        state[s.SCORE, c] = abs(state[s.MOVE, c]) / state[s.TRIGGER, c] * _TRIGGER
    return _median(state)


@_part
def _median(state: np.ndarray) -> float:
    """The lower median of the working channels' `SCORE`, by Hoare's selection."""
    values, count = state[s.SORTED], 0
    for c in range(state.shape[1]):
        if not state[s.FAILURE, c]:
            values[count] = state[s.SCORE, c]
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


@_inlined
def _cheap(watch: Watch, c: int) -> bool:
    """Whether replacing one more electrode would leave the repair well within trust."""
    record, state = watch.record[0], watch.state
    loss = record.loss + state[s.RELIANCE, c] * state[s.INFLATION, c]
    return record.repair and 4 * (record.n_failed + 1) <= state.shape[1] and loss < _CHEAP_LOSS


@_part
def _fail(watch: Watch, c: int, kind: int, grave: bool) -> None:
    record, state = watch.record[0], watch.state
    state[s.AMISS_AT, c] = record.seen
    if grave:
        state[s.GRAVE_AT, c] = record.seen
    if state[s.FAILURE, c] != kind:
        _set_failure(watch, c, kind)
    if record.untrusted:  # the mildly failed are better than nothing
        for other in range(state.shape[1]):
            if state[s.FAILURE, other] and record.seen - state[s.GRAVE_AT, other] > record.hold:
                _set_failure(watch, other, s.WORKING)


@_part
def _set_failure(watch: Watch, c: int, kind: int) -> None:
    """Note a failure or a recovery. The electrode's neighbours then do without it, or use it."""
    record, state = watch.record[0], watch.state
    turned = (state[s.FAILURE, c] == s.WORKING) != (kind == s.WORKING)
    state[s.FAILURE, c] = kind
    record.changes += 1
    if not turned:
        return
    record.n_failed += 1 if kind else -1
    record.loss = state[s.FILLER, c] = 0.0
    for other in range(state.shape[1]):
        for k in range(N_NEIGHBOURS):
            if watch.links[other, 1 + k] == c:
                _solve(watch, other)
        if state[s.FAILURE, other]:
            record.loss += state[s.RELIANCE, other] * state[s.INFLATION, other]
    too_many = 3 * record.n_failed >= state.shape[1] or record.loss > _MOST_LOSS
    record.untrusted = record.n_failed > 0 and (too_many or not record.repair)
    if record.untrusted and kind:
        record.fault, record.faulty = kind, c


@_part
def _solve(watch: Watch, c: int) -> None:
    """Predict a channel from its working neighbours, by Gaussian elimination."""
    state, weights, local, work = watch.state, watch.weights, watch.local[c], watch.local[-1]
    k = len(local) - 1
    for i in range(k + 1):
        for j in range(k + 1):
            work[i, j] = local[i, j]
    for i in range(k):
        if not state[s.FAILURE, watch.links[c, 1 + i]]:
            for row in range(i + 1, k + 1):
                factor = work[i, row] / work[i, i]
                for j in range(row, k + 1):
                    work[row, j] -= factor * work[i, j]
    for i in range(k - 1, -1, -1):
        total = work[i, k]
        for j in range(i + 1, k):
            total -= work[i, j] * weights[c, j]
        weights[c, i] = 0.0 if state[s.FAILURE, watch.links[c, 1 + i]] else total / work[i, i]
    state[s.INFLATION, c] = max(1.0, work[k, k] / state[s.FULL_RESIDUAL, c])


@_part
def _replace(watch: Watch) -> None:
    """Move each failed electrode's output by the step that its neighbours predict.

    Noise like its residual is added. Without that it would lack power, which a model would read
    as a rhythm's desynchronisation.
    """
    record, state, fillers = watch.record[0], watch.state, watch.fillers
    for c in range(state.shape[1]):
        if not state[s.FAILURE, c]:
            continue
        record.random = (record.random * 1664525 + 1013904223) & 0xFFFFFFFF
        noise = fillers[0, c, 0] * np.sqrt(12.0) * (record.random / 2**32 - 0.5)
        for lag in range(fillers.shape[2] - 1, 0, -1):
            fillers[1, c, lag] = fillers[1, c, lag - 1]
            noise += fillers[0, c, lag] * fillers[1, c, lag]
        fillers[1, c, 0] = noise
        today = state[s.TODAY, c] if abs(state[s.TODAY, c]) < np.log(_MILD[0]) else 0.0
        gain = np.sqrt(state[s.INFLATION, c] * np.exp(record.slow_gain + today))
        move = gain * noise - (1 - record.leak) * state[s.FILLER, c]
        state[s.FILLER, c] += move
        move += _predicted(state, watch.links, watch.weights, s.MOVE, c)
        if state[s.LAST, c] != state[s.LAST, c]:
            state[s.LAST, c] = 0.0
        shift = state[s.OUTPUT, c] + move - state[s.LAST, c]
        state[s.SHIFT, c] = shift / (1 - record.pace) if record.leveled else shift


@_part
def _outlying(record: Any, state: np.ndarray) -> bool:
    """Whether the repaired signal is beyond `max_level` or `max_excursion`."""
    kind, channel = s.WORKING, 0
    for c in range(state.shape[1] - 1, -1, -1):
        x = state[s.OUTPUT, c]
        state[s.RECENT_MEAN, c] += record.pace * (x - state[s.RECENT_MEAN, c])
        if abs(x) >= record.max_level:
            kind, channel = s.OFFSET, c
        elif abs(x - state[s.RECENT_MEAN, c]) > record.max_excursion:
            kind, channel = s.ARTIFACT, c
    if kind:
        record.fault, record.faulty = kind, channel
    return kind != s.WORKING


@_inlined
def _watch(state: np.ndarray, sections: np.ndarray, ring: np.ndarray, at: int, step: int) -> None:
    """Add a sample of the band and of the steps to the ring."""
    x = state[s.GATHERED]
    for k in range(len(sections)):
        b0, b1, b2, a1, a2 = (
            sections[k, 0],
            sections[k, 1],
            sections[k, 2],
            sections[k, 4],
            sections[k, 5],
        )
        first, second = state[s.FILTER + 2 * k], state[s.FILTER + 2 * k + 1]
        for c in range(len(x)):
            u = x[c]
            x[c] = v = b0 * u + first[c]
            first[c], second[c] = b1 * u + second[c] - a1 * v, b2 * u - a2 * v
    share = 1 / step
    for c in range(len(x)):
        ring[0, c, at], ring[1, c, at] = x[c] * share, state[s.MOVE, c]
        x[c] = 0.0
        if 0 < abs(state[s.MOVE, c]) < state[s.SMALLEST, c]:
            state[s.SMALLEST, c] = abs(state[s.MOVE, c])


@_summing
def _measure(watch: Watch) -> None:
    """The power over the ring of each channel and of its residual, in the band and in steps."""
    state, ring, links, weights = watch.state, watch.ring, watch.links, watch.weights
    share = 1 / min(SPAN, watch.record[0].watched - SETTLING * BLOCK)
    for part, own, residual in ((0, OWN, RESIDUAL), (1, STEP, STEP_RESIDUAL)):
        for c in range(state.shape[1]):
            whole = left = np.float32(0.0)
            for t in range(ring.shape[2]):
                x = ring[part, c, t]
                whole += x * x
                for k in range(N_NEIGHBOURS):  # a constant, so that the loop over time vectorises
                    x -= np.float32(weights[c, k]) * ring[part, links[c, 1 + k], t]
                left += x * x
            state[s.POWER + own, c], state[s.POWER + residual, c] = whole * share, left * share


@_inlined
def _ratio(state: np.ndarray, power: int, c: int) -> float:
    ratio = state[s.POWER + power, c] / state[s.USUAL + power, c]
    return ratio / state[s.INFLATION, c] if power in (RESIDUAL, STEP_RESIDUAL) else ratio


@_part
def _median_ratio(state: np.ndarray, power: int) -> float:
    for c in range(state.shape[1]):
        state[s.SCORE, c] = _ratio(state, power, c)
    return _median(state)


@_part
def _gain(state: np.ndarray, own: int, residual: int) -> float:
    """How far the residuals have all risen together, which is no one electrode's failure.

    A failure leaks into its neighbours' residuals, but not into their own power.
    """
    n = state.shape[1]
    if n < MANY_CHANNELS:
        return max(1.0, _median_ratio(state, own)) if n > 1 else 1.0
    return min(_median_ratio(state, residual), 4 * _median_ratio(state, own))


@_inlined
def _excess(record: Any, state: np.ndarray, part: int, c: int) -> float:
    """A residual's power over what it should be now: for the band (`part` 0) or for steps (1)."""
    gain = record.step_gain if part else record.band_gain
    ratio = _ratio(state, STEP_RESIDUAL, c) if part else _ratio(state, RESIDUAL, c)
    return ratio / (gain * state[s.TOLERANCE + part, c])


@_part
def _severity(record: Any, state: np.ndarray, c: int, margin: float) -> int:
    """0 for a sound electrode, 1 for a mild failure, 2 for a grave one. `margin` lowers the bar."""
    severity = 0
    for part in range(2):
        excess = margin * _excess(record, state, part, c)
        if excess > _MILD[part]:
            rise = excess / np.exp(max(0.0, state[s.TODAY + part, c])) if record.surveys else 0.0
            if excess > _GRAVE[part] or rise > _SUDDEN[part]:
                return 2
            severity |= excess > _LASTING[part] or rise > _MILD[part]
    return severity


@_part
def _judge(watch: Watch) -> None:
    record, state = watch.record[0], watch.state
    n, settled = state.shape[1], record.watched - SETTLING * BLOCK
    if settled <= 0:
        watch.ring.fill(0.0)
        return
    _measure(watch)
    due = settled % SPAN == 0
    look = due or record.n_failed > 0 or settled < SPAN
    for c in range(n):
        look |= _excess(record, state, 0, c) > _MILD[0] or _excess(record, state, 1, c) > _MILD[1]
    if not look:
        state[s.STREAK].fill(0.0)
    else:
        _find_failures(watch)
    if record.n_failed:
        _review_failures(watch)
    if due:
        _survey(watch)
    for c in range(n):
        least = 0.25 * record.step_gain * state[s.USUAL + STEP_RESIDUAL, c]
        trigger = _TRIGGER * np.sqrt(max(state[s.POWER + STEP, c], least))
        state[s.TRIGGER, c] = LARGEST / 10 if state[s.FAILURE, c] else trigger


@_part
def _find_failures(watch: Watch) -> None:
    """Worst first, since a failure raises its neighbours' residuals too."""
    record, state = watch.record[0], watch.state
    n, dead = state.shape[1], _DEAD * min(1.0, _median_ratio(state, OWN))
    for c in range(n if n > 1 else 0):
        if _ratio(state, OWN, c) < dead and state[s.FAILURE, c] != s.MISSING:
            _fail(watch, c, s.FLAT, True)
    for _ in range(n):
        record.band_gain = _gain(state, OWN, RESIDUAL)
        record.step_gain = _gain(state, STEP, STEP_RESIDUAL)
        worst, most, grave = -1, 0.0, False
        for c in range(n):
            severity = 0 if state[s.FAILURE, c] else _severity(record, state, c, 1.0)
            lasting = state[s.STREAK, c] >= _LONGER_THAN_A_BLINK
            if severity == 2 or (severity and lasting and _cheap(watch, c)):
                band = _excess(record, state, 0, c) * _ratio(state, OWN, c)
                size = max(band, _excess(record, state, 1, c) * _ratio(state, STEP, c) / 16)
                if size > most:
                    worst, most, grave = c, size, severity == 2
        if worst < 0 or 3 * record.n_failed >= n:
            break
        _fail(watch, worst, _noise_kind(record, state, worst), grave)
        _measure(watch)
    for c in range(n):
        amiss = _severity(record, state, c, 1.0) > 0
        state[s.STREAK, c] = state[s.STREAK, c] + 1 if amiss else 0


@_inlined
def _noise_kind(record: Any, state: np.ndarray, c: int) -> int:
    narrow = _ratio(state, STEP_RESIDUAL, c) > 30 * _ratio(state, RESIDUAL, c)
    return s.MAINS if narrow else s.NOISY


@_part
def _review_failures(watch: Watch) -> None:
    """Take back each electrode that has been sound for long enough."""
    record, state = watch.record[0], watch.state
    for c in range(state.shape[1]):
        kind = state[s.FAILURE, c]
        if not kind:
            continue
        severity = _severity(record, state, c, 2.0)
        out = record.seen - state[s.AMISS_AT, c] <= BLOCK * record.step
        if severity and not (out and kind <= s.FLAT):
            state[s.AMISS_AT, c] = record.seen
            if severity == 2:
                state[s.GRAVE_AT, c] = record.seen
            if kind == s.POPPING and state[s.STREAK, c] > 2 * _LONGER_THAN_A_BLINK:
                _set_failure(watch, c, _noise_kind(record, state, c))
        mild = record.seen - state[s.GRAVE_AT, c] > record.hold
        # Missing values do not come in bursts with ordinary-looking gaps, as pops and clipping do.
        hold = BLOCK * record.step if kind == s.MISSING else record.hold
        if record.seen - state[s.AMISS_AT, c] > hold or (mild and record.untrusted):
            _set_failure(watch, c, s.WORKING)


@_summing
def _centre(state: np.ndarray, ring: np.ndarray, source: int) -> float:
    """Put the channels, less their mean if many, at unit length in the ring's room to work.

    Leaves their powers in `SCORE`, and returns that of their mean.
    """
    n, span, mean, count = state.shape[1], ring.shape[2], ring[2, -1], 0
    mean.fill(0.0)
    for c in range(n):
        if not state[s.FAILURE, c]:
            count += 1
            for t in range(span):
                mean[t] += ring[source, c, t]
    share, common = np.float32(1 / max(count, 1)), np.float32(0.0)
    for t in range(span):
        common += (mean[t] * share) ** 2
    share *= np.float32(n >= MANY_CHANNELS)
    for c in range(n):
        total = np.float32(1e-37)
        for t in range(span):
            ring[2, c, t] = x = ring[source, c, t] - mean[t] * share
            total += x * x
        state[s.SCORE, c], factor = total / span, np.float32(1 / np.sqrt(total))
        for t in range(span):
            ring[2, c, t] *= factor
    return common / span


@_summing
def _correlation(ring: np.ndarray, first: int, second: int) -> float:
    total = np.float32(0.0)
    for t in range(ring.shape[2]):
        total += ring[2, first, t] * ring[2, second, t]
    return float(total)


@_part
def _agreement(watch: Watch, chance: float) -> float:
    """How much of the usual pattern the pairs' correlations have."""
    state, pattern, first = watch.state, watch.pattern, 1 + N_NEIGHBOURS
    found, usual = 0.0, 1e-30
    for c in range(len(pattern)):
        for k in range(pattern.shape[1]):
            other = watch.links[c, first + k]
            if not (state[s.FAILURE, c] or state[s.FAILURE, other]):
                found += (_correlation(watch.ring, c, other) - chance) * pattern[c, k]
                usual += pattern[c, k] ** 2
    return found / usual


@_part
def _structure(ring: np.ndarray, chance: float) -> float:
    """How related the channels are in any pattern: their mean squared correlation.

    What unrelated ones would have is found by turning one of each pair backwards, and taken off.
    """
    n, total = min(ring.shape[1] - 1, 32), 0.0
    for c in range(n):
        for t in range(SPAN):
            ring[2, -1, t] = ring[2, c, SPAN - 1 - t]
        for other in range(c):
            total += (_correlation(ring, c, other) - chance) ** 2 - _correlation(
                ring, -1, other
            ) ** 2
    return total / max(n * (n - 1) // 2, 1)


@_inlined
def _towards(mean: float, value: float, pace: float, count: int) -> float:
    return mean + max(pace, 1 / count) * (value - mean)


@_part
def _survey(watch: Watch) -> None:
    """Compare the signal as a whole with calibration's: its size, its pattern and its reference."""
    record, state = watch.record[0], watch.state
    count = record.surveys = record.surveys + 1
    common = _centre(state, watch.ring, 0)
    least = LEAST_COMMON if record.usual_common < 4 * LEAST_COMMON else 1e-3
    common = np.log(max(common / _median(state), least) / record.usual_common)
    for c in range(state.shape[1]):
        state[s.POWER + SPREAD, c] = state[s.SCORE, c]
    size = np.log(_median_ratio(state, SPREAD))
    _centre(state, watch.ring, 2)  # again, now that no loud channel rules the mean
    n = state.shape[1]
    chance = -1 / max(n - record.n_failed - 1, 1) if n >= MANY_CHANNELS else 0.0
    agreement = _agreement(watch, chance)
    if record.least_agreement and agreement < record.least_agreement + 0.1:
        record.doubts += 1
        structure = _structure(watch.ring, chance)
        record.structure = _towards(record.structure, structure, _STEADY, record.doubts)
        record.doubted_common = _towards(record.doubted_common, common, _STEADY, record.doubts)
    elif record.verdict == s.RIGHT:
        record.doubts = 0
    # A size that is far off is bounded, so that the mean soon recovers.
    record.size = _towards(record.size, min(max(size, -14.0), 14.0), _QUICK, count)
    pace = _QUICK if n >= MANY_CHANNELS else _QUICK / 2  # few pairs say little in one span
    record.agreement = _towards(record.agreement, agreement, pace, count)
    pace = _QUICK if common < -_MOST_COMMON else _STEADY  # an artifact can only raise it
    record.common = _towards(record.common, common, pace, count)
    record.slow_common = _towards(record.slow_common, common, _SLOW, count)
    since = record.since_verdict = record.since_verdict + 1
    record.slow_agreement = _towards(record.slow_agreement, agreement, 2 * _SLOW, since)
    verdict = _verdict(record, n) if count >= record.first_verdict else s.RIGHT
    if verdict != record.verdict:
        record.verdict, record.changes = verdict, record.changes + 1
        record.former_agreement = min(record.slow_agreement, 1.0) if since >= _WHILE else 0.0
        record.slow_agreement, record.since_verdict = record.agreement, 2
    if verdict != s.RIGHT:
        record.fault, record.last_verdict = s.WORKING, verdict
    if verdict == s.RIGHT:
        _learn_today(record, state)


@_inlined
def _verdict(record: Any, n: int) -> int:
    """Each limit is stricter for a signal that is already wrong by it, so that none flickers."""
    if record.least_agreement and _lacks_pattern(record, n):
        return s.WRONG_PATTERN
    most = _MOST_POOLED_SIZE if record.pooled else _MOST_SIZE
    if abs(record.size) > most * (0.8 if record.verdict == s.WRONG_SIZE else 1.0):
        return s.WRONG_SIZE
    most = _MOST_COMMON * (0.8 if record.verdict == s.WRONG_REFERENCE else 1.0)
    return s.WRONG_REFERENCE if record.feels_reference and abs(record.common) > most else s.RIGHT


@_inlined
def _lacks_pattern(record: Any, n: int) -> bool:
    """On a noisy day a cap keeps only some of its pattern, which takes longer to tell from none."""
    least, slow = record.least_agreement, record.slow_agreement
    if record.verdict == s.WRONG_PATTERN:
        former = 0.6 * record.former_agreement  # what a pattern lost mid-run must come back to
        steady = record.since_verdict >= _WHILE and slow > max(least, former)
        back = record.agreement > max(least + 0.2, former)
        return not (back or (steady and n >= MANY_CHANNELS))
    if n < MANY_CHANNELS:
        return record.agreement < least
    return slow < 0.8 * least or record.agreement < least * min(slow, 1.0)


@_inlined
def _learn_today(record: Any, state: np.ndarray) -> None:
    """Follow each residual's level in this run, and notice if they are not calibration's."""
    n, count, distance = state.shape[1], record.surveys, 0.0
    record.slow_gain = _towards(record.slow_gain, np.log(record.band_gain), _SLOW, count)
    for c in range(n):
        if state[s.FAILURE, c] == s.WORKING or (count <= 4 and state[s.FAILURE, c] > s.FLAT):
            for part in range(2):
                level = _excess(record, state, part, c) * state[s.TOLERANCE + part, c]
                today = state[s.TODAY + part]
                today[c] = _towards(today[c], np.log(max(level, 1e-3)), _SLOW, count)
        distance += (state[s.TODAY, c] + record.slow_gain) ** 2 / n
    if record.shifted or record.pooled or 2 * count <= _LONG_WHILE:
        return
    moved = record.feels_reference and abs(record.slow_common) > _SHIFTED_COMMON
    differs = 1.0 if moved or distance > _SHIFTED**2 else 0.0
    record.differing = _towards(record.differing, differs, _SLOW / 5, count - _LONG_WHILE // 2)
    if count >= _LONG_WHILE and record.differing > 0.8:
        record.shifted, record.moved_reference = True, moved
        record.changes += 1
