"""Simulated eye and muscle activity, to add to any scalp recording with 10-05 names."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from onlinebci.recordings.recording import Recording
from onlinebci.recordings.scalp import scalp_positions

_OUTER_CORNERS = np.array([(-0.6, 0.7), (0.6, 0.7)])  # of the eyes, as `scalp_positions` has it
_GAIN_AT_F8 = 0.685
_LEFT_TEMPLE = np.array([(-0.85, 0.1)])


def cued_course(recording: Recording, values: Mapping[str, float], seconds: float) -> np.ndarray:
    """(samples,): each label's value from a quarter of a second after its cue until `seconds`."""
    course = np.zeros(recording.n_samples)
    start, stop = round(0.25 * recording.sfreq), round(seconds * recording.sfreq)
    for event in recording.events:
        if event.label in values:
            course[event.sample + start : event.sample + stop] = values[event.label]
    return course


def add_gaze(recording: Recording, gaze: np.ndarray, microvolts: float = 120.0) -> Recording:
    """A sideways look, from -1 (left) to 1, of about `microvolts` at F7 and F8, less behind."""
    left, right = _fields(recording, _OUTER_CORNERS, 0.6)
    return _added(recording, microvolts * np.outer(gaze, right - left) / _GAIN_AT_F8)


def add_muscle(recording: Recording, effort: np.ndarray, microvolts: float = 20.0) -> Recording:
    """White noise from the left temple, of `microvolts` RMS where `effort` is 1."""
    noise = microvolts * effort * np.random.default_rng(0).standard_normal(len(effort))
    return _added(recording, np.outer(noise, _fields(recording, _LEFT_TEMPLE, 0.3)[0]))


def _fields(recording: Recording, sources: np.ndarray, width: float) -> np.ndarray:
    """(sources, channels) gains: 1 at the source, half at `width`, 0 at unknown positions."""
    distances = np.linalg.norm(sources[:, np.newaxis] - scalp_positions(recording.channels), axis=2)
    return np.nan_to_num(1 / (1 + (distances / width) ** 2))


def _added(recording: Recording, artifact: np.ndarray) -> Recording:
    return replace(recording, data=recording.data + artifact.astype(np.float32))
