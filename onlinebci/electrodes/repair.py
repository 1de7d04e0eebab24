"""The compiled loop that finds bad channels, interpolates them, and tells a wrong signal.

Every sample's step is tested, so that a pop never reaches a filter. The residuals' powers are
checked four times a span, and the signal as a whole once. All of them count samples, as does the
watch for periodic artifacts, so any chunking gives the same bits.
"""

import numpy as np

from onlinebci.compiled import kernel
from onlinebci.electrodes.bad_channels import TRIGGER, check_residuals, find_pops, median_step
from onlinebci.electrodes.flat import FEWEST_REPEATS
from onlinebci.electrodes.guard import NEVER, FaultKind, Guard, outage, outlying, track
from onlinebci.electrodes.interpolation import interpolate, mark_bad, predicted, set_fault, too_many
from onlinebci.electrodes.periodic import listen
from onlinebci.electrodes.state import (
    BAND,
    CHECK_EVERY,
    SETTLING,
    STEPS,
    Artifact,
    Bads,
    Mismatch,
    RepairState,
    Signals,
)
from onlinebci.electrodes.statistics import SPAN
from onlinebci.electrodes.wrong_signal import compare_signal

_FALSE_START = 300.0  # tuned on simulated faults: deviations of the first step
_MEDIAN_SIZE = 0.67  # derived: of a normal value, in deviations
_LONG_AGO = -(2**62)


@kernel(_nrt=False)
def repair_chunk(state: RepairState, signal: np.ndarray, bad: np.ndarray) -> None:
    """Repair `signal` (samples, channels), which is float64, in place; mark what is `bad`."""
    guard, bads, signals, pattern, periodic = state
    status, n = bads.status[0], len(guard.step)
    # Where the features read the level, the true one must come back after an interpolation.
    kept = 1 - min(1.0, 1 / guard.sfreq) if guard.max_level < np.inf else 1.0
    for t in range(len(signal)):
        sample = signal[t]
        lost = (track(guard, sample) or status.interrupted) and not _inspect(state, sample)
        if len(periodic.steps):
            listen(periodic, bads, guard.step)
        if lost:
            bad[t] = True
            continue
        status.n_seen += 1
        for c in range(n):
            signals.level[c] = level = signals.level[c] + guard.step[c]
            signals.summed[c] += level
        if status.n_bad:
            interpolate(guard, bads, signals, kept)
        for c in range(n if kept < 1 else 0):
            signals.shift[c] *= kept
        for c in range(n):
            sample[c] = signals.output[c] = guard.last[c] + signals.shift[c]
        status.phase += 1
        if status.phase == status.decimation:
            extend_history(guard, bads, signals)
            settled = status.n_decimated - SETTLING
            if settled == 0:
                bads.history.fill(0.0)
            elif settled > 0 and settled % CHECK_EVERY == 0:
                check_residuals(bads)
                if settled % SPAN == 0:
                    compare_signal(bads, pattern)
                _set_triggers(guard, bads)
        stimulated = periodic.rhythm[0].artifact == Artifact.HARMFUL
        if stimulated:
            pattern.comparison[0].last_mismatch = Mismatch.PERIODIC
        wrong = stimulated or status.mismatch != Mismatch.NONE
        if wrong:
            guard.fault[0].kind = FaultKind.NONE
        elif status.untrusted and bads.channels[status.last_bad].fault:
            guard.fault[0].kind = bads.channels[status.last_bad].fault
            guard.fault[0].channel = status.last_bad
        bad[t] = outlying(guard, sample) or status.untrusted or wrong


