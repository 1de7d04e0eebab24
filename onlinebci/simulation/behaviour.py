"""What a simulated subject does about what they see. Times are seconds of their signal."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from onlinebci.simulation.live import Intent

REACTION_SECONDS = 0.3
VISUAL_DELAY = 0.2
MOST_EFFORT = 1.8  # the longest aim; the far corner of a target's range is at 1.73
_FORESIGHT_SECONDS = 0.35  # the delay, and the lead of cortex over a hand
_VELOCITY_SECONDS = 0.1
_STEERING_RATE = 1.0  # of the error seen, a second
_FORGETTING_SECONDS = 2.0


class Sight(NamedTuple):
    """What is on the screen.

    Attributes:
        cue: The class to imagine.
        target: (3,) from -1 to 1, while it is to be tracked.
        cursor: (3,) in the target's units, while it is valid.
    """

    cue: str | None = None
    target: np.ndarray | None = None
    cursor: np.ndarray | None = None


class Behaviour:
    """Imagines what is cued, and aims where the target is heading.

    Seeing the cursor miss, the subject leans against the miss, more and more while it lasts.

    Attributes:
        seconds_tracked: For how long a target has been followed while it moved.
    """

    def __init__(self) -> None:
        self.seconds_tracked = 0.0
        self._now = 0.0
        self._sights = deque([(-math.inf, Sight())])
        self._lean = np.zeros(3)

    def respond(self, sight: Sight, seconds: float) -> Intent:
        """What is done for the next `seconds`, during which `sight` is on the screen."""
        self._sights.append((self._now, sight))
        oldest = self._now - max(REACTION_SECONDS, VISUAL_DELAY + _VELOCITY_SECONDS)
        while self._sights[1][0] <= oldest:
            self._sights.popleft()
        intent = Intent(self._seen(REACTION_SECONDS).cue, self._aim(seconds))
        self._now += seconds
        return intent

    def _seen(self, delay: float) -> Sight:
        return next(sight for time, sight in reversed(self._sights) if time <= self._now - delay)

    def _aim(self, seconds: float) -> np.ndarray | None:
        _, target, cursor = self._seen(VISUAL_DELAY)
        self._lean *= math.exp(-seconds / _FORGETTING_SECONDS)
        if target is None:
            return None
        before = self._seen(VISUAL_DELAY + _VELOCITY_SECONDS).target
        velocity = np.zeros(3) if before is None else (target - before) / _VELOCITY_SECONDS
        self.seconds_tracked += seconds * bool(velocity.any())
        if cursor is not None:
            self._lean = _bounded(self._lean + _STEERING_RATE * seconds * (target - cursor))
        return _bounded(target + _FORESIGHT_SECONDS * velocity + self._lean)


def _bounded(aim: np.ndarray) -> np.ndarray:
    return aim * (MOST_EFFORT / max(float(np.linalg.norm(aim)), MOST_EFFORT))
