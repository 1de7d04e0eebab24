"""How a trajectory's outputs depend on the ones before."""

from dataclasses import dataclass

from onlinebci.frozen_arrays import FrozenArrays


@dataclass(frozen=True, eq=False, repr=False)
class Dynamics(FrozenArrays):
    def check(self, n_targets: int) -> None:
        """Raises ValueError unless it is for this many targets."""
