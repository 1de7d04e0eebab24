"""A simulated subject: motor imagery and reaching, over a noisy background."""

import math
from collections.abc import Sequence

import numpy as np

from onlinebci.errors import InputError, listing
from onlinebci.recordings.recording import Event, Recording
from onlinebci.simulation.imagery import cue_events, rhythms
from onlinebci.simulation.layout import electrodes, scalp_position, spread
from onlinebci.simulation.noise import one_over_f, peak, shaped_noise, waxing_and_waning
from onlinebci.simulation.reach import add_reach

__all__ = ["add_reach", "simulate"]

_TASKS = ("classes", "reach", "both")
_LOWEST_RATE = 64
_MAINS_HZ = 50.0
_BACKGROUND_MICROVOLTS = 18.0
_ALPHA_MICROVOLTS = 10.0
_MAINS_MICROVOLTS = 3.0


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
) -> Recording:
    """One session of a simulated subject.

    Args:
        task: "classes" for cued imagery, each cue an event labelled with its class; "reach" for a
            moving hand, whose position is three more channels, x, y and z; or "both".
        subject: Fixes the anatomy. A model carries over between sessions of one subject.
        seed: Fixes the session: cues, movement, noise and drift.
        drift: How far the channels' gains are off, and wander during the session; 0.3 is about 30%.
    """
    _check(task, seconds, sfreq, n_channels, classes)
    anatomy = np.random.default_rng([subject, *b"anatomy"])
    session = np.random.default_rng([subject, seed, *b"session"])
    n_samples = round(seconds * sfreq)
    channels, positions = electrodes(n_channels)

    data = _background(anatomy, session, positions, n_samples, sfreq)
    events: tuple[Event, ...] = ()
    if task != "reach":
        events = cue_events(session, classes, n_samples, sfreq)
        data += rhythms(anatomy, session, classes, events, positions, n_samples, sfreq)
    recording = Recording(
        data, float(sfreq), channels, ("eeg",) * n_channels, events, mains=_MAINS_HZ
    )
    if task != "classes":
        recording = add_reach(recording, subject=subject, seed=seed)
    if drift:
        recording.data[:, :n_channels] *= _drifting_gains(session, drift, positions, n_samples)
    return recording


def _check(
    task: str, seconds: float, sfreq: float, n_channels: int, classes: Sequence[str]
) -> None:
    if task not in _TASKS:
        raise InputError(f"There is no task {task!r}; choose from {listing(_TASKS)}.")
    if not (1 <= seconds < math.inf and _LOWEST_RATE <= sfreq < math.inf and n_channels >= 1):
        raise InputError(f"Simulate at least 1 second of 1 channel, at {_LOWEST_RATE} Hz or more.")
    if len(classes) < 2 or len(set(classes)) < len(classes) or not all(classes):
        raise InputError(f"Give two or more different class names, not: {listing(classes)}.")


def _background(
    anatomy: np.random.Generator,
    session: np.random.Generator,
    positions: np.ndarray,
    n_samples: int,
    sfreq: float,
) -> np.ndarray:
    """(samples, channels) microvolts: 1/f noise shared by neighbours, occipital alpha and mains."""
    n_channels = len(positions)
    mixing = _blur(positions, 0.2) + 0.5 * np.eye(n_channels, dtype=np.float32)
    mixing *= anatomy.uniform(0.85, 1.15, n_channels) / np.linalg.norm(mixing, axis=0)
    data = shaped_noise(session, one_over_f, n_samples, n_channels, sfreq) @ (
        _BACKGROUND_MICROVOLTS * mixing
    )

    alpha = shaped_noise(session, peak(10, 1), n_samples, 1, sfreq)
    alpha *= waxing_and_waning(session, 0.4, n_samples, 1, sfreq)
    alpha_gains = _ALPHA_MICROVOLTS * spread(np.array([scalp_position("Oz")]), positions, 0.5)
    hum = np.sin(2 * np.pi * _MAINS_HZ / sfreq * np.arange(n_samples))
    hum_gains = _MAINS_MICROVOLTS * anatomy.uniform(0.5, 1.5, n_channels) * (sfreq > 2 * _MAINS_HZ)
    sources = np.column_stack([alpha, hum]).astype(np.float32)
    data += sources @ np.vstack([alpha_gains, hum_gains], dtype=np.float32)
    return data


def _blur(positions: np.ndarray, width: float) -> np.ndarray:
    """(channels, channels) mixing that makes neighbours alike and keeps a variance of 1."""
    gains = spread(positions, positions, width)
    return gains / np.linalg.norm(gains, axis=0)


def _drifting_gains(
    session: np.random.Generator, drift: float, positions: np.ndarray, n_samples: int
) -> np.ndarray:
    """(samples, channels) gains, alike for neighbours, that are off at the start and move on."""
    draws = session.standard_normal((2, len(positions)), np.float32)
    offset, slope = drift * draws @ _blur(positions, 0.3)
    return np.exp(offset + np.outer(np.linspace(0, 1, n_samples, dtype=np.float32), slope))
