"""How far a model's outputs trail the brain, even on an infinitely fast computer."""

from typing import NamedTuple

import numpy as np

from onlinebci.model.dynamics import Dynamics
from onlinebci.model.model import Model


class Delay(NamedTuple):
    """Seconds from the slowest chain of filters, from half the window, and from the dynamics."""

    filters: float
    window: float
    dynamics: float

    @classmethod
    def of(cls, model: Model) -> "Delay":
        hops = _lag(model.dynamics) if model.dynamics else 0.0
        window, dynamics = model.window_samples / 2, hops * model.hop_samples
        return cls(model.filter_delay, window / model.sfreq, dynamics / model.sfreq)

    @property
    def total(self) -> float:
        return sum(self)


def _lag(dynamics: Dynamics) -> float:
    """Hops by which the slowest target trails a steadily moving score; 0 if all look ahead."""
    leak = np.eye(dynamics.length("states")) - dynamics.transition
    settled = dynamics.settled
    moments = np.linalg.solve(leak, dynamics.transition @ settled[..., np.newaxis])[:, 0, 0]
    moving = settled[:, 0] != 0
    return float(np.max(moments[moving] / settled[moving, 0], initial=0.0))
