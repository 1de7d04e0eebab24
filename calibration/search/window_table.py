"""A trajectory's screened candidates, summed up so that any subset can be scored quickly."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from calibration.candidates.space import Candidate, CandidateSpace
from calibration.readouts.preparation import Scaling
from calibration.readouts.relevance import correlations
from calibration.search.candidate_matrix import CandidateMatrix
from calibration.search.screening import independent_windows, screen
from calibration.search.table import BandGene, Subset, Table, log_evidence_of_products, over_ridges
from onlinebci.errors import InputError
from onlinebci.features.description import Feature


@dataclass(frozen=True, eq=False)
class WindowTable(Table):
    """The candidates stand in for those of a subset, whose reference is its own average.

    Spatial filters are not among them, since each subset learns its own. The electrodes are in
    order of their best correlation, which settles ties between those that have no candidate.

    Attributes:
        reads: For each electrode, the channels that it needs, but for its reference.
        products: X'X and X'Y, scaled as `log_evidence` wants them for `n_windows` rows.
    """

    reads: tuple[frozenset[str], ...]
    candidates: list[Candidate]
    products: tuple[np.ndarray, np.ndarray]
    n_windows: float

    @classmethod
    def of(cls, space: CandidateSpace, matrix: CandidateMatrix) -> Self:
        recipe, Y = space.recipe, Scaling.of(matrix.examples.y).apply(matrix.examples.y)
        sources = {s.name: s for s in (space.front_end.sources[k] for k in space.inputs)}
        if not (fixed := [k for k, each in enumerate(matrix.candidates) if not each.learned]):
            raise InputError(
                'genes = "anatomy" chooses electrodes by features that learn nothing from the '
                'targets, and the recipe has none; add some, or use genes = "feature".'
            )
        matrix, best = matrix.only(fixed), dict.fromkeys(sources, 0.0)
        strengths = correlations(Scaling.of(matrix.X).apply(matrix.X), Y).max(axis=0)
        for candidate, strength in zip(matrix.candidates, strengths, strict=True):
            best |= {name: max(best[name], strength) for name in candidate.feature.sources}
        names = tuple(sorted(best, key=lambda name: -best[name]))
        matrix, n = screen(matrix, recipe), independent_windows(matrix, recipe)
        X = Scaling.of(matrix.X).apply(matrix.X)
        X *= np.sqrt(n / X.size)
        reads = tuple(frozenset(sources[name].channels) for name in names)
        products = X.T @ X, X.T @ Y / np.sqrt(len(Y))
        return cls(names, space.dataset.signal.types, reads, matrix.candidates, products, n)

    @cached_property
    def bands(self) -> tuple[BandGene, ...]:
        return tuple(dict.fromkeys(map(gene_of, self.candidates)))

    @property
    def n_examples(self) -> float:
        return self.n_windows

    def n_features(self, subset: Subset) -> int:
        return int(self._within(subset).sum())

    def features(self, subset: Subset, leading: bool = False) -> list[Feature]:
        return [each.feature for each in compress(self.candidates, self._within(subset))]

    def channels(self, subset: Subset) -> frozenset[str]:
        return frozenset().union(*(self.reads[k] for k in subset.electrodes))

    def log_evidence(self, subset: Subset) -> float:
        (XX, XY), used = self.products, np.flatnonzero(self._within(subset))
        if not used.size:
            return 0.0
        each = log_evidence_of_products(XX[used][:, used], XY[used], self.n_windows)
        return float(over_ridges(each).sum())

    @cached_property
    def _needs(self) -> tuple[np.ndarray, np.ndarray]:
        """Each candidate's band (candidates,), and a mask (electrodes, candidates)."""
        sources = [each.feature.sources for each in self.candidates]
        bands = [self.bands.index(gene_of(each)) for each in self.candidates]
        return np.array(bands), np.array([[n in own for own in sources] for n in self.electrodes])

    def _within(self, subset: Subset) -> np.ndarray:
        band, needed = self._needs
        chosen = np.array([gene in subset.bands for gene in self.bands])
        return np.asarray(chosen[band] & ~np.delete(needed, subset.electrodes, axis=0).any(axis=0))


def gene_of(candidate: Candidate) -> BandGene:
    return BandGene(candidate.entry, candidate.feature.band)
