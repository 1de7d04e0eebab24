"""The memory that `repair_chunk` works in. Times count samples from a fresh start."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from onlinebci.electrodes.guard import Checks, FaultKind, Guard, records
from onlinebci.electrodes.spectra import ChannelSpectra, taper
from onlinebci.electrodes.statistics import (
    N_NEIGHBOURS,
    SPAN,
    decimation,
    local_covariances,
    prediction_weights,
    surrogate_leak,
)

BAND, STEPS = range(2)  # the two signals whose powers are measured
CHECK_EVERY = SPAN // 4  # tuned by eye: decimated samples between two checks of the residuals
SETTLING = 2 * CHECK_EVERY  # derived: decimated samples that the band's filter takes to settle


class Mismatch(IntEnum):
    """How the signal as a whole differs from the calibration's."""

    NONE, SIZE, PATTERN, REFERENCE, PERIODIC = range(5)


class Artifact(IntEnum):
    """Whether there is a new periodic artifact, and whether the features feel it."""

    NONE, HARMLESS, HARMFUL = range(3)


class Status:
    decimation: int
    hold: int  # samples for which a bad channel must be sound to be taken back
    repair: bool
    leak: float  # `surrogate_leak`
    n_seen: int
    phase: int  # samples since the last decimated one
    n_decimated: int
    n_spans: int
    n_bad: int
    last_bad: int  # the channel
    n_changes: int  # of the condition, so that it is cheap to ask for
    interrupted: bool  # the newest sample was lost as a whole
    untrusted: bool  # the bad channels are beyond repair
    mismatch: Mismatch
    loss: float  # the bad channels' reliance
    run_gain: float  # the log of the band's `Power.gain` over this run
    random: int


class Channel:
    fault: FaultKind
    outage: FaultKind  # at the newest sample
    bad_at: int  # when it last looked bad
    unusable_at: int  # when it last looked too bad to be used, even if it cannot be interpolated
    streak: int  # checks in a row at which it looked bad
    reliance: float
    least_residual: float  # the variance that all its neighbours leave
    surrogate: float  # the made-up residual, while it is interpolated
    spread: float  # the band's power about the channels' mean, over the usual
    usual_spread: float
    score: float  # what `median_score` reads
    ordered: float  # and its room to work


class Power:
    """Of one channel's band or steps over the last span, in microvolts squared."""

    own: float
    residual: float
    usual_own: float
    usual_residual: float
    tolerance: float
    inflation: float  # how much bad neighbours raise the residual
    gain: float  # how far all the channels' residuals have risen together
    run_level: float  # the log of this run's residual over the usual


class Comparison:
    """The signal as a whole against the calibration's. The measures are running means."""

    first_span: int  # from which a mismatch counts
    pooled: bool
    feels_reference: bool
    usual_common: float
    least_agreement: float
    size: float  # the log of the power over the usual
    common: float  # the same for the power of the channels' mean
    slow_common: float
    agreement: float  # the share of the usual pattern
    slow_agreement: float
    n_since_change: int  # spans
    n_low: int  # spans of low agreement, over which the next two are taken
    low_common: float
    structure: float
    last_mismatch: Mismatch
    differing: float  # the share of the time
    shifted: bool
    moved_reference: bool


class Rhythm:
    """What is known of a periodic artifact."""

    sfreq: float
    n_seen: int  # lost samples too
    artifact: Artifact
    frequency: float  # in Hz, when it was first believed
    worst: int  # the channel whose lines did the most harm, or -1
    in_turn: int  # the channel that is looked at for no other reason
    large_at: int  # the last step that was too large
    peak: float  # the largest of the pulse under way, over its limit; 0 between pulses
    peak_at: int
    pulse_at: int  # the peak of the last whole pulse
    interval: int  # from the pulse before that
    pulse_evidence: float
    expected_until: float  # while a harmful artifact may well come back
    presumed_until: float  # while it is taken to be back, for want of time to tell


class Bads(NamedTuple):
    """What finds bad channels by their residuals, and what predicts them."""

    status: np.ndarray  # one `Status`
    channels: np.ndarray  # (channels,) of `Channel`
    powers: np.ndarray  # (2, channels) of `Power`
    history: np.ndarray  # (2, channels, `SPAN`), a ring
    neighbours: np.ndarray  # (channels, `N_NEIGHBOURS`)
    weights: np.ndarray  # the same; 0 for a neighbour that is bad or only padding
    local: np.ndarray  # `local_covariances`
    elimination: np.ndarray  # room for one of those


class Signals(NamedTuple):
    """What is made of the input at each sample; (channels,) unless stated."""

    level: np.ndarray  # the sum of the steps
    summed: np.ndarray  # of the levels since the last decimated sample
    sections: np.ndarray  # the band's filter
    delays: np.ndarray  # (sections, 2, channels): its state
    output: np.ndarray
    shift: np.ndarray  # the output less the input, which keeps a recovered channel continuous
    autoregression: np.ndarray  # (channels, lags), as `ChannelStatistics` gives it
    noise: np.ndarray  # (channels, lags): its latest values


