"""Clocks, backlogs and rates, in simulated time."""

import numpy as np
import pytest

from onlinebci.live.decisions import Timeline
from onlinebci.live.input.pace import Backlog, RateMeter
from onlinebci.lsl.clock import SourceClock

SFREQ, HOP = 250, 10


def ages_of_outputs(cost, chunk=HOP, stamp_lag=0.0, seconds=60):
    """Follow the engine's loop, with each output taking `cost` seconds. The ages of those sent."""
    times = np.arange(seconds * SFREQ) / SFREQ
    arrivals = np.repeat(times[chunk - 1 :: chunk], chunk)
    backlog, now, position, ages = Backlog(), 0.0, 0, []
    while position < len(times):
        stop = min(position + max(HOP - position % HOP, backlog.batch), len(times))
        while now + 0.1 < arrivals[position]:  # pulls that time out
            now += 0.1
            backlog.n_stale(times[:0], now, 0.0)
        now = max(now, arrivals[stop - 1])
        stamps = times[position:stop] - stamp_lag
        skip = backlog.n_stale(stamps, now, 0.0)
        due = [at for at in range(position + skip, stop) if at % HOP == HOP - 1]
        now += cost * len(due)
        ages += list(now - arrivals[due])
        backlog.update(stamps, int(np.searchsorted(arrivals, now, "right")) - stop, now)
        position = stop
    return np.array(ages)


@pytest.mark.parametrize("stamp_lag", [0, 3, -3])
@pytest.mark.parametrize("cost", [0.05, 0.08, 0.2])
def test_the_age_of_a_slow_decoders_outputs_is_bounded(cost, stamp_lag):
    ages = ages_of_outputs(cost, stamp_lag=stamp_lag)
    assert ages.max() < 2
    assert len(ages) > 0.5 * 60 / cost


@pytest.mark.parametrize(("chunk", "stamp_lag"), [(10, 0), (250, 0), (750, 0), (10, 3)])
def test_large_chunks_and_late_stamps_are_no_backlog(chunk, stamp_lag):
    assert len(ages_of_outputs(0.001, chunk, stamp_lag)) == 60 * SFREQ // HOP


@pytest.mark.parametrize(("pace", "oldest"), [(1.1, 1.2), (1.5, 0.2), (1.0, 6.1)])
def test_a_backlog_is_skipped_while_it_drains_but_late_stamps_are_not_for_ever(pace, oldest):
    backlog, ages = Backlog(), []
    backlog.fall_behind()
    for stamps in np.split(np.arange(120 * SFREQ) / SFREQ, 3000):
        now = max(6 + stamps[-1] / pace, stamps[-1])
        ages += [now - stamps[-1]] * (backlog.n_stale(stamps, now, 0.0) < HOP)
        backlog.update(stamps, 0, now)
    assert len(ages) > 1000 and max(ages) < oldest


@pytest.mark.parametrize(
    ("rate", "chunk", "expected"), [(250, 5, []), (245, 200, []), (137, 10, [137])]
)
def test_a_wrong_rate_is_reported_once(rate, chunk, expected):
    meter = RateMeter(SFREQ)
    counts = range(0, 60 * rate, chunk)
    reports = [meter.off_rate(count, count / rate) for count in counts]
    assert list(filter(None, reports)) == pytest.approx(expected)


def follow(clock, ahead, drift=0.0, start=0.0):
    """The errors of ten minutes of stamps from a clock that far `ahead`, once converted."""
    random, errors = np.random.default_rng(0), []
    for times in np.split(start + np.arange(600 * SFREQ) / SFREQ, 3000):
        stamps = times * (1 + drift) + ahead
        clock.follow(stamps, times[-1] + random.exponential(0.005))
        errors.append(stamps[-1] + clock.offset - times[-1])
    return np.array(errors)


def test_stamps_on_lsls_clock_get_its_correction_alone():
    clock = SourceClock(SFREQ)
    clock.correction = -4000.0
    assert np.abs(follow(clock, 4000)).max() < 1e-9


@pytest.mark.parametrize("drift", [-5e-4, 0, 5e-4])
def test_a_foreign_clock_is_followed_as_it_drifts_and_jumps(drift):
    clock = SourceClock(SFREQ)
    assert np.abs(follow(clock, 1.7e9, drift)).max() < 0.02
    assert np.abs(follow(clock, -3600, drift, start=600)).max() < 0.02
    assert np.abs(follow(clock, 0, start=1200)).max() == 0


@pytest.mark.parametrize(
    ("marker", "expected"), [(99.5, 9099.5), (9099.5, 9099.5), (1.7e9, 9100.1)]
)
def test_markers_on_any_clock_are_placed_on_the_signals(marker, expected):
    clock = SourceClock(SFREQ)
    clock.follow(np.array([9100.0]), now=100.0)
    assert clock.place(marker, now=100.1) == pytest.approx(expected)


def test_markers_far_ahead_of_a_backlog_stay_on_the_signals_clock():
    clock = SourceClock(SFREQ)
    clock.follow(np.array([875.0]), now=1000.0)
    assert [clock.place(marker, now=1000.0) for marker in (876.0, 990.0)] == [876, 990]


def test_samples_and_markers_that_were_held_up_keep_their_stamps():
    clock = SourceClock(SFREQ, since=1000.0)
    clock.follow(np.array([1000.5]), now=1350.0)
    assert clock.offset == 0
    clock.follow(np.array([2000.0]), now=2000.0)
    assert clock.place(1650.0, now=2000.0) == 1650


def test_the_timeline_keeps_its_recent_past():
    timeline = Timeline(100, first=7)
    for stamps in np.split(np.arange(1000) / 10, [3, 3, 150, 700, 950]):
        timeline.extend(stamps)
    assert (timeline.end, timeline.nearest(90.04), timeline.stamp_of(1006)) == (1007, 907, 99.9)
