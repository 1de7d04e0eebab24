"""Gaps are found in the stamps of every kind of sender, and nothing else is taken for one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from onlinebci.recordings.gaps import LONG_GAP, GapDetector, find_gaps

SFREQ = 250.0
TIMES = np.arange(15_000) / SFREQ


def late_chunks(delays, size=10):
    return TIMES + np.repeat(delays(len(TIMES) // size), size)


def senders(seed=0):
    """Stamps of a minute in which no sample is lost."""
    random = np.random.default_rng(seed)
    return {
        "exact": 5000 + TIMES,
        "unix time": 1.7e9 + TIMES,
        "fast clock": TIMES * 0.998,
        "slow clock": TIMES * 1.002,
        "six decimals": np.round(TIMES * 1.00013, 6),
        "milliseconds": np.round(TIMES * 1.01, 3),
        "jitter": TIMES + random.normal(0, 0.01, len(TIMES)),
        "late chunks": late_chunks(lambda n: random.uniform(0, 0.04, n)),
        "busy computer": late_chunks(
            lambda n: random.exponential(2e-4, n) + (random.random(n) < 0.01) * 0.06
        ),
        "bluetooth": late_chunks(lambda n: random.exponential(0.015, n)),
        "bursts": np.ceil(TIMES * 10) / 10 + random.uniform(0, 1e-4, len(TIMES)),
        "long bursts": np.floor(TIMES * 2) / 2,
        "half the rate": TIMES * 200 / 110,
    }


@pytest.mark.parametrize("sender", senders())
@pytest.mark.parametrize("seed", range(3))
def test_only_the_drop_is_a_gap(sender, seed):
    stamps = senders(seed)[sender]
    assert find_gaps(stamps, SFREQ) == []
    assert find_gaps(np.delete(stamps, slice(7000, 7125)), SFREQ) == [7000]


@pytest.mark.parametrize("sender", ["exact", "unix time", "fast clock", "six decimals"])
@pytest.mark.parametrize("n_lost", [1, 3, 12])
def test_exact_stamps_show_every_lost_sample(sender, n_lost):
    lost = np.add.outer([100, 4000, 4100], np.arange(n_lost))
    stamps = np.delete(senders()[sender], lost)
    assert find_gaps(stamps, SFREQ) == [100, 4000 - n_lost, 4100 - 2 * n_lost]


def test_a_sender_that_outruns_real_time_has_no_gaps():
    stamped_on_arrival = TIMES - np.repeat(TIMES[::50] * 0.95, 50)
    assert find_gaps(stamped_on_arrival, SFREQ) == []
    assert find_gaps(np.delete(TIMES / 20, 900), SFREQ) == [900]


@pytest.mark.parametrize("speed", [0.1, 200])
def test_a_replay_has_the_same_gaps_at_any_speed(speed):
    stamps = 90_000 + (TIMES + np.arange(len(TIMES)) // 125) / speed
    assert find_gaps(stamps, SFREQ, speed) == list(range(125, len(TIMES), 125))


def test_a_clock_set_back_and_missing_stamps_are_no_gaps():
    stamps = TIMES - 3600 * (TIMES > 20)
    stamps[[0, 300, 301]] = np.nan, np.inf, np.nan
    assert find_gaps(stamps, SFREQ) == []


@pytest.mark.parametrize("sender", senders())
def test_after_a_long_gap_the_past_does_not_matter(sender):
    before = senders()[sender]
    after = np.delete(TIMES[:1000], 50) + before[-1] + 1.1 * LONG_GAP
    gaps = find_gaps(np.concatenate([before, after]), SFREQ)
    assert gaps == [len(before), len(before) + 50]


@given(st.sampled_from(list(senders())), st.lists(st.integers(0, 14_000), max_size=30))
def test_chunking_changes_nothing(sender, cuts):
    stamps = np.delete(senders()[sender], np.r_[900:903, 5000:5200])
    detector = GapDetector(SFREQ)
    cuts = sorted(cuts)
    chunks = zip([0, *cuts], np.split(stamps, cuts), strict=True)
    found = [start + gap for start, chunk in chunks for gap in detector.scan(chunk)]
    assert found == find_gaps(stamps, SFREQ)
