"""The memory that the repair works in. `mending` holds the compiled code that changes it."""

from typing import NamedTuple

import numpy as np

from onlinebci.electrodes.guard import FLAT_SECONDS, LARGEST
from onlinebci.electrodes.statistics import (
    N_NEIGHBOURS,
    N_POWERS,
    SPAN,
    ChannelStatistics,
    filler_leak,
    local_covariances,
    prediction_weights,
    watch_step,
)

FAILURES = ("", "missing", "flat", "popping", "noisy", "mains", "artifact", "offset")
WORKING, MISSING, FLAT, POPPING, NOISY, MAINS, ARTIFACT, OFFSET = range(len(FAILURES))
RIGHT, WRONG_SIZE, WRONG_PATTERN, WRONG_REFERENCE = range(4)
BLOCK = SPAN // 4  # watched samples between two judgements of the electrodes
SETTLING = 2  # blocks that the band's filter takes after a fresh start

# The rows of `Watch.state`, which has a column a channel. Times count samples from a fresh start.
(
    SCALE,
    INPUT,
    LAST,  # the last input that was a number
    MOVE,  # the newest step
    REPEATS,
    SMALLEST,  # step
    TRIGGER,  # a larger step gets a closer look
    LEVEL,  # the sum of the steps
    GATHERED,  # the sum of the levels since the last watched sample
    OUTPUT,
    SHIFT,  # the output less the input, which keeps a recovered electrode continuous
    RECENT_MEAN,
    FAILURE,
    AMISS_AT,  # when it last looked failed
    GRAVE_AT,  # when it last looked too bad to be used, whether or not it can be replaced
    STREAK,  # judgements in a row at which it looked failed
    INFLATION,  # how much its failed neighbours raise its residual's power
    FILLER,  # the made-up residual of a replaced electrode
    RELIANCE,
    FULL_RESIDUAL,
    SCORE,
    SORTED,
    TOLERANCE,  # for the band, then for steps
) = range(23)
TODAY = TOLERANCE + 2  # for both again: the log of this run's residual power over the usual
USUAL = TODAY + 2
POWER = USUAL + N_POWERS
FILTER = POWER + N_POWERS

_FIELDS = {
    np.int64: (
        "step hold flat_samples first_verdict "  # settings, in samples and the last in spans
        "seen phase watched surveys since_verdict doubts "  # counts
        "n_failed random verdict last_verdict "
        "fault faulty "  # the kind and channel of what made the last bad sample
        "changes"  # counts whatever alters the condition, so that it is cheap to ask for
    ),
    np.float64: (
        "pace leak max_excursion max_level usual_common least_agreement "  # settings
        "doubted_common "  # `common` while the pattern is in doubt, as is `structure`
        "loss band_gain step_gain slow_gain "  # the failures' reliance; the residuals' common rise
        "size agreement slow_agreement structure common slow_common"  # running means of the surveys
        " former_agreement differing"  # before the last verdict; the share of time that it differed
    ),
    np.bool_: (
        "repair pooled feels_reference leveled bounded "  # settings
        "interrupted untrusted shifted moved_reference"
    ),
}
_RECORD = np.dtype(
    [(name, kind) for kind, names in _FIELDS.items() for name in names.split()], align=True
)


class Watch(NamedTuple):
    """Settings and state of `mending.mend`, in few arrays because each one slows a call.

    Attributes:
        record: One record of all that is not by channel.
        links: (channels, 1 + neighbours + partners): its column in a chunk, then other channels.
        weights: (channels, neighbours), 0 for a neighbour that has failed or is only padding.
        pattern: (channels, partners): their usual correlations.
        ring: (3, channels + 1, `SPAN`): the band, the steps, and room to work.
        fillers: (2, channels, lags): `ChannelStatistics.autoregression`, and its latest values.
        local: As `local_covariances` gives, and one more as room to work.
    """

    record: np.ndarray
    state: np.ndarray
    links: np.ndarray
    weights: np.ndarray
    pattern: np.ndarray
    ring: np.ndarray
    fillers: np.ndarray
    local: np.ndarray
    sections: np.ndarray


def make_watch(
    statistics: ChannelStatistics,
    columns: np.ndarray,
    scale: np.ndarray,
    sfreq: float,
    window: int,
    repair: bool,
    max_excursion: float | None,
    max_level: float | None,
) -> Watch:
    """A watch that has seen nothing."""
    n_channels, step = len(columns), watch_step(sfreq)
    if statistics.length("channels") != n_channels:
        raise ValueError("the channels and their statistics differ in number")
    record = np.zeros(1, _RECORD)
    settings = {
        "step": step,
        "hold": max(sfreq, SPAN * step),
        "flat_samples": max(FLAT_SECONDS * sfreq, 16),
        "first_verdict": (min(window, 1.2 * sfreq) // step - SETTLING * BLOCK) // SPAN,
        "repair": repair,
        "pooled": statistics.pooled,
        "feels_reference": statistics.feels_reference,
        "leveled": max_level is not None,
        "bounded": bool(max_excursion or max_level),
        "pace": min(1.0, 1 / sfreq),
        "leak": filler_leak(sfreq),
        "max_excursion": max_excursion or np.inf,
        "max_level": max_level or np.inf,
        "usual_common": statistics.common,
        "least_agreement": statistics.least_agreement,
    }
    for name, value in settings.items():
        record[name] = value
    local = local_covariances(statistics.covariance, statistics.neighbours)
    weights = prediction_weights(local)
    state = np.zeros((FILTER + 2 * len(statistics.sections), n_channels))
    state[SCALE], state[RELIANCE] = scale, statistics.reliance
    state[FULL_RESIDUAL] = local[:, -1, -1] - (weights * local[:, -1, :-1]).sum(axis=1)
    state[TOLERANCE:TODAY], state[USUAL:POWER] = statistics.tolerance, statistics.usual
    state[LAST], state[SMALLEST], state[INFLATION] = np.nan, LARGEST, 1.0
    autoregression = statistics.autoregression()
    record["interrupted"] = True
    padding = (0, 0), (0, N_NEIGHBOURS - weights.shape[1])
    links = [columns, np.pad(statistics.neighbours, padding), statistics.partners]
    return Watch(
        record,
        state,
        np.ascontiguousarray(np.column_stack(links), np.uint32),
        np.ascontiguousarray(np.pad(weights, padding)),
        statistics.pattern,
        np.zeros((3, n_channels + 1, SPAN), np.float32),
        np.array([autoregression, np.zeros_like(autoregression)]),
        np.concatenate([local, local[:1]]),
        statistics.sections,
    )
