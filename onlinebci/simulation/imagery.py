"""Cued motor imagery: each class damps the mu and beta rhythms of its own patch of cortex."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from onlinebci.recordings.recording import Event
from onlinebci.simulation.layout import scalp_position, spread
from onlinebci.simulation.noise import peak, shaped_noise, waxing_and_waning

CUE_SECONDS = 4.0
RHYTHM_WANDER = 0.2
SPILL = 0.2  # of a damping, to the other patches
_REST_SECONDS = (1.5, 2.5)
_REACTION_SECONDS = 0.4
_MU_MICROVOLTS = 10.0
_BETA_MICROVOLTS = 5.5
_BODY_MAP = {"left": "C4", "right": "C3", "feet": "Cz"}


def cue_events(
    session: np.random.Generator, classes: Sequence[str], n_samples: int, sfreq: float
) -> tuple[Event, ...]:
    """As many whole trials as fit, in shuffled rounds that each hold every class once."""
    events: list[Event] = []
    onset = _REST_SECONDS[1]
    while True:
        for index in session.permutation(len(classes)):
            if (onset + CUE_SECONDS + _REACTION_SECONDS) * sfreq > n_samples:
                return tuple(events)
            events.append(Event(round(onset * sfreq), classes[index], CUE_SECONDS))
            onset += CUE_SECONDS + session.uniform(*_REST_SECONDS)


class Rhythms:
    """One person's sensorimotor rhythms, with a patch of cortex for each class.

    Attributes:
        bands: For mu and beta: the microvolts, the spectrum, and how much of a damping it shows.
        gains: (classes, channels), from each patch to the electrodes.
    """

    def __init__(
        self, anatomy: np.random.Generator, classes: Sequence[str], positions: np.ndarray
    ) -> None:
        sites = _sites(classes) + anatomy.normal(0, 0.03, (len(classes), 2))
        self.bands = (
            (_MU_MICROVOLTS, peak(anatomy.uniform(9.5, 11.5), 1.5), 1.0),
            (_BETA_MICROVOLTS, peak(anatomy.uniform(19, 23), 3.0), 0.7),
        )
        self.gains = spread(sites, positions, 0.35)
        self._classes = classes

    def signal(
        self, session: np.random.Generator, events: Sequence[Event], n_samples: int, sfreq: float
    ) -> np.ndarray:
        """(samples, channels) microvolts."""
        damping = _damping(session, self._classes, events, n_samples, sfreq)
        size = (n_samples, len(self._classes), sfreq)
        sources = np.zeros_like(damping)
        for microvolts, spectrum, share in self.bands:
            envelope = microvolts * waxing_and_waning(session, RHYTHM_WANDER, *size)
            sources += envelope * (1 - share * damping) * shaped_noise(session, spectrum, *size)
        return sources @ self.gains


def _sites(classes: Sequence[str]) -> np.ndarray:
    """(classes, 2): the body map for names that it knows, else a ring through C4 and C3."""
    if all(name in _BODY_MAP for name in classes):
        return np.array([scalp_position(_BODY_MAP[name]) for name in classes])
    angles = 2 * np.pi * np.arange(len(classes)) / len(classes)
    return scalp_position("C4")[0] * np.column_stack([np.cos(angles), np.sin(angles)])


def _damping(
    session: np.random.Generator,
    classes: Sequence[str],
    events: Sequence[Event],
    n_samples: int,
    sfreq: float,
) -> np.ndarray:
    """(samples, classes): the share of its amplitude that each patch loses."""
    damping = np.zeros((n_samples, len(classes)), np.float32)
    for event in events:
        start = event.sample + round(_REACTION_SECONDS * sfreq)
        trial = damping[start : start + round(event.duration * sfreq)]
        depth = session.uniform(0.2, 0.6)  # effort varies from trial to trial
        trial[:] = SPILL * depth
        trial[:, classes.index(event.label)] = depth
    return uniform_filter1d(damping, round(_REACTION_SECONDS * sfreq), axis=0)
