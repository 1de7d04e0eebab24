import math
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from onlinebci import InputError, Recording
from onlinebci.playback.schedule import Fate, Playback, plan
from onlinebci.recordings.gaps import find_gaps
from onlinebci.recordings.recording import Event

EVENTS = (Event(0, "first"), Event(300, "a"), Event(300, "b"), Event(999, "last"))
RECORDING = Recording(np.zeros((1000, 1), np.float32), 100.0, ("Cz",), ("eeg",), EVENTS)


def sample_times(pieces):
    return np.concatenate([p.time + p.late + np.arange(p.stop - p.start) / 100 for p in pieces])


@given(
    chunk=st.integers(1, 1200),
    breaks=st.sets(st.integers(1, 99), max_size=5),
    jitter=st.sampled_from([0, 20]),
)
def test_everything_is_sent_once_a_pass_with_a_gap_at_each_break(chunk, breaks, jitter):
    starts = (0, *sorted(10 * index for index in breaks))
    playback = Playback(chunk=chunk, passes=2, jitter=jitter)
    pieces = list(plan(replace(RECORDING, starts=starts), playback))
    assert [i for piece in pieces for i in range(piece.start, piece.stop)] == 2 * [*range(1000)]
    assert tuple(event for piece in pieces for event in piece.events) == 2 * EVENTS
    assert all(p.start <= event.sample < p.stop for p in pieces for event in p.events)
    assert find_gaps(sample_times(pieces), 100.0) == [*starts[1:], *(1000 + s for s in starts)]


def test_a_long_loop_does_not_drift():
    pieces = plan(RECORDING, Playback(chunk=1000, passes=math.inf))
    assert next(islice(pieces, 10_000, None)).time == 10_000 * 12.0


def test_faults_are_seeded_and_come_at_the_rates_asked():
    playback = Playback(chunk=10, passes=300, jitter=5, drops=4, disconnects=1)
    pieces = list(plan(RECORDING, playback))  # an hour
    assert pieces == list(plan(RECORDING, playback))
    assert pieces != list(plan(RECORDING, replace(playback, seed=1)))
    for fate, per_minute in ((Fate.DROPPED, 4), (Fate.DISCONNECTED, 1)):
        onsets = np.diff([int(piece.fate is fate) for piece in pieces]) == 1
        assert onsets.sum() == pytest.approx(60 * per_minute, rel=0.35)
    assert 0.004 < max(piece.late for piece in pieces) <= 0.005
    assert sum(len(piece.events) for piece in pieces) == 300 * len(EVENTS)


def test_a_speed_must_be_finite():
    with pytest.raises(InputError, match="--speed"):
        Playback(speed=math.inf)
