"""Treating the calibration's own electrodes as a decoder would, so that no fault is learned."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calibration.bad_channels.cleaning import bad_throughout, repaired
from calibration.bad_channels.excerpts import Excerpts
from calibration.data.examples import MOST_LOST, Examples, find_faults, spoilt_by
from calibration.data.signal import JoinedSignal
from onlinebci.electrodes.statistics import ChannelStatistics


class Mended(NamedTuple):
    """`spoilt` masks the examples beyond repair, and `dropped` names the channels left out.

    `replaced` gives the share of the time for which each repaired channel was replaced.
    """

    signal: JoinedSignal
    spoilt: np.ndarray
    dropped: list[str]
    replaced: dict[str, float]


def mended(
    signal: JoinedSignal,
    examples: Examples,
    window: int,
    leveled: bool,
    earlier: ChannelStatistics | None = None,
) -> Mended:
    """Given `earlier` statistics, every channel must stay, and those repair one that is all bad."""
    bad = [signal.channels[k] for k in bad_throughout(_excerpts(signal))]
    dropped = bad if not earlier and set(signal.inputs) - set(bad) else []
    signal = signal.without(dropped)
    repair = repaired(signal.data, signal.starts, signal.sfreq, earlier if bad else None, leveled)
    whole = replace(signal, data=repair.data, repaired=True)
    spoilt = spoilt_by(np.flatnonzero(repair.bad), examples, window)
    if spoilt.mean() <= MOST_LOST:
        duration = len(signal.data) / signal.sfreq
        shares = {
            signal.channels[column]: round(seconds / duration, 3)
            for column, (_, seconds) in repair.failed.items()
        }
        return Mended(whole, spoilt, dropped, shares)
    # The channels are too few to repair each other, or the files too unlike to judge as one.
    if earlier:
        faults = signal.bad_samples(range(len(signal.channels)))
        return Mended(signal, spoilt_by(faults, examples, window), [], {})
    worst, spoilt = find_faults(signal, examples, window)
    return Mended(signal.without(worst), spoilt, dropped + worst, {})


def _excerpts(signal: JoinedSignal) -> Excerpts:
    return Excerpts.of(signal.data, signal.starts, signal.sfreq)
