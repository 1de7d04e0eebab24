"""What tells rest from intent."""

from dataclasses import dataclass

from onlinebci.frozen_arrays import FrozenArrays


@dataclass(frozen=True, eq=False, repr=False)
class RestModel(FrozenArrays):
    def check(self, n_features: int, n_scores: int) -> None:
        """Raises ValueError unless it is for a model of this size."""
