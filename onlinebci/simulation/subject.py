"""A simulated subject: motor imagery and reaching, over a noisy background."""

import math
from collections.abc import Sequence

import numpy as np

from onlinebci.errors import InputError, listing
from onlinebci.recordings.recording import Event, Recording
from onlinebci.simulation.background import MAINS_HZ, Background
from onlinebci.simulation.imagery import Rhythms, cue_events
from onlinebci.simulation.layout import blur, electrodes
from onlinebci.simulation.reach import add_reach

_TASKS = ("classes", "reach", "both")
_LOWEST_RATE = 64


def simulate(
    task: str = "classes",
    *,
    seconds: float = 300.0,
    sfreq: float = 500.0,
    n_channels: int = 32,
    classes: Sequence[str] = ("left", "right"),
    subject: int = 0,
    seed: int = 0,
    drift: float = 0.0,
    rests: bool = False,
) -> Recording:
    """One session of a simulated subject.

    Args:
        task: "classes" for cued imagery, each cue an event labelled with its class; "reach" for a
            moving hand, whose position is three more channels, x, y and z; or "both".
        subject: Fixes the anatomy. A model carries over between sessions of one subject.
        seed: Fixes the session: cues, movement, noise and drift.
        drift: How far the channels' gains are off, and wander during the session; 0.3 is about 30%.
        rests: For a reach, stop the hand between bouts; the events "track" and "rest" mark them.
    """
    check_session(task, seconds, sfreq, n_channels, classes)
    if rests and task != "reach":
        raise InputError("--rests is for --task reach; cued imagery already has its rests.")
    anatomy = anatomy_of(subject)
    session = np.random.default_rng([subject, seed, *b"session"])
    n_samples = round(seconds * sfreq)
    channels, positions = electrodes(n_channels)

    data = Background(anatomy, positions, sfreq).signal(session, n_samples)
    events: tuple[Event, ...] = ()
    if task != "reach":
        events = cue_events(session, classes, n_samples, sfreq)
        data += Rhythms(anatomy, classes, positions).signal(session, events, n_samples, sfreq)
    recording = Recording(
        data, float(sfreq), channels, ("eeg",) * n_channels, events, mains=MAINS_HZ
    )
    if task != "classes":
        recording = add_reach(recording, subject=subject, seed=seed, rests=rests)
    if drift:
        recording.data[:, :n_channels] *= _drifting_gains(session, drift, positions, n_samples)
    return recording


def anatomy_of(subject: int) -> np.random.Generator:
    """What `Background`, and after it `Rhythms`, draw one person from."""
    return np.random.default_rng([subject, *b"anatomy"])


def check_session(
    task: str, seconds: float, sfreq: float, n_channels: int, classes: Sequence[str]
) -> None:
    if task not in _TASKS:
        raise InputError(f"There is no task {task!r}; choose from {listing(_TASKS)}.")
    if not (1 <= seconds < math.inf and _LOWEST_RATE <= sfreq < math.inf and n_channels >= 1):
        raise InputError(f"Simulate at least 1 second of 1 channel, at {_LOWEST_RATE} Hz or more.")
    if len(classes) < 2 or len(set(classes)) < len(classes) or not all(classes):
        raise InputError(f"Give two or more different class names, not: {listing(classes)}.")


def _drifting_gains(
    session: np.random.Generator, drift: float, positions: np.ndarray, n_samples: int
) -> np.ndarray:
    """(samples, channels) gains, alike for neighbours, that are off at the start and move on."""
    draws = session.standard_normal((2, len(positions)), np.float32)
    offset, slope = drift * draws @ blur(positions, 0.3)
    return np.exp(offset + np.outer(np.linspace(0, 1, n_samples, dtype=np.float32), slope))
