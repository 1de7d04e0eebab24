"""Placing markers and slower streams on a signal's samples, by their time stamps."""

import numpy as np

_MOST_STEPS = 10  # of a stream's usual step; nothing is interpolated across more
_LONGEST_BURST = 0.25  # seconds between the bunches of a stream that is stamped on arrival
_SHORTEST_DROPOUT = 0.05  # seconds; any sender may be this late
_MARKER_SLACK = 0.25  # seconds


def nearest_samples(stamps: np.ndarray, times: np.ndarray, sfreq: float) -> np.ndarray:
    """The sample nearest to each of `times`, among `stamps` that never fall.

    A time well inside a gap gets the last sample before it, where it can open no trial on data
    that it did not cue. One well before the first sample gets -1.
    """
    after = np.searchsorted(stamps, times).clip(max=len(stamps) - 1)
    before = (after - 1).clip(min=0)
    wait = stamps[after] - times
    soon = wait <= max(_MARKER_SLACK, 1 / sfreq)
    samples = np.where(soon & (wait < np.abs(times - stamps[before])), after, before)
    return np.where(~soon & (after == 0), -1, samples)


def align(values: np.ndarray, times: np.ndarray, stamps: np.ndarray, out: np.ndarray) -> None:
    """Interpolate `values`, (times, channels), at `stamps` into `out`; NaN where it has none."""
    values, times = values[np.isfinite(times)], np.maximum.accumulate(times[np.isfinite(times)])
    dropouts = _dropouts(np.diff(times))
    in_gap = np.r_[False, dropouts, False][np.searchsorted(times, stamps)]
    in_gap &= ~np.isin(stamps, times[1:][dropouts])
    for column in range(values.shape[1]):
        out[:, column] = np.interp(stamps, times, values[:, column], left=np.nan, right=np.nan)
    out[in_gap] = np.nan


def _dropouts(steps: np.ndarray) -> np.ndarray:
    """Which steps are too long for their stream: one lost sample if it is steady, more if not."""
    if not len(steps):
        return np.zeros(0, bool)
    usual, long = np.quantile(steps, [0.5, 0.9])
    limit = min(1.5 * long + 2 * (long - usual), max(_MOST_STEPS * usual, _LONGEST_BURST))
    return steps > max(limit, _SHORTEST_DROPOUT)


def measured_rate(stamps: np.ndarray, starts: list[int]) -> float | None:
    """Samples a second within the stretches that begin at 0 and at `starts`."""
    edges = np.unique([0, *starts, len(stamps)])
    first, last = edges[:-1], edges[1:] - 1
    seconds = np.sum(stamps[last] - stamps[first])
    return float(np.sum(last - first) / seconds) if seconds > 0 else None