@kernel
def _inspect(state: RepairState, sample: np.ndarray) -> bool:
    """Look closely at the newest sample. False if it is lost as a whole, which fails no channel."""
    guard, bads, signals, _, _ = state
    status, n, n_out, first = bads.status[0], len(guard.step), 0, 0
    for c in range(n - 1, -1, -1):
        channel, repeats = bads.channels[c], guard.repeats[c]
        channel.outage = outage(guard, sample, c)
        still = repeats >= FEWEST_REPEATS and repeats > status.n_seen - channel.unusable_at
        if channel.fault == FaultKind.FLAT and still and not channel.outage:
            channel.outage = FaultKind.FLAT
        if channel.outage:
            n_out, first = n_out + 1, c
    lost = bads.channels[first].outage
    if not too_many(n_out, n):
        starting = status.interrupted
        if starting:
            _restart(state)
        for c in range(n if n_out else 0):
            if bads.channels[c].outage:
                mark_bad(bads, c, bads.channels[c].outage, True)
        for c in range(n if starting else 0):  # one that starts bad has no level to go on from
            guess = predicted(bads.weights, bads.neighbours, guard.last, c)
            level = guess if bads.channels[c].fault else guard.last[c]
            signals.output[c] = guard.recent_mean[c] = level
        second = status.n_seen == 1 and not starting
        if second and median_step(bads.channels, guard.step, guard.trigger) > _FALSE_START:
            first = 0  # some amplifiers' first sample is far off
        else:
            first = find_pops(bads, guard.step, guard.trigger)
        if first < 0:
            return True
        lost = FaultKind.ARTIFACT.value
    fault = guard.fault[0]
    status.n_changes += not status.interrupted or fault.kind != lost
    status.interrupted, fault.kind, fault.channel = True, lost, first
    return False


@kernel
def _restart(state: RepairState) -> None:
    """Forget all that was measured: at a fresh start, or after the whole signal was lost."""
    guard, bads, signals, pattern, _ = state
    status, means = bads.status[0], pattern.comparison[0]
    status.interrupted = means.shifted = means.moved_reference = False
    status.phase = status.n_decimated = status.n_spans = means.n_low = means.n_since_change = 0
    status.mismatch, status.run_gain, status.n_changes = Mismatch.NONE, 0.0, status.n_changes + 1
    bads.history.fill(0.0)
    signals.delays.fill(0.0)
    for c in range(len(bads.channels)):
        channel, steps = bads.channels[c], bads.powers[STEPS, c]
        guard.step[c] = signals.level[c] = signals.summed[c] = signals.shift[c] = 0.0
        bads.powers[BAND, c].run_level = steps.run_level = 0.0
        bads.powers[BAND, c].gain = steps.gain = 1.0
        channel.streak, channel.bad_at, channel.unusable_at = 0, _LONG_AGO, _LONG_AGO
        steps.own, steps.residual = steps.usual_own, steps.usual_residual
        guard.trigger[c] = TRIGGER * np.sqrt(steps.own)
        guard.typical_step[c] = _MEDIAN_SIZE * np.sqrt(steps.own)
        if channel.fault:
            set_fault(bads, c, FaultKind.NONE.value)


@kernel
def _set_triggers(guard: Guard, bads: Bads) -> None:
    for c in range(len(bads.channels)):
        steps = bads.powers[STEPS, c]
        trigger = TRIGGER * np.sqrt(max(steps.own, steps.gain * steps.usual_residual))
        guard.trigger[c] = NEVER if bads.channels[c].fault else trigger
        guard.typical_step[c] = _MEDIAN_SIZE * np.sqrt(min(steps.own, steps.usual_own))


@kernel(forceinline=True)
def extend_history(guard: Guard, bads: Bads, signals: Signals) -> None:
    """Add a decimated sample of the band and of the steps."""
    status, x = bads.status[0], signals.summed
    for k in range(len(signals.sections)):
        b0, b1, b2, _, a1, a2 = signals.sections[k]
        first, second = signals.delays[k, 0], signals.delays[k, 1]
        for c in range(len(x)):
            u = x[c]
            x[c] = v = b0 * u + first[c]
            first[c], second[c] = b1 * u + second[c] - a1 * v, b2 * u - a2 * v
    at, share = status.n_decimated % SPAN, 1 / status.decimation
    for c in range(len(x)):
        bads.history[BAND, c, at], bads.history[STEPS, c, at] = x[c] * share, guard.step[c]
        x[c] = 0.0
        if 0 < abs(guard.step[c]) < guard.smallest_step[c]:
            guard.smallest_step[c] = abs(guard.step[c])
    status.phase, status.n_decimated = 0, status.n_decimated + 1
