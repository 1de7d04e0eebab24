"""Known activity to add to a recording, for the benchmarks and the tests.

Gaze and muscle need channels with 10-05 names.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from onlinebci.errors import InputError
from onlinebci.recordings.recording import Recording
from onlinebci.recordings.scalp import scalp_positions
from onlinebci.simulation.hand import REACH_CM, TARGETS, move, tunable_columns
from onlinebci.simulation.noise import band_amplitude, peak, shaped_noise

_OUTER_CORNERS = np.array([(-0.6, 0.7), (0.6, 0.7)])  # of the eyes, as `scalp_positions` has it
_GAIN_AT_F8 = 0.685
_LEFT_TEMPLE = np.array([(-0.85, 0.1)])
_BETA_HZ = (13.0, 30.0)
_BETA_DEPTH = 0.8
_BETA_AT_REST = 2.0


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


def add_beta_reach(
    background: Recording,
    *,
    subject: int = 0,
    seed: int = 0,
    rests: bool = False,
    strength: float = 0.12,
) -> Recording:
    """As `add_reach`, but with a beta rhythm for each axis, which needs a spatial filter.

    Each rhythm is spread over all electrodes with random weights. Their RMS is `strength` times
    the electrodes' own beta amplitude. At rest the rhythms grow, as real ones do.
    """
    n_samples, sfreq = background.n_samples, background.sfreq
    if sfreq <= 2 * _BETA_HZ[1]:
        raise InputError(f"Beta does not fit in {sfreq:g} Hz; use a faster recording.")
    brain = tunable_columns(background)
    anatomy = np.random.default_rng([subject, *b"beta"])
    session = np.random.default_rng([subject, seed, *b"beta reach"])
    patterns = anatomy.standard_normal((len(TARGETS), len(brain)))
    patterns *= [band_amplitude(background.data[:, column], _BETA_HZ, sfreq) for column in brain]

    movement = move(session, n_samples, sfreq, rests=rests)
    sources = shaped_noise(session, peak(anatomy.uniform(19, 23), 4), n_samples, 3, sfreq)
    tuning = _BETA_DEPTH / REACH_CM * movement.intended
    sources *= np.exp(movement.effort * tuning) * _BETA_AT_REST ** (1 - movement.effort)

    signal = background.data.copy()
    signal[:, brain] += sources @ (strength * patterns).astype(np.float32)
    return movement.added_to(background, signal)


def _fields(recording: Recording, sources: np.ndarray, width: float) -> np.ndarray:
    """(sources, channels) gains: 1 at the source, half at `width`, 0 at unknown positions."""
    distances = np.linalg.norm(sources[:, np.newaxis] - scalp_positions(recording.channels), axis=2)
    return np.nan_to_num(1 / (1 + (distances / width) ** 2))


def _added(recording: Recording, artifact: np.ndarray) -> Recording:
    return replace(recording, data=recording.data + artifact.astype(np.float32))
