"""High gamma on a few electrodes, which follows a reaching hand."""

from collections.abc import Sequence

import numpy as np

from onlinebci.errors import InputError
from onlinebci.recordings.recording import Recording
from onlinebci.simulation.hand import REACH_CM, move, tunable_columns
from onlinebci.simulation.layout import behind_the_forehead, clear_of_muscle
from onlinebci.simulation.noise import band, band_amplitude, shaped_noise, waxing_and_waning

LOWEST_GAMMA_RATE = 200
N_GAMMA_SOURCES = 12
GAMMA_WANDER = 0.15
_GAMMA_HZ = (65.0, 160.0)
_GAMMA_DEPTH = 0.4  # change of log amplitude, from the centre to the edge of the reach
_GAMMA_AT_REST = 0.5


def add_reach(
    background: Recording, *, subject: int = 0, seed: int = 0, rests: bool = False
) -> Recording:
    """The recording with a simulated reach: tuned high gamma, and channels x, y, z in cm.

    The gamma added to a channel is scaled to what the channel already has in that band.
    `subject` fixes which channels are tuned and how; `seed` fixes the movement and the noise.
    With `rests`, the hand stops for some seconds after each bout, and the gamma falls and loses
    its tuning. The events "track" and "rest" mark the two.
    """
    n_samples, sfreq = background.n_samples, background.sfreq
    gamma = gamma_band(sfreq)
    brain = tunable_columns(background)
    directions, places = gamma_tuning(subject, [background.channels[k] for k in brain])
    tuned = np.take(brain, places)
    session = np.random.default_rng([subject, seed, *b"reach"])

    movement = move(session, n_samples, sfreq, rests=rests)
    size = (n_samples, N_GAMMA_SOURCES, sfreq)
    sources = shaped_noise(session, band(*gamma), *size)
    sources = sources * waxing_and_waning(session, GAMMA_WANDER, *size)
    sources *= gamma_gains(movement.intended, movement.effort, directions)

    signal = background.data.copy()
    for source, column in zip(sources.T, tuned, strict=False):  # few channels get fewer sources
        signal[:, column] += band_amplitude(background.data[:, column], gamma, sfreq) * source
    return movement.added_to(background, signal)


def gamma_band(sfreq: float) -> tuple[float, float]:
    if sfreq < LOWEST_GAMMA_RATE:
        raise InputError(
            f"High gamma does not fit in {sfreq:g} Hz; "
            f"simulate a reach at {LOWEST_GAMMA_RATE} Hz or more."
        )
    return _GAMMA_HZ[0], min(_GAMMA_HZ[1], 0.48 * sfreq)


def gamma_tuning(subject: int, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """The (3, sources) preferred directions, and which of `names` the first sources lie under.

    The directions are unit vectors in perpendicular threes, so that no axis is left out. No source
    lies at the scalp's rim, where calibration would rightly take high gamma for muscle, nor, if the
    cap has room elsewhere, by the forehead, where a reader of the maps would.
    """
    anatomy = np.random.default_rng([subject, *b"tuning"])
    frames, _ = np.linalg.qr(anatomy.standard_normal((N_GAMMA_SOURCES // 3, 3, 3)))
    directions = np.hstack(list(frames)).astype(np.float32)
    places, spare = np.split(anatomy.permutation(clear_of_muscle(names)), [N_GAMMA_SOURCES])
    # Only those move, so that a model of this subject from an earlier release still decodes.
    frontal = np.flatnonzero(~np.isin(places, behind_the_forehead(names, places.tolist())))
    if len(spare_behind := behind_the_forehead(names, spare.tolist())) >= len(frontal):
        places[frontal] = spare_behind[: len(frontal)]
    return directions, places


def gamma_gains(intended: np.ndarray, effort: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """(samples, sources) amplitudes, for (samples, 3) cm and (samples, 1) effort from 0 to 1."""
    tuning = _GAMMA_DEPTH / REACH_CM * intended @ directions
    return np.exp(effort * tuning) * _GAMMA_AT_REST ** (1 - effort)
