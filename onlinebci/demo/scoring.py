"""Scoring a live run from what a listener heard of it."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import Any

import numpy as np

from onlinebci.latency.listener import Heard
from onlinebci.recordings.recording import Recording
from onlinebci.simulation.hand import TARGETS

Markers = Sequence[tuple[float, list[Any]]]
"""(stamp, [label]) in order of time."""


def count_correct(cues: Markers, decisions: Markers) -> int:
    """How many cues were answered with their own class, before the next cue."""
    onsets = [stamp for stamp, _ in cues]
    answers = {bisect_right(onsets, stamp) - 1: label for stamp, label in decisions}
    return sum(answers.get(index) == label for index, (_, label) in enumerate(cues))


def mean_correlation(decoded: Heard, session: Recording, origin: float) -> float:
    """Between a trajectory stream and the hand in `session`, whose first stamp was `origin`."""
    samples = np.round((decoded.stamps - origin) * session.sfreq).astype(int)
    truth = session.data[samples][:, [session.channels.index(name) for name in TARGETS]]
    pairs = zip(truth.T, decoded.values[:, : len(TARGETS)].T, strict=True)
    return float(np.mean([np.corrcoef(pair)[0, 1] for pair in pairs]))
