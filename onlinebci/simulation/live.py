"""A simulated subject's signal, made a chunk at a time from what they are doing now."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from onlinebci.simulation import reach
from onlinebci.simulation.background import ALPHA_SPECTRUM, ALPHA_WANDER, Background
from onlinebci.simulation.hand import REACH_CM
from onlinebci.simulation.imagery import RHYTHM_WANDER, SPILL, Rhythms
from onlinebci.simulation.layout import electrodes
from onlinebci.simulation.noise import EndlessNoise, band, band_amplitude, one_over_f
from onlinebci.simulation.subject import anatomy_of, check_session

_DEPTH = (0.55, 0.8)  # a practised subject's; that of a simulated file is a beginner's
_SETTLING_SECONDS = 0.12
_SAMPLE_SECONDS = 10.0
_TURN = math.radians(70)


class Intent(NamedTuple):
    """What a subject is doing; with neither, resting.

    Attributes:
        imagined: The name of a class.
        aim: (3,) where a hand is meant to be, with the edge of the reach at 1.
    """

    imagined: str | None = None
    aim: np.ndarray | None = None


class LiveBrain:
    """The person that `simulate` gives for the same arguments, with no script to follow."""

    def __init__(
        self,
        task: str = "both",
        *,
        sfreq: float = 500.0,
        n_channels: int = 32,
        classes: Sequence[str] = ("left", "right"),
        subject: int = 0,
        seed: int = 0,
    ) -> None:
        check_session(task, 1, sfreq, n_channels, classes)
        self.sfreq = float(sfreq)
        self.channels, positions = electrodes(n_channels)
        self.n_samples = 0
        anatomy = anatomy_of(subject)
        session = np.random.default_rng([subject, seed, *b"live"])
        self._background = Background(anatomy, positions, sfreq)
        self._noise = EndlessNoise(session, one_over_f, n_channels, sfreq)
        self._alpha = EndlessNoise(session, ALPHA_SPECTRUM, 1, sfreq, ALPHA_WANDER)
        self.classes: tuple[str, ...] = ()
        self.reaching: _Reaching | None = None
        self._parts: list[_Imagining | _Reaching] = []
        if task != "reach":
            self.classes = tuple(classes)
            rhythms = Rhythms(anatomy, classes, positions)
            self._parts.append(_Imagining(rhythms, self.classes, session, sfreq))
        if task != "classes":
            sample = self._background.signal(session, round(_SAMPLE_SECONDS * sfreq))
            self.reaching = _Reaching(sample, subject, session, sfreq)
            self._parts.append(self.reaching)

    def emit(self, n_samples: int, intent: Intent) -> np.ndarray:
        """The next (samples, channels) microvolts."""
        noise, alpha = self._noise.take(n_samples), self._alpha.take(n_samples)
        data = self._background.mix(noise, alpha, self.n_samples)
        for part in self._parts:
            data += part.emit(n_samples, intent)
        self.n_samples += n_samples
        return data


class _Settling:
    """Values that move towards a goal, since cortex does not change in an instant."""

    def __init__(self, size: int, sfreq: float) -> None:
        self._values = np.zeros(size)
        self._rate = 1 / (_SETTLING_SECONDS * sfreq)

    def towards(self, goal: np.ndarray | float, n_samples: int) -> np.ndarray:
        """(samples, size)"""
        remaining = np.exp(-self._rate * np.arange(n_samples + 1))[:, None]
        course = goal + (self._values - goal) * remaining
        self._values = course[-1]
        return course[1:]


class _Imagining:
    def __init__(
        self, rhythms: Rhythms, classes: Sequence[str], session: np.random.Generator, sfreq: float
    ) -> None:
        self._gains, self._classes = rhythms.gains, classes
        self._bands = [
            (microvolts, share, EndlessNoise(session, spectrum, len(classes), sfreq, RHYTHM_WANDER))
            for microvolts, spectrum, share in rhythms.bands
        ]
        self._efforts = session.spawn(1)[0]
        self._imagined: str | None = None
        self._goal, self._damping = np.zeros(len(classes)), _Settling(len(classes), sfreq)

    def emit(self, n_samples: int, intent: Intent) -> np.ndarray:
        if intent.imagined != self._imagined:
            self._imagined, self._goal[:] = intent.imagined, 0
            if intent.imagined in self._classes:
                depth = self._efforts.uniform(*_DEPTH)
                self._goal[:] = SPILL * depth
                self._goal[self._classes.index(intent.imagined)] = depth
        damping = self._damping.towards(self._goal, n_samples)
        sources = sum(
            microvolts * (1 - share * damping) * noise.take(n_samples)
            for microvolts, share, noise in self._bands
        )
        return sources @ self._gains


class _Reaching:
    """`sample` is some (samples, channels) of the background, which sets the gamma's size."""

    def __init__(
        self, sample: np.ndarray, subject: int, session: np.random.Generator, sfreq: float
    ) -> None:
        gamma, n_channels = reach.gamma_band(sfreq), sample.shape[1]
        self._directions, tuned = reach.gamma_tuning(subject, electrodes(n_channels)[0])
        self._gains = np.zeros((reach.N_GAMMA_SOURCES, n_channels))
        for source, column in enumerate(tuned):
            self._gains[source, column] = band_amplitude(sample[:, column], gamma, sfreq)
        self._noise = EndlessNoise(
            session, band(*gamma), reach.N_GAMMA_SOURCES, sfreq, reach.GAMMA_WANDER
        )
        self._turns = np.random.default_rng([subject, *b"retuning"])
        self._aim, self._effort = np.zeros((1, 3)), _Settling(1, sfreq)

    def retune(self) -> None:
        """Turn each source's preferred direction by the same angle, each its own way."""
        sideways = np.cross(
            self._directions, self._turns.normal(size=self._directions.shape), axis=0
        )
        sideways /= np.linalg.norm(sideways, axis=0)
        self._directions = math.cos(_TURN) * self._directions + math.sin(_TURN) * sideways

    def emit(self, n_samples: int, intent: Intent) -> np.ndarray:
        if intent.aim is not None:
            self._aim[0] = intent.aim
        effort = self._effort.towards(float(intent.aim is not None), n_samples)
        gains = reach.gamma_gains(REACH_CM * self._aim, effort, self._directions)
        return gains * self._noise.take(n_samples) @ self._gains
