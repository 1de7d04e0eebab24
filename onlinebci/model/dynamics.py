"""How a trajectory's outputs depend on the ones before, and the level at which it rests."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from onlinebci.frozen_arrays import FrozenArrays

MOST_STATES = 64  # derived: a cap on a file, far above what calibration fits


@dataclass(frozen=True, eq=False, repr=False)
class Dynamics(FrozenArrays):
    """For each target, a Kalman filter in its steady state and then a soft floor.

    A score s moves the state x to `transition` x + `gain` (s - `center`). With u = `slope` x[0]
    and b = `bend`, the output is `level` + b log(1 + exp((u - `knee`) / b)), which flattens out
    at `level`: from above if b is positive, from below if negative. If b is 0 it is `level` + u.
    """

    AXES: ClassVar = {
        "transition": ("targets", "states", "states"),
        "gain": ("targets", "states"),
        **dict.fromkeys(("center", "slope", "knee", "bend", "level"), ("targets",)),
    }

    transition: np.ndarray
    gain: np.ndarray
    center: np.ndarray
    slope: np.ndarray
    knee: np.ndarray
    bend: np.ndarray
    level: np.ndarray

    def check(self, n_targets: int) -> None:
        """Raises ValueError unless it is for this many targets, and stable."""
        if self.length("targets") != n_targets or not 0 < self.length("states") <= MOST_STATES:
            raise ValueError("the dynamics do not fit the targets")
        if np.abs(np.linalg.eigvals(self.transition)).max() >= 1:
            raise ValueError("the dynamics are unstable")

    @property
    def filtered(self) -> np.ndarray:
        """A mask of the targets whose outputs depend on earlier ones."""
        return np.asarray(self.transition.any(axis=(1, 2)))

    @property
    def settled(self) -> np.ndarray:
        """(targets, states): where the state ends up if the score stays 1 above `center`."""
        leak = np.eye(self.length("states")) - self.transition
        return np.linalg.solve(leak, self.gain[..., np.newaxis])[..., 0]
