"""Compiled: telling a periodic artifact that calibration did not have, such as stimulation's.

A quick one shows as lines in the spectrum, and a slow one as pulses at equal intervals. Each is
believed once its evidence, a sum of log-odds, is high enough. Spectra are taken of three channels
at a time, so that the work does not grow with the montage.

Lines make the outputs invalid if they add half or more to the power of a band that the model reads,
and slow pulses always do. Other strong lines only get a notice. Nothing is removed from the signal.
"""

import numpy as np

from onlinebci.compiled import kernel
from onlinebci.electrodes.state import BAND, STEPS, Artifact, Bads, Periodic, Rhythm

_NEW = 4.0  # tuned by eye: times a bin's highest power in calibration
# tuned on eegmmidb: the same below so many Hz, where closing the eyes raises a narrow rhythm
_NEW_RHYTHM, _RHYTHMS_BELOW = 50.0, 40.0
_STRONG = 100.0  # tuned by eye: the same, for a harmless line to be worth a notice
_PROMINENT = 15.0  # derived: times its flanks; noise has about one such bin in a thousand
_FLANK = 2, 6  # derived: bins from a line; the taper's main lobe ends at the first
# tuned on neurotycho: to be believed; the most that one check gives; lost at a check without it
_LINE_EVIDENCE, _MOST_GAINED, _FADING = 7.0, 4.0, 2.0
_PULSE_EVIDENCE = 8.0  # derived: chance gives this once in 3000 times
_BETWEEN_PULSES = 0.04  # tuned by eye: seconds; a pulse has rung out by then
_LEAST_SLACK, _JITTER = 2, 0.002  # tuned by eye: two intervals may differ by samples, and a share
_LENIENCE = 10.0  # tuned by eye: by which a harmful artifact must fade, so that none flickers
_OVERDUE = 2.5  # derived: intervals; one pulse may be missed
_BETWEEN_TRAINS = 30.0  # tuned by eye: seconds, at most
_CHECKS_A_SEGMENT = 4  # derived: with this overlap, the taper weighs all samples alike


