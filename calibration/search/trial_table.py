"""Each trial summed up once, so that any bands on any electrodes can be scored quickly."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import compress
from typing import Self

import numpy as np
from scipy.stats import f_oneway

from calibration.candidates.aligning import SHRINKAGE, share_a_reference
from calibration.candidates.anatomy import blur
from calibration.candidates.space import CandidateSpace
from calibration.examples import Examples
from calibration.readouts.preparation import Scaling, trial_means
from calibration.readouts.trial_ridge import worth_of_strangers
from calibration.search.table import BandGene, Subset, Table, log_evidence, over_ridges
from calibration.splitters import ByPerson, ByTrial, Split
from onlinebci.decoding.tangent import TangentSpace, reference_mean
from onlinebci.errors import InputError
from onlinebci.features.description import Feature
from onlinebci.model.alignment import COVARIANCE, Alignment, CovarianceBlock, covariance_blocks

_P_VALUE = 0.003  # derived: three standard errors
_MOST_REMEMBERED = 2**22  # values of mapped features

_upper_triangle = cache(lambda size: np.array(np.triu_indices(size)))


@dataclass(frozen=True, eq=False)
class TrialTable(Table):
    """A row a trial.

    Attributes:
        reads: For each electrode, every channel that it needs.
        candidates: Each gene's features on all the electrodes; of a covariance, its first part.
        values: For each gene, (trials, electrodes, electrodes) covariances, or else the mean of
            its features, as (trials, features).
        people: Whose each trial is. Each person is read against a reference of their own.
        hand_emphasis: As `blur` takes it.
    """

    reads: tuple[frozenset[str], ...]
    candidates: dict[BandGene, list[Feature]]
    values: dict[BandGene, np.ndarray]
    y: np.ndarray
    people: np.ndarray
    hand_emphasis: bool = True
    _mapped: dict[object, np.ndarray] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, space: CandidateSpace, train: np.ndarray) -> Self:
        """Of the whole trials among the rows `train`, on the space's inputs."""
        dataset, values = space.dataset, {}
        groups = dataset.examples.groups
        train = train[~np.isin(groups[train], np.delete(groups, train))]
        candidates = _candidates(space, train)
        for gene, features in candidates.items():
            if features[0].family == COVARIANCE:
                values[gene] = dataset.trial_covariances(features[0].signals, train)
            else:
                values[gene] = trial_means(dataset.matrix(features, train), groups[train])
        sources = [space.front_end.sources[k] for k in space.inputs]
        names, reads = tuple(s.name for s in sources), tuple(frozenset(s.inputs) for s in sources)
        y = dataset.trial_classes(train)
        return cls(names, dataset.signal.types, reads, candidates, values, y, np.zeros_like(y))

    @classmethod
    def of_people(cls, tables: Sequence[Self]) -> Self:
        """One person's table after another. They must have the same candidates."""
        first = tables[0]
        if any(table.candidates != first.candidates for table in tables):
            raise ValueError("the people's tables have different candidates")
        return replace(
            first,
            values={key: np.concatenate([t.values[key] for t in tables]) for key in first.values},
            y=np.concatenate([table.y for table in tables]),
            people=np.repeat(np.arange(len(tables)), [len(table.y) for table in tables]),
        )

    def only(self, trials: np.ndarray) -> Self:
        values = {gene: found[trials] for gene, found in self.values.items()}
        return replace(self, values=values, y=self.y[trials], people=self.people[trials])

    def screened(self, entries: Container[int]) -> Self:
        """Without those single features of these tables that say nothing of the class alone.

        One that helps only by cancelling another's noise leans on that session's drifts.
        """
        table = self
        for gene in (gene for gene in self._needs if gene.entry in entries):
            by_class = [self.values[gene][self.y == k] for k in np.unique(self.y)]
            significant = f_oneway(*by_class).pvalue < _P_VALUE
            if significant.any() or len(table.bands) > 1:
                table = table._keeping(gene, significant)
        return table

    def narrowed(self, features: Sequence[Feature]) -> tuple[Self, Subset]:
        """A table, and its subset that has just these of this table's `features`."""
        table, wanted = self, set(features)
        for gene in self._needs:
            table = table._keeping(gene, np.array([f in wanted for f in self.candidates[gene]]))
        names = {signal.source.name for feature in wanted for signal in feature.signals}
        electrodes = tuple(k for k, name in enumerate(self.electrodes) if name in names)
        bands = (g for g in table.bands if wanted & {*table.features(Subset((g,), electrodes))})
        return table, Subset(tuple(bands), electrodes)

    def _keeping(self, gene: BandGene, kept: np.ndarray) -> Self:
        candidates = self.candidates | {gene: list(compress(self.candidates[gene], kept))}
        values = self.values | {gene: self.values[gene][:, kept]}
        if not kept.any():
            del candidates[gene], values[gene]
        return replace(self, candidates=candidates, values=values)

    @cached_property
    def bands(self) -> tuple[BandGene, ...]:
        return tuple(self.values)

    @cached_property
    def balance(self) -> float:
        counts = np.bincount(self.y)
        return float(counts.min() / counts.max())

    @property
    def n_examples(self) -> float:
        return worth_of_strangers(len(self.y)) if len(self._rows_of_people) > 1 else len(self.y)

    def n_features(self, subset: Subset) -> int:
        n = len(subset.electrodes)
        return sum(
            int(self._within(gene, subset.electrodes).sum())
            if gene in self._needs
            else len(self.candidates[gene]) * n * (n + 1) // 2
            for gene in subset.bands
        )

    def features(self, subset: Subset, leading: bool = False) -> list[Feature]:
        n, found = len(subset.electrodes), list[Feature]()
        for gene in subset.bands:
            if gene in self._needs:
                found += compress(self.candidates[gene], self._within(gene, subset.electrodes))
                continue
            for whole in self.candidates[gene]:
                signals = tuple(whole.signals[k] for k in subset.electrodes)
                first = replace(whole, signals=signals, params=(float(n),))
                found += [first.with_part(k) for k in range(1 if leading else n * (n + 1) // 2)]
        return found

    def channels(self, subset: Subset) -> frozenset[str]:
        return frozenset().union(*(self.reads[k] for k in subset.electrodes))

    def log_evidence(self, subset: Subset) -> float:
        each = log_evidence(self.matrix(subset), self._targets)
        total = over_ridges(each.mean(axis=1) * self.y.max())  # the last class is implied
        return float(total * self.n_examples / len(self.y))

    def matrix(self, subset: Subset) -> np.ndarray:
        """(trials, features), centred on each person. Its bands share a total variance of 1."""
        electrodes, mapped = subset.electrodes, self._mapped
        if sum(map(np.size, mapped.values())) > _MOST_REMEMBERED:
            mapped.clear()
        new = [gene for gene in subset.bands if (gene, electrodes) not in mapped]
        found = self._tangent([gene for gene in new if gene not in self._needs], electrodes)
        for gene in new:
            if gene in self._needs:
                X = self._centred(self.values[gene][:, self._within(gene, electrodes)])
                found[gene] = Scaling.of(X).apply(X)
            X = found[gene]
            mapped[gene, electrodes] = X / (np.sqrt(np.vdot(X, X) / len(X)) or 1.0)
        parts = [X for gene in subset.bands if (X := mapped[gene, electrodes]).size]
        return np.hstack(parts) / np.sqrt(len(parts))

    def reference_mean(self, features: Sequence[Feature]) -> np.ndarray:
        """The reference (features,) over all the trials, for features that `features` gave."""
        at = {name: k for k, name in enumerate(self.electrodes)}
        columns: dict[Feature, np.ndarray] = {}
        for gene in self._needs:
            columns |= zip(self.candidates[gene], self.values[gene].T, strict=True)
        by_band = {s.band: self.values[s] for s in self.candidates if s not in self._needs}
        for feature in features:
            if feature.family == COVARIANCE:
                pair = feature.sources
                columns[feature] = by_band[feature.band][:, at[pair[0]], at[pair[-1]]]
        return reference_mean(
            np.column_stack([columns[f] for f in features]), covariance_blocks(features)
        )

    def splits(self, n_folds: int, rng: np.random.Generator | None = None) -> list[Split]:
        """Whole people if there are several, or else neighbouring trials or, with `rng`, any."""
        splitter = ByPerson(n_folds) if np.ptp(self.people) else ByTrial(n_folds, 1, rng)
        return splitter.split(replace(Examples.of_rows(self.y), runs=self.people))

    @cached_property
    def _targets(self) -> np.ndarray:
        Y = np.eye(self.y.max() + 1)[self.y]
        return Scaling.of(Y).apply(Y) / np.sqrt(len(Y))

    @cached_property
    def _rows_of_people(self) -> list[slice]:
        edges = [0, *np.flatnonzero(np.diff(self.people)) + 1, len(self.y)]
        return list(map(slice, edges, edges[1:]))

    @cached_property
    def _needs(self) -> dict[BandGene, np.ndarray]:
        """For each gene that is no covariance, a mask (electrodes, features)."""
        return {
            gene: np.array([np.isin(self.electrodes, each.sources) for each in features]).T
            for gene, features in self.candidates.items()
            if features[0].family != COVARIANCE
        }

    def _within(self, gene: BandGene, electrodes: tuple[int, ...]) -> np.ndarray:
        return np.asarray(~np.delete(self._needs[gene], electrodes, axis=0).any(axis=0))

    def _centred(self, X: np.ndarray) -> np.ndarray:
        return np.vstack([X[rows] - X[rows].mean(axis=0) for rows in self._rows_of_people])

    def _tangent(
        self, genes: Sequence[BandGene], electrodes: tuple[int, ...]
    ) -> dict[BandGene, np.ndarray]:
        """The centred tangent vectors (trials, parts) of these covariances."""
        if not genes:
            return {}
        n, used = len(electrodes), np.array(electrodes)
        first, second = used[_upper_triangle(n)]
        X = np.hstack([self.values[gene][:, first, second] for gene in genes], dtype=np.float64)
        blocks = [CovarianceBlock(start, n) for start in range(0, X.shape[1], len(first))]
        blurs = np.tile(blur(self.places[used], self.hand_emphasis).ravel(), len(genes))
        shared = share_a_reference([self.electrodes[k] for k in electrodes], self.types)
        for rows in self._rows_of_people:
            reference = reference_mean(X[rows], blocks)
            alignment = Alignment(reference, blurs, np.full(len(genes), shared), SHRINKAGE)
            X[rows] = TangentSpace(alignment, blocks).transform(X[rows])
        return dict(zip(genes, np.hsplit(self._centred(X), len(genes)), strict=True))


def _candidates(space: CandidateSpace, train: np.ndarray) -> dict[BandGene, list[Feature]]:
    found: dict[BandGene, list[Feature]] = {}
    for feature, entry, _, learned in space.candidates(train, leading=True):
        if learned:
            raise InputError(
                f'genes = "anatomy" cannot search {feature.family} features that learn from the '
                'trials; leave them out of the recipe, or use genes = "feature".'
            )
        found.setdefault(BandGene(entry, feature.band), []).append(feature)
    return found
