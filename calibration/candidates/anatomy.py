"""What the electrodes' names say, before any trial is seen, of where movement is decoded."""

from collections.abc import Mapping, Sequence

import numpy as np

from onlinebci.features.description import Band
from onlinebci.recordings.scalp import scalp_positions

RHYTHMS: Band = (7.0, 32.0)  # derived: Hz; mu and beta
BELOW_MUSCLE = 45.0  # derived: Hz; above this, the scalp shows little of the brain

# In the units of `scalp_positions`, where neighbours of the 10-10 system are 0.2 apart.
_HAND = (0.4, -0.05)  # tuned on eegmmidb: just behind C3 and C4
_FOOT_HANDICAP = 0.15  # tuned on eegmmidb: the foot area, under Cz, serves fewer tasks
_SPREAD = 0.11  # tuned on eegmmidb: of the blur
_EMPHASIS_WIDTH = 0.35  # tuned on eegmmidb: around the hand areas
_RIM, _FRONT, _BACK = 0.7, 0.3, -0.5  # derived: the edges of the FC to P rows


def places_of(names: Sequence[str], types: Mapping[str, str]) -> np.ndarray:
    """(names, 2) positions, NaN for whatever is not a scalp electrode with a known name."""
    scalp = [name for name, kind in types.items() if kind == "eeg"]
    known = dict(zip(scalp, scalp_positions(scalp), strict=True))
    return np.array([known.get(name, (np.nan, np.nan)) for name in names]).reshape(-1, 2)


def sensorimotor(places: np.ndarray) -> np.ndarray:
    """A mask of the FC, C, CP and P rows, without the rim."""
    x, y = places.T
    return (np.hypot(x, y) < _RIM) & (y < _FRONT) & (y > _BACK)


def distance_from_motor_areas(places: np.ndarray) -> np.ndarray:
    """Each place's distance from the nearest hand or foot area; infinite where it is unknown.

    Sideways counts double. A source in the central sulcus shows in front of it and behind it,
    whereas the electrode beside it adds little.
    """
    x, behind = np.abs(places[:, 0]), places[:, 1] - _HAND[1]
    from_hand, from_foot = np.hypot(2 * (x - _HAND[0]), behind), np.hypot(2 * x, behind)
    return np.nan_to_num(np.minimum(from_hand, from_foot + _FOOT_HANDICAP), nan=np.inf)


def blur(places: np.ndarray, hand_emphasis: bool) -> np.ndarray:
    """(places, places): what a readout sees a covariance through.

    A rhythm's source reaches several neighbouring electrodes and an electrode's noise does not, so
    neighbours are mixed. With `hand_emphasis`, the hand areas count twice as much as far places.
    """
    distances = np.linalg.norm(places[:, np.newaxis] - places, axis=2)
    mixing = np.nan_to_num(np.exp(-0.5 * (distances / _SPREAD) ** 2))
    np.fill_diagonal(mixing, 1.0)
    nearness = np.nan_to_num(np.exp(-0.5 * (_from_hand(places) / _EMPHASIS_WIDTH) ** 2), nan=1.0)
    emphasis = 0.5 + 0.5 * nearness if hand_emphasis else 1.0
    return mixing * (emphasis / mixing.sum(axis=1))[:, np.newaxis]


def _from_hand(places: np.ndarray) -> np.ndarray:
    return np.hypot(np.abs(places[:, 0]) - _HAND[0], places[:, 1] - _HAND[1])
