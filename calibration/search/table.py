"""What the search for electrodes asks of a training set, and the evidence by which it scores.

The fitness is the marginal likelihood of Bayesian ridge regression. Its logarithm is the sum, over
every size of training set, of the held-out log-likelihood averaged over all the splits of that size
(Fong and Holmes, Biometrika 107, 2020). It therefore has none of the luck of one set of folds.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from calibration.candidates.anatomy import places_of
from onlinebci.features.description import Band, Feature

# derived: the noise's variance over the signal's, from a clear signal to nearly none
_RIDGES = np.array([[1 / 8], [1 / 2], [2], [8], [32]])


class BandGene(NamedTuple):
    """One band of one `[[features]]` table: a gene."""

    entry: int
    band: Band | None


class Subset(NamedTuple):
    """`bands` in the table's order, on the `electrodes` with these ascending indices."""

    bands: tuple[BandGene, ...]
    electrodes: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Table(ABC):
    """`electrodes` names the front end's sources, and `types` is each recorded channel's type."""

    electrodes: tuple[str, ...]
    types: Mapping[str, str]

    @cached_property
    def places(self) -> np.ndarray:
        return places_of(self.electrodes, self.types)

    @cached_property
    def balance(self) -> float:
        """The rarest class's trials over the commonest's."""
        return 1.0

    @property
    @abstractmethod
    def bands(self) -> tuple[BandGene, ...]: ...

    @property
    @abstractmethod
    def n_examples(self) -> float:
        """How many independent examples it holds."""

    @abstractmethod
    def n_features(self, subset: Subset) -> int: ...

    @abstractmethod
    def features(self, subset: Subset, leading: bool = False) -> list[Feature]:
        """With `leading`, only the first part of each covariance."""

    @abstractmethod
    def channels(self, subset: Subset) -> frozenset[str]:
        """All that its model reads, through references and the removal of EOG too."""

    @abstractmethod
    def log_evidence(self, subset: Subset) -> float:
        """The log Bayes factor of its features against knowing nothing."""


def log_evidence(X: np.ndarray, Y: np.ndarray) -> np.ndarray:
    """(ridges, targets): that of y = X w + noise, under each of the ridges.

    `X` (rows, columns) is centred and has a total variance of 1. `Y` (rows, targets) is centred,
    and its columns have length 1.
    """
    if X.shape[1] <= len(X):
        return log_evidence_of_products(X.T @ X, X.T @ Y, len(X))
    half_log_determinants, unexplained = _whitened(X @ X.T, Y)
    return -half_log_determinants - (len(X) - 1) / 2 * np.log(unexplained * _RIDGES)


def log_evidence_of_products(XX: np.ndarray, XY: np.ndarray, n_rows: float) -> np.ndarray:
    """The same from X'X and X'Y."""
    half_log_determinants, explained = _whitened(XX, XY)
    return -half_log_determinants - (n_rows - 1) / 2 * np.log1p(-explained)


def over_ridges(each: np.ndarray) -> np.ndarray:
    """The log evidence when the ridge is unknown, from that (ridges, ...) under each."""
    return np.logaddexp.reduce(each, axis=0) - np.log(len(each))


def _whitened(gram: np.ndarray, B: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With L L' = `gram` + ridge I: log det(L / √ridge), and the sums of squares of L⁻¹ B."""
    diagonals, solved, identity = [], [], np.eye(len(gram))
    for ridge in _RIDGES:
        factor = dpotrf(gram + ridge * identity, lower=True, clean=False)[0]
        diagonals.append(factor.diagonal())
        solved.append(dtrtrs(factor, B, lower=True)[0])
    return np.log(diagonals / np.sqrt(_RIDGES)).sum(axis=1, keepdims=True), np.square(solved).sum(1)
