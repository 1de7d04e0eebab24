"""A hand that reaches about in three dimensions, and the high gamma that follows it."""

from dataclasses import replace

import numpy as np
from scipy import fft

from onlinebci.errors import InputError
from onlinebci.recordings.recording import BRAIN_TYPES, Recording
from onlinebci.simulation.noise import band, shaped_noise, waxing_and_waning

TARGETS = ("x", "y", "z")
_GAMMA_HZ = (65.0, 160.0)
_LOWEST_RATE = 200
_REACH_CM = 15.0
_LEAD_SECONDS = 0.15
_N_SOURCES = 12


def add_reach(background: Recording, *, subject: int = 0, seed: int = 0) -> Recording:
    """The recording with a simulated reach: tuned high gamma, and channels x, y, z in cm.

    The gamma added to a channel is scaled to what the channel already has in that band.
    `subject` fixes which channels are tuned and how; `seed` fixes the movement and the noise.
    """
    brain = [column for column, kind in enumerate(background.types) if kind in BRAIN_TYPES]
    _check(background, brain)
    anatomy = np.random.default_rng([subject, *b"tuning"])
    session = np.random.default_rng([subject, seed, *b"reach"])
    n_samples, sfreq = background.n_samples, background.sfreq
    gamma = (_GAMMA_HZ[0], min(_GAMMA_HZ[1], 0.48 * sfreq))

    lead = round(_LEAD_SECONDS * sfreq)
    hand = _hand_path(session, n_samples + lead, sfreq)
    size = (n_samples, _N_SOURCES, sfreq)
    sources = shaped_noise(session, band(*gamma), *size) * waxing_and_waning(session, 0.15, *size)
    sources *= np.exp(0.4 / _REACH_CM * hand[lead:] @ _preferred_directions(anatomy))

    data = np.hstack([background.data, hand[:n_samples]])
    tuned = anatomy.permutation(brain)[:_N_SOURCES]
    for source, column in zip(sources.T, tuned, strict=False):  # few channels get fewer sources
        data[:, column] += _band_amplitude(background.data[:, column], gamma, sfreq) * source
    return replace(
        background,
        data=data,
        channels=background.channels + TARGETS,
        types=background.types + ("misc",) * len(TARGETS),
        path=None,
    )


def _check(background: Recording, brain: list[int]) -> None:
    if background.sfreq < _LOWEST_RATE:
        raise InputError(
            f"High gamma does not fit in {background.sfreq:g} Hz; "
            f"simulate a reach at {_LOWEST_RATE} Hz or more."
        )
    if len(brain) < len(TARGETS) or background.n_samples < background.sfreq:
        raise InputError("A reach needs 3 brain channels and 1 s of signal; give it more.")
    if set(TARGETS) & set(background.channels):
        raise InputError(f"{background.name} already has a channel x, y or z; rename it first.")


def _hand_path(session: np.random.Generator, n_samples: int, sfreq: float) -> np.ndarray:
    """(samples, 3) cm: minimum-jerk movements between random points, with a hold at each."""
    path = np.empty((n_samples, len(TARGETS)), np.float32)
    here, start = np.zeros(len(TARGETS)), 0
    while start < n_samples:
        there = session.uniform(-_REACH_CM, _REACH_CM, len(TARGETS))
        move, hold = session.uniform(0.9, 1.6) * sfreq, session.uniform(0.2, 0.8) * sfreq
        part = path[start : start + round(move + hold)]
        phase = np.minimum(np.arange(len(part)) / move, 1)[:, None]
        part[:] = here + (there - here) * phase**3 * (10 - 15 * phase + 6 * phase**2)
        here, start = there, start + len(part)
    return path


def _preferred_directions(anatomy: np.random.Generator) -> np.ndarray:
    """(3, sources) unit vectors, in perpendicular threes, so that no axis is left out."""
    frames, _ = np.linalg.qr(anatomy.standard_normal((_N_SOURCES // 3, 3, 3)))
    return np.hstack(list(frames)).astype(np.float32)


def _band_amplitude(signal: np.ndarray, edges: tuple[float, float], sfreq: float) -> float:
    """RMS within a band. Medians over seconds and frequencies ignore artifacts and mains lines."""
    length = round(sfreq)
    seconds = signal[: len(signal) // length * length].reshape(-1, length)
    seconds = seconds[np.isfinite(seconds).all(axis=1)]
    if not len(seconds):
        return 0.0
    taper = np.hanning(length)
    spectra = fft.rfft(seconds * taper)[:, band(*edges)(fft.rfftfreq(length, 1 / sfreq))]
    mean_power = np.median(np.abs(spectra) ** 2) / np.log(2)  # power is exponentially distributed
    return float(np.sqrt(2 * spectra.shape[1] * mean_power / (length * (taper @ taper))))
