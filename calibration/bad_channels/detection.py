"""Treating a calibration's own bad electrodes as a decoder would, so that none is learned."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from calibration.bad_channels.excerpts import Excerpts
from calibration.bad_channels.fitting import correlations, fit_statistics
from onlinebci.electrodes.flat import LARGEST, flat_mask
from onlinebci.electrodes.guard import Checks, FaultKind, Guard
from onlinebci.electrodes.repair import repair_chunk
from onlinebci.electrodes.repairer import Repairer
from onlinebci.electrodes.statistics import SPAN, ChannelStatistics, Powers, decimation

# tuned on simulated faults: times the median channel's power; muscle stays well below these
_NOISY, _SWAMPED, _LOUD, _DEAD = 50.0, 2000.0, 3.0, 1e-4
_MOSTLY = 0.5  # derived: the usual is a median, which more would spoil
_FEWEST_TO_COMPARE = 4  # derived: channels, for one bad one to be under a third
_NEIGHBOURS_ADDED, _LEAST_CORRELATION = 4, 0.2  # tuned by eye: enough to repair a channel from


@dataclass(frozen=True, eq=False)
class Repaired:
    """A signal as a decoder's filters would get it.

    Attributes:
        data: (samples, channels) float32; NaN throughout the samples that are `bad`.
        bad: For each sample, whether it is beyond repair.
        failed: For each column that failed, the commonest kind of fault and its seconds in all.
    """

    data: np.ndarray
    bad: np.ndarray
    failed: dict[int, tuple[str, float]]


def interpolate_bads(
    data: np.ndarray,
    starts: Sequence[int] | np.ndarray,
    sfreq: float,
    statistics: ChannelStatistics | None = None,
    leveled: bool = False,
) -> Repaired:
    """Run the decoder's repair over `data` (samples, channels), afresh from each of `starts`.

    Args:
        statistics: By default, those of `data`.
        leveled: Whether features may read the absolute level, which must then return after a fault.
    """
    statistics = statistics or fit_statistics(Excerpts.of(data, starts, sfreq))
    n, block = data.shape[1], SPAN * decimation(sfreq)
    checks = Checks(statistics, max_level=LARGEST if leveled else None)
    repairer = Repairer([""] * n, Guard.make(n, sfreq, checks), checks, round(sfreq))
    out, bad = np.empty(data.shape, np.float32), np.zeros(len(data), np.bool_)
    seconds = np.zeros((n, len(FaultKind)))
    for start, stop in pairwise([*map(int, starts), len(data)]):
        repairer.reset()
        for first in range(start, stop, block):
            end = min(first + block, stop)
            signal = data[first:end].astype(np.float64, order="C")
            repair_chunk(repairer.state, signal, bad[first:end])
            signal[bad[first:end]] = np.nan
            out[first:end] = signal
            seconds[np.arange(n), repairer.faults] += (end - first) / sfreq
    failed = {
        column: (FaultKind(1 + row.argmax()).label, float(row.sum()))
        for column, row in enumerate(seconds[:, 1:])
        if row.any()
    }
    return Repaired(out, bad, failed)


def find_bad_channels(excerpts: Excerpts) -> dict[int, str]:
    """The columns that are bad for most of the time, each with the kind of its fault.

    Nothing can be learned of such an electrode, not even how to replace it, so leave it out.
    """
    pieces, sfreq = excerpts.pieces, excerpts.sfreq
    missing = (~(np.abs(pieces) < LARGEST)).any(axis=1).mean(axis=0) > _MOSTLY
    still = np.flatnonzero((pieces[:, 1:] == pieces[:, :-1]).mean(axis=(0, 1)) > _MOSTLY).tolist()
    found = {c: "flat" for c in still if flat_mask(pieces[..., c].T, sfreq).mean() > _MOSTLY}
    found |= dict.fromkeys(np.flatnonzero(missing).tolist(), "missing")
    rest = [column for column in range(pieces.shape[2]) if column not in found]
    if len(rest) >= _FEWEST_TO_COMPARE:
        usual = fit_statistics(excerpts.of_channels(rest)).usual
        ratio = Powers(*usual / np.median(usual, axis=1, keepdims=True))
        # Its own power must be high too: one that is merely far from the others is not bad.
        kinds = {
            "mains": (ratio.step_residual > _SWAMPED) & (ratio.steps > _NOISY),
            "noisy": (ratio.band_residual > _NOISY) & (ratio.band > _LOUD),
            "flat": ratio.band < _DEAD,
        }
        for kind, marks in kinds.items():
            found |= {rest[index]: kind for index in np.flatnonzero(marks)}
    return dict(sorted(found.items()))


def extra_neighbours(statistics: ChannelStatistics, columns: Sequence[int], most: int) -> list[int]:
    """Up to `most` more columns for a model that reads `columns`, to replace those from.

    Each of `columns` gets its nearest neighbour, then each its next, and so on.
    """
    alike, chosen = correlations(statistics.covariance), list(columns)
    for rank in range(min(_NEIGHBOURS_ADDED, statistics.length("neighbours"))):
        for column in columns:
            other = int(statistics.neighbours[column, rank])
            if other not in chosen and alike[column, other] > _LEAST_CORRELATION:
                chosen.append(other)
    return chosen[len(columns) :][: max(most, 0)]
