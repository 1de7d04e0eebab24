"""What a linear readout was fitted on, in a form that adds up over people, days and trials."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from onlinebci.frozen_arrays import FrozenArrays
from onlinebci.model.readout import Readout

MOST_FEATURES = 2048  # beyond this the scatter makes a model large, and slow to learn
# Earlier trials count for this share of themselves beside new ones, but as 30 if there are so many.
_CARRIED_SHARE, _CARRIED_TRIALS = 0.3, 30.0  # tuned on the headset: from one day to the next


@dataclass(frozen=True, eq=False, repr=False)
class ReadoutStatistics(FrozenArrays):
    """The moments of examples: a row of features followed by what it should have scored.

    A window of a trial should score 1 for its class and 0 for the others, and the trial's windows
    count for one example together. Each row of a trajectory counts for one.

    Attributes:
        weight: How many examples these count for.
        scatter: The weighted sums of products about `mean`.
        penalty: The ridge on each feature's weight.
    """

    AXES: ClassVar = {
        "mean": ("columns",),
        "scatter": ("columns", "columns"),
        "penalty": ("features",),
    }

    weight: float
    mean: np.ndarray
    scatter: np.ndarray
    penalty: np.ndarray

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "scatter", np.triu(self.scatter) + np.triu(self.scatter, 1).T)
        if not (
            self.weight > 0 and (self.penalty > 0).all() and (self.scatter.diagonal() >= 0).all()
        ):
            raise ValueError("the readout's statistics are not positive")

    def arrays(self) -> dict[str, np.ndarray]:
        """The scatter is symmetric, so a file holds only its upper triangle."""
        return super().arrays() | {"scatter": np.triu(self.scatter)}

    @classmethod
    def of(cls, X: np.ndarray, Y: np.ndarray, weights: np.ndarray, penalty: np.ndarray) -> Self:
        """From `X` (examples, features), `Y` (examples, scores) and `weights` (examples,)."""
        joined = np.hstack([X, Y])
        mean = weights @ joined / weights.sum()
        spread = (joined - mean) * np.sqrt(weights)[:, np.newaxis]
        return cls(weights.sum(), mean, spread.T @ spread, penalty)

    @property
    def products(self) -> np.ndarray:
        """(scores, features): the scatter between what should be scored and the features."""
        return self.scatter[len(self.penalty) :, : len(self.penalty)]

    def with_products(self, products: np.ndarray) -> Self:
        scatter, n = self.scatter.copy(), len(self.penalty)
        scatter[n:, :n], scatter[:n, n:] = products, products.T
        return replace(self, scatter=scatter)

    def worth(self, weight: float) -> Self:
        """The same examples, counting for this many."""
        return replace(self, weight=weight, scatter=self.scatter * (weight / self.weight))

    def carried_over(self, pooled: bool) -> Self:
        """Trials of another day, or of other people, as they count beside new ones."""
        share = 0.0 if pooled else _CARRIED_SHARE * self.weight
        return self.worth(max(share, min(self.weight, _CARRIED_TRIALS)))

    def with_earlier(self, earlier: Self) -> Self:
        """These and another session's, each about its own mean, so that a shift teaches nothing."""
        return replace(
            self, weight=self.weight + earlier.weight, scatter=self.scatter + earlier.scatter
        )

    def solve(self) -> np.ndarray:
        """The weights (scores, features) of ridge regression."""
        n = len(self.penalty)
        return np.linalg.solve(self.scatter[:n, :n] + np.diag(self.penalty), self.scatter[:n, n:]).T

    def readout(self, classes: bool) -> Readout:
        weights = self.solve()
        bias = intercepts(weights, self.weight, self.mean, self.scatter, classes)
        return Readout("linear", {"weights": weights, "bias": bias})


def intercepts(
    weights: np.ndarray, weight: float, mean: np.ndarray, scatter: np.ndarray, classes: bool
) -> np.ndarray:
    """The bias for `weights`. Classes tie midway between their means, however common each is."""
    n = weights.shape[1]
    if not classes:
        return mean[n:] - weights @ mean[:n]
    counts = np.maximum(weight * mean[n:], 1e-9)
    return -weights @ (mean[:n] + (scatter[n:, :n] / counts[:, np.newaxis]).mean(axis=0))