@kernel(forceinline=True)
def listen(periodic: Periodic, bads: Bads, step: np.ndarray) -> None:
    """Take the newest steps (channels,), and set `Rhythm.artifact`."""
    rhythm, n_samples, n_large = periodic.rhythm[0], len(periodic.steps), 0
    at = rhythm.n_seen & (n_samples - 1)
    for c in range(len(step)):
        periodic.steps[at, c] = step[c]
        n_large += abs(step[c]) > periodic.largest_step[c]
    rhythm.n_seen += 1
    if n_large:
        _follow_pulse(periodic, bads, step)
    if rhythm.peak and rhythm.n_seen - rhythm.large_at > _BETWEEN_PULSES * rhythm.sfreq:
        _end_pulse(rhythm)
    if rhythm.n_seen >= n_samples and rhythm.n_seen & (n_samples // _CHECKS_A_SEGMENT - 1) == 0:
        _check(periodic, bads)


@kernel
def _in_use(bads: Bads, c: int) -> bool:
    """What is on a replaced channel reaches no feature."""
    return bads.status[0].untrusted or not bads.channels[c].fault


@kernel
def _follow_pulse(periodic: Periodic, bads: Bads, step: np.ndarray) -> None:
    """A pulse is timed by its largest step, since its ringing begins at no fixed time.

    Stimulation often comes in trains. Soon after one, such a step is presumed to begin the next.
    """
    rhythm = periodic.rhythm[0]
    for c in range(len(step)):
        size = abs(step[c]) / periodic.largest_step[c]
        if size > 1 and _in_use(bads, c):
            rhythm.large_at = rhythm.n_seen
            if size > rhythm.peak:
                rhythm.peak, rhythm.peak_at = size, rhythm.n_seen
    is_back = rhythm.large_at == rhythm.n_seen and rhythm.n_seen < rhythm.expected_until
    if is_back and rhythm.artifact != Artifact.HARMFUL:
        rhythm.artifact, rhythm.presumed_until = Artifact.HARMFUL, rhythm.n_seen + rhythm.sfreq
        rhythm.expected_until = 0.0  # until a train is seen again
        bads.status[0].n_changes += 1


@kernel
def _end_pulse(rhythm: Rhythm) -> None:
    interval = rhythm.peak_at - rhythm.pulse_at
    slack = _LEAST_SLACK + _JITTER * interval
    if abs(interval - rhythm.interval) <= slack:
        gained = np.log(interval / (2 * slack + 1))
        rhythm.pulse_evidence = min(rhythm.pulse_evidence + gained, 2 * _PULSE_EVIDENCE)
    else:
        rhythm.pulse_evidence = max(rhythm.pulse_evidence - _PULSE_EVIDENCE / 3, 0.0)
    rhythm.pulse_at, rhythm.interval, rhythm.peak = rhythm.peak_at, interval, 0.0


@kernel
def _check(periodic: Periodic, bads: Bads) -> None:
    rhythm, n = periodic.rhythm[0], len(bads.channels)
    rhythm.in_turn = (rhythm.in_turn + 1) % n
    channels = rhythm.worst, _most_risen(bads), rhythm.in_turn
    periodic.gained.fill(-_FADING)
    for k in range(len(channels)):
        c = channels[k]
        is_repeat = (k > 0 and c == channels[0]) or (k > 1 and c == channels[1])
        if c < 0 or is_repeat or not _in_use(bads, c):
            periodic.lines[k].fill(0.0)
        else:
            _transform(periodic, c)
            _find_lines(periodic, c, periodic.lines[k])
    for b in range(len(periodic.evidence)):
        total = periodic.evidence[b] + periodic.gained[b]
        periodic.evidence[b] = min(max(total, 0.0), 2 * _LINE_EVIDENCE)

    artifact, frequency = _judge_lines(periodic, channels)
    if rhythm.n_seen - rhythm.pulse_at > _OVERDUE * rhythm.interval:
        rhythm.pulse_evidence = 0.0
    if rhythm.pulse_evidence > _PULSE_EVIDENCE:
        artifact, frequency = Artifact.HARMFUL, rhythm.sfreq / rhythm.interval
    if artifact == Artifact.HARMFUL:
        rhythm.expected_until = rhythm.n_seen + _BETWEEN_TRAINS * rhythm.sfreq
    elif rhythm.n_seen < rhythm.presumed_until:
        return
    if artifact != rhythm.artifact:
        rhythm.artifact, rhythm.frequency = artifact, frequency or rhythm.frequency
        bads.status[0].n_changes += 1


@kernel
def _most_risen(bads: Bads) -> int:
    found, most = -1, 0.0
    for c in range(len(bads.channels)):
        band, steps = bads.powers[BAND, c], bads.powers[STEPS, c]
        rise = max(band.own / band.usual_own, steps.own / steps.usual_own)
        if rise > most and _in_use(bads, c):
            found, most = c, rise
    return found


@kernel
def _transform(periodic: Periodic, c: int) -> None:
    """Leave the `power` of a channel's last segment, by Stockham's fast Fourier transform."""
    x, y, n = periodic.work[0], periodic.work[1], len(periodic.steps)
    for t in range(n):
        x[t] = periodic.taper[t] * periodic.steps[(periodic.rhythm[0].n_seen + t) & (n - 1), c]
    stride = 1
    while stride < n:
        for first in range(0, n // 2, stride):
            for t in range(stride):
                one, other = x[first + t], x[first + t + n // 2]
                y[2 * first + t] = one + other
                y[2 * first + t + stride] = (one - other) * periodic.roots[first]
        x, y, stride = y, x, 2 * stride
    for b in range(len(periodic.power)):
        periodic.power[b] = x[b].real ** 2 + x[b].imag ** 2


@kernel
def _find_lines(periodic: Periodic, c: int, lines: np.ndarray) -> None:
    """Keep in `lines` the `power` of the bins that are new and stand out, and note their evidence.

    All is relative to calibration, so neither its own lines nor another gain stand out.
    """
    power, highest = periodic.power, periodic.highest[c]
    hertz = periodic.rhythm[0].sfreq / len(periodic.steps)
    lines.fill(0.0)
    for b in range(_FLANK[0], len(power)):
        rise = power[b] / highest[b]
        if rise > (_NEW_RHYTHM if b * hertz < _RHYTHMS_BELOW else _NEW):
            flanks = max(_flank(power, highest, b, -1), _flank(power, highest, b, 1), 1e-30)
            gained = min(np.log(rise / flanks / _PROMINENT), _MOST_GAINED)
            periodic.gained[b] = max(periodic.gained[b], gained)
            lines[b] = power[b] if gained > -_FADING else 0.0


@kernel
def _flank(power: np.ndarray, highest: np.ndarray, b: int, side: int) -> float:
    """The second lowest rise on one side of a bin, since the next harmonic may lie there too."""
    lowest = second = np.inf
    for distance in range(*_FLANK):
        at = b + side * distance
        if 0 < at < len(power):
            rise = power[at] / highest[at]
            lowest, second = min(lowest, rise), min(second, max(lowest, rise))
    return second if second < np.inf else 0.0


@kernel
def _is_peak(lines: np.ndarray, b: int) -> bool:
    return lines[b] > lines[b - 1] and lines[b] >= lines[min(b + 1, len(lines) - 1)]


@kernel
def _judge_lines(periodic: Periodic, channels: tuple[int, int, int]) -> tuple[Artifact, float]:
    """What the believed lines amount to, and their frequency. Sets `Rhythm.worst`."""
    rhythm, artifact, frequency = periodic.rhythm[0], Artifact.NONE, 0.0
    lenience = _LENIENCE if rhythm.artifact == Artifact.HARMFUL else 1.0
    rhythm.worst, most = -1, 0.0
    for k in range(len(channels)):
        c, lines = channels[k], periodic.lines[k]
        feared = harm = rise = 0.0
        for b in range(_FLANK[0], len(lines)):
            if _is_peak(lines, b):
                feared += lines[b] * periodic.harm[c, b]
                if periodic.evidence[b] * lenience > _LINE_EVIDENCE:
                    harm += lines[b] * periodic.harm[c, b]
                    rise = max(rise, lines[b] / periodic.highest[c, b])
        if feared > most:
            rhythm.worst, most = c, feared
        if harm * lenience > 1 and artifact != Artifact.HARMFUL:
            artifact, frequency = Artifact.HARMFUL, _fundamental(periodic, lines)
        elif rise > _STRONG and artifact == Artifact.NONE:
            artifact, frequency = Artifact.HARMLESS, _fundamental(periodic, lines)
    return artifact, frequency


@kernel
def _fundamental(periodic: Periodic, lines: np.ndarray) -> float:
    """In Hz: the lowest likely line, unless a higher one is ten times as large."""
    found, largest, n_samples = 0, 0.0, len(periodic.steps)
    for b in range(_FLANK[0], len(lines)):
        if _is_peak(lines, b) and periodic.evidence[b] > 0:
            size = np.sqrt(lines[b]) / np.sin(np.pi * b / n_samples)  # of the signal, not its steps
            if size > 10 * largest:
                found, largest = b, size
    below, above = lines[found - 1], lines[min(found + 1, len(lines) - 1)]
    ratio = np.sqrt(max(below, above) / lines[found])
    offset = max((2 * ratio - 1) / (ratio + 1), 0.0)  # exact for a sine under the Hann taper
    return (found + (offset if above > below else -offset)) * periodic.rhythm[0].sfreq / n_samples