class Pattern(NamedTuple):
    comparison: np.ndarray  # one `Comparison`
    partners: np.ndarray  # (channels, partners)
    correlations: np.ndarray  # the usual ones with those
    normalised: np.ndarray  # (channels, `SPAN`): the band at unit length
    trace: np.ndarray  # (`SPAN`,): room for one signal


class Periodic(NamedTuple):
    """What `listen` works in. It has no `steps` for a model without `ChannelSpectra`."""

    rhythm: np.ndarray  # one `Rhythm`
    steps: np.ndarray  # (segment, channels), a ring
    highest: np.ndarray  # this and the next two are those of `ChannelSpectra`
    harm: np.ndarray
    largest_step: np.ndarray
    taper: np.ndarray  # (segment,)
    roots: np.ndarray  # (segment,), of unity
    work: np.ndarray  # (2, segment), complex
    power: np.ndarray  # (bins,), of one channel
    gained: np.ndarray  # (bins,): this check's evidence of a line
    evidence: np.ndarray  # (bins,)
    lines: np.ndarray  # (3, bins): the power of those in the channels that were looked at


class RepairState(NamedTuple):
    """In parts, because a compiled function's cost grows with the arrays that it is given."""

    guard: Guard
    bads: Bads
    signals: Signals
    pattern: Pattern
    periodic: Periodic


def initial_state(guard: Guard, checks: Checks, window: int) -> RepairState:
    """A wrong signal should be told within `window` samples of a fresh start."""
    statistics, n, sfreq = checks.statistics, len(guard.step), guard.sfreq
    if not statistics or statistics.length("channels") != n:
        raise ValueError("the channels and their statistics differ in number")
    status, channels, powers = records(Status, 1), records(Channel, n), records(Power, 2, n)
    status["decimation"] = step = decimation(sfreq)
    status["hold"], status["leak"] = max(sfreq, SPAN * step), surrogate_leak(sfreq)
    status["repair"], status["interrupted"] = checks.repair, True
    local = local_covariances(statistics.covariance, statistics.neighbours)
    weights, usual = prediction_weights(local), statistics.usual_powers
    channels["least_residual"] = local[:, -1, -1] - (weights * local[:, -1, :-1]).sum(axis=1)
    channels["reliance"], powers["inflation"] = statistics.reliance, 1.0
    channels["usual_spread"], powers["tolerance"] = usual.spread, statistics.tolerance
    powers["usual_own"] = usual.band, usual.steps
    powers["usual_residual"] = usual.band_residual, usual.step_residual
    padding = (0, 0), (0, N_NEIGHBOURS - weights.shape[1])
    bads = Bads(
        status,
        channels,
        powers,
        history=np.zeros((2, n, SPAN), np.float32),
        neighbours=np.ascontiguousarray(np.pad(statistics.neighbours, padding), np.uint32),
        weights=np.ascontiguousarray(np.pad(weights, padding)),
        local=np.ascontiguousarray(local),
        elimination=np.zeros(local.shape[1:]),
    )
    level, summed, output, shift = np.zeros((4, n))
    sections, autoregression = statistics.sections, statistics.autoregression()
    delays, noise = np.zeros((len(sections), 2, n)), np.zeros_like(autoregression)
    signals = Signals(level, summed, sections, delays, output, shift, autoregression, noise)
    comparison = records(Comparison, 1)
    comparison["first_span"] = (window // step - SETTLING) // SPAN
    comparison["usual_common"] = statistics.common
    for name in ("pooled", "feels_reference", "least_agreement"):
        comparison[name] = getattr(statistics, name)
    partners, room = statistics.partners.astype(np.uint32), np.zeros((n + 1, SPAN), np.float32)
    pattern = Pattern(comparison, partners, statistics.pattern, room[:n], room[n])
    return RepairState(guard, bads, signals, pattern, _periodic(checks.spectra, n, sfreq))


def _periodic(spectra: ChannelSpectra | None, n: int, sfreq: float) -> Periodic:
    if spectra and spectra.length("channels") != n:
        raise ValueError("the channels and their spectra differ in number")
    n_bins = spectra.length("bins") if spectra else 1
    n_samples, rhythm = 2 * (n_bins - 1), records(Rhythm, 1)
    rhythm["sfreq"], rhythm["worst"] = sfreq, -1
    power, gained, evidence = np.zeros((3, n_bins))
    return Periodic(
        rhythm,
        steps=np.zeros((n_samples, n), np.float32),
        highest=spectra.highest if spectra else np.ones((n, 1)),
        harm=spectra.harm if spectra else np.ones((n, 1)),
        largest_step=spectra.largest_step if spectra else np.ones(n),
        taper=taper(n_samples),
        roots=np.exp(-2j * np.pi * np.linspace(0, 1, n_samples, endpoint=False)),
        work=np.zeros((2, n_samples), complex),
        power=power,
        gained=gained,
        evidence=evidence,
        lines=np.zeros((3, n_bins)),
    )
