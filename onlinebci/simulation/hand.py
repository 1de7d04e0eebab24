"""A simulated hand that reaches about in three dimensions, and may rest in between."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from onlinebci.errors import InputError
from onlinebci.recordings.recording import BRAIN_TYPES, Event, Recording

TARGETS = ("x", "y", "z")
REACH_CM = 15.0
_LEAD_SECONDS = 0.15
_BOUT_SECONDS = (8.0, 14.0)
_REST_SECONDS = (4.0, 7.0)
_SETTLING_SECONDS = 0.3


class Movement(NamedTuple):
    """What the hand does, and what the cortex does a little before it.

    Attributes:
        hand: (samples, 3) cm.
        intended: (samples, 3) cm, where the hand is about to be.
        effort: (samples, 1), from 0 at rest to 1 while reaching.
        events: "track" for each bout of reaching and "rest" for each rest; none without rests.
    """

    hand: np.ndarray
    intended: np.ndarray
    effort: np.ndarray
    events: tuple[Event, ...]

    def added_to(self, background: Recording, signal: np.ndarray) -> Recording:
        """`background` with `signal` as its data, and this movement's channels and events."""
        events = sorted(background.events + self.events, key=lambda event: event.sample)
        return replace(
            background,
            data=np.hstack([signal, self.hand]),
            channels=background.channels + TARGETS,
            types=background.types + ("misc",) * len(TARGETS),
            events=tuple(events),
            path=None,
        )


def tunable_columns(background: Recording) -> list[int]:
    """The brain channels of a recording, if a reach can be added to it."""
    brain = [column for column, kind in enumerate(background.types) if kind in BRAIN_TYPES]
    if len(brain) < len(TARGETS) or background.n_samples < background.sfreq:
        raise InputError("A reach needs 3 brain channels and 1 s of signal; give it more.")
    if set(TARGETS) & set(background.channels):
        raise InputError(f"{background.name} already has a channel x, y or z; rename it first.")
    return brain


def move(session: np.random.Generator, n_samples: int, sfreq: float, *, rests: bool) -> Movement:
    """Minimum-jerk movements between random points, with a short hold at each."""
    lead = round(_LEAD_SECONDS * sfreq)
    path = np.empty((n_samples + lead, len(TARGETS)), np.float32)
    effort = np.ones((len(path), 1), np.float32)
    events: list[Event] = []
    here, start = np.zeros(len(TARGETS)), 0
    while start < len(path):
        first = start
        last = first + session.uniform(*_BOUT_SECONDS) * sfreq if rests else len(path)
        while start < min(last, len(path)):
            here, length = _reach(session, here, path[start:], sfreq)
            start += length
        if rests:
            rest = slice(start, start + round(session.uniform(*_REST_SECONDS) * sfreq))
            path[rest], effort[rest] = here, 0
            for label, onset, end in (("track", first, start), ("rest", start, rest.stop)):
                if onset < n_samples:
                    events.append(Event(onset, label, (min(end, n_samples) - onset) / sfreq))
            start = rest.stop
    if rests:
        effort = uniform_filter1d(effort, round(_SETTLING_SECONDS * sfreq), axis=0)
    return Movement(path[:n_samples], path[lead:], effort[lead:], tuple(events))


def _reach(
    session: np.random.Generator, here: np.ndarray, path: np.ndarray, sfreq: float
) -> tuple[np.ndarray, int]:
    """Fill the start of `path` with one movement. Returns where it ends, and its samples."""
    there = session.uniform(-REACH_CM, REACH_CM, len(TARGETS))
    moving, hold = session.uniform(0.9, 1.6) * sfreq, session.uniform(0.2, 0.8) * sfreq
    part = path[: round(moving + hold)]
    phase = np.minimum(np.arange(len(part)) / moving, 1)[:, None]
    part[:] = here + (there - here) * phase**3 * (10 - 15 * phase + 6 * phase**2)
    return there, len(part)
