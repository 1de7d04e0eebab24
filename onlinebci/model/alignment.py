"""The reference against which a model's features are read, and where its covariances are."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from onlinebci.features.description import Feature
from onlinebci.frozen_arrays import FrozenArrays

COVARIANCE = "covariance"


class CovarianceBlock(NamedTuple):
    """The features from `start` on that are the covariance of `size` signals."""

    start: int
    size: int

    @property
    def columns(self) -> slice:
        return slice(self.start, self.start + self.size * (self.size + 1) // 2)


def covariance_blocks(features: Sequence[Feature]) -> list[CovarianceBlock]:
    """Raises ValueError where a covariance is not whole and in order."""
    blocks, start = [], 0
    while start < len(features):
        if features[start].family != COVARIANCE:
            start += 1
            continue
        blocks.append(block := CovarianceBlock(start, len(features[start].signals)))
        found = [(feature.family, feature.part) for feature in features[block.columns]]
        if found != [(COVARIANCE, part) for part in range(block.columns.stop - start)]:
            raise ValueError("a covariance lacks some of its parts")
        start = block.columns.stop
    return blocks


@dataclass(frozen=True, eq=False, repr=False)
class Alignment(FrozenArrays):
    """A covariance C becomes B log((1 - s) W C W + s I) B', where W whitens the reference.

    Attributes:
        reference: The mean of each feature, as it is measured.
        blurs: Each covariance's B (signals, signals), flat and end to end.
        rereferenced: For each covariance, 1 if it is taken against the average of its signals.
        shrinkage: s, which keeps the logarithm finite for a short window or a repaired electrode.
        follows: 1 if the reference always follows the signal, as in a model of many people.
    """

    AXES: ClassVar = {"reference": ("features",), "blurs": ("values",), "rereferenced": ("blocks",)}
    WHOLE: ClassVar = ("rereferenced", "follows")

    reference: np.ndarray
    blurs: np.ndarray
    rereferenced: np.ndarray
    shrinkage: float
    follows: int = 0

    def check(self, features: Sequence[Feature]) -> None:
        """Raises ValueError unless it is for these features."""
        sizes = [block.size for block in covariance_blocks(features)]
        wanted = len(features), sum(size * size for size in sizes), len(sizes)
        if tuple(map(len, (self.reference, self.blurs, self.rereferenced))) != wanted:
            raise ValueError("the alignment does not fit the features")
        if not 0 < self.shrinkage < 1:
            raise ValueError("the covariances' shrinkage is not between 0 and 1")
