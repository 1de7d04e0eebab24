"""The memory that the repair works in. `mending` holds the compiled code that changes it."""

from typing import NamedTuple

import numpy as np

from onlinebci.electrodes.guard import FLAT_SECONDS, LARGEST
from onlinebci.electrodes.statistics import (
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

_SETTINGS = [
    *((name, np.int64) for name in ("step", "hold", "flat_samples", "first_verdict")),
    *((name, np.bool_) for name in ("repair", "pooled", "feels_reference", "leveled", "bounded")),
    *((name, np.float64) for name in ("pace", "leak", "max_excursion", "max_level")),
    *((name, np.float64) for name in ("usual_common", "least_agreement")),
]
_RUNNING = [
    *((name, np.int64) for name in ("seen", "phase", "watched", "surveys", "n_failed", "random")),
    *((name, np.int64) for name in ("verdict", "fault", "faulty")),
    *((name, np.bool_) for name in ("interrupted", "untrusted", "shifted", "moved_reference")),
    *((name, np.float64) for name in ("loss", "band_gain", "step_gain", "slow_gain")),
    *((name, np.float64) for name in ("size", "agreement", "structure", "common", "slow_common")),
]
# `changes` counts whatever alters the condition, so that it is cheap to ask for.
_RECORD = np.dtype([*_SETTINGS, *_RUNNING, ("changes", np.int64)], align=True)


class Watch(NamedTuple):
    """Settings and state of `mending.mend`, in few arrays because each one slows a call.

    Attributes:
        record: One record of all that is not by channel.
        links: (channels, 1 + neighbours + partners): its column in a chunk, then other channels.
        weights: (channels, neighbours), 0 for a failed neighbour.
        pairs: (2, channels, partners): the usual correlations, and the latest.
        ring: (3, channels + 1, `SPAN`): the band, the steps, and room to work.
        fillers: (2, channels, lags): `ChannelStatistics.autoregression`, and its latest values.
        local: As `local_covariances` gives, and one more as room to work.
    """

    record: np.ndarray
    state: np.ndarray
    links: np.ndarray
    weights: np.ndarray
    pairs: np.ndarray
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
    weights = np.ascontiguousarray(prediction_weights(local))
    state = np.zeros((FILTER + 2 * len(statistics.sections), n_channels))
    state[SCALE], state[RELIANCE] = scale, statistics.reliance
    state[FULL_RESIDUAL] = local[:, -1, -1] - (weights * local[:, -1, :-1]).sum(axis=1)
    state[TOLERANCE:TODAY], state[USUAL:POWER] = statistics.tolerance, statistics.usual
    state[LAST], state[SMALLEST], state[INFLATION] = np.nan, LARGEST, 1.0
    autoregression = statistics.autoregression()
    record["interrupted"] = True
    return Watch(
        record,
        state,
        np.column_stack([columns, statistics.neighbours, statistics.partners]).astype(np.uint32),
        weights,
        np.array([statistics.pattern, np.zeros_like(statistics.pattern)]),
        np.zeros((3, n_channels + 1, SPAN), np.float32),
        np.array([autoregression, np.zeros_like(autoregression)]),
        np.concatenate([local, local[:1]]),
        statistics.sections,
    )
