"""Treating the calibration's own electrodes as a decoder would, so that no fault is learned."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calibration.bad_channels.detection import find_bad_channels, interpolate_bads
from calibration.bad_channels.excerpts import Excerpts
from calibration.data.epoching import MOST_LOST, find_faults, spoilt_by
from calibration.data.signal import JoinedSignal
from calibration.examples import Examples
from onlinebci.electrodes.statistics import ChannelStatistics


class Interpolated(NamedTuple):
    """`spoilt` masks the examples beyond repair, and `dropped` names the channels left out.

    `replaced` gives the share of the time for which each repaired channel was replaced.
    """

    signal: JoinedSignal
    spoilt: np.ndarray
    dropped: list[str]
    replaced: dict[str, float]


def with_bads_interpolated(
    signal: JoinedSignal,
    examples: Examples,
    window: int,
    leveled: bool,
    keeps_all: bool = False,
    earlier: ChannelStatistics | None = None,
) -> Interpolated:
    """If it `keeps_all` channels, any `earlier` statistics repair one that is all bad."""
    bad = [signal.channels[k] for k in find_bad_channels(_excerpts(signal))]
    dropped = bad if not keeps_all and set(signal.inputs) - set(bad) else []
    signal = signal.without(dropped)
    statistics = earlier if bad else None
    repair = interpolate_bads(signal.data, signal.starts, signal.sfreq, statistics, leveled)
    whole = replace(signal, data=repair.data, repaired=True)
    spoilt = spoilt_by(np.flatnonzero(repair.bad), examples, window)
    if spoilt.mean() <= MOST_LOST:
        duration = len(signal.data) / signal.sfreq
        shares = {
            signal.channels[column]: round(seconds / duration, 3)
            for column, (_, seconds) in repair.failed.items()
        }
        return Interpolated(whole, spoilt, dropped, shares)
    # The channels are too few to repair each other, or the files too unlike to check as one.
    if keeps_all:
        faults = signal.bad_samples(range(len(signal.channels)))
        return Interpolated(signal, spoilt_by(faults, examples, window), [], {})
    worst, spoilt = find_faults(signal, examples, window)
    return Interpolated(signal.without(worst), spoilt, dropped + worst, {})


def _excerpts(signal: JoinedSignal) -> Excerpts:
    return Excerpts.of(signal.data, signal.starts, signal.sfreq)
