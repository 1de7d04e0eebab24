"""Each trial summed up once, so that any bands on any electrodes can be cross-validated quickly."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple, Self

import numpy as np
from scipy.special import log_softmax
from scipy.stats import f_oneway

from calibration.candidates.aligning import SHRINKAGE, share_a_reference
from calibration.candidates.anatomy import blur, places_of
from calibration.candidates.space import CandidateSpace
from calibration.examples import Examples
from calibration.readouts.preparation import Scaling, class_weights, trial_means
from calibration.readouts.ridge import fit_ridge
from calibration.splitters import ByPerson, ByTrial, Split
from onlinebci.decoding.tangent import TangentSpace, reference_mean
from onlinebci.errors import InputError
from onlinebci.features.description import Band, Feature
from onlinebci.model.alignment import COVARIANCE, Alignment, CovarianceBlock, covariance_blocks

_GAINS = np.concatenate([[0.0], np.geomspace(0.05, 10, 24)])  # derived: chance to certain
_RIDGE = 2.0  # tuned on eegmmidb: like the readout's, for trial means with a total variance of 1
_P_VALUE = 0.003  # derived: three standard errors
_MOST_REMEMBERED = 2**24  # values of mapped features


class BandGene(NamedTuple):
    """One band of one `[[features]]` table: a gene."""

    entry: int
    band: Band | None


@dataclass(frozen=True, eq=False)
class TrialTable:
    """A row a trial.

    Attributes:
        candidates: Each gene's features on all the electrodes; of a covariance, its first part.
        values: For each gene, (trials, electrodes, electrodes) covariances, or else the mean of
            its features, as (trials, features).
        people: Whose each trial is. Each person is read against a reference of their own.
    """

    electrodes: tuple[str, ...]
    types: dict[str, str]
    candidates: dict[BandGene, list[Feature]]
    values: dict[BandGene, np.ndarray]
    y: np.ndarray
    people: np.ndarray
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
        names = tuple(space.front_end.sources[k].name for k in space.inputs)
        y = dataset.trial_classes(train)
        return cls(names, dataset.signal.types, candidates, values, y, np.zeros(len(y), int))

    @cached_property
    def readers(self) -> dict[BandGene, np.ndarray]:
        """For each gene that is no covariance, a mask (features, electrodes) of those read."""
        return {
            gene: np.array([np.isin(self.electrodes, each.sources) for each in features])
            for gene, features in self.candidates.items()
            if features[0].family != COVARIANCE
        }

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
        candidates, values = dict(self.candidates), dict(self.values)
        for gene in (gene for gene in self.readers if gene.entry in entries):
            by_class = [values[gene][self.y == k] for k in np.unique(self.y)]
            significant = f_oneway(*by_class).pvalue < _P_VALUE
            if significant.any():
                candidates[gene] = list(compress(candidates[gene], significant))
                values[gene] = values[gene][:, significant]
            elif len(candidates) > 1:
                del candidates[gene], values[gene]
        return replace(self, candidates=candidates, values=values)

    def n_features(self, gene: BandGene, used: np.ndarray) -> int:
        """How many features it has on the electrodes of the mask `used`."""
        if gene in self.readers:
            return int(self._within(gene, used).sum())
        return len(self.candidates[gene]) * int(used.sum() * (used.sum() + 1) // 2)

    def features(self, gene: BandGene, used: np.ndarray, leading: bool = False) -> list[Feature]:
        """Those features; with `leading`, only the first part of a covariance."""
        if gene in self.readers:
            return list(compress(self.candidates[gene], self._within(gene, used)))
        n, found = int(used.sum()), []
        for whole in self.candidates[gene]:
            first = replace(whole, signals=tuple(compress(whole.signals, used)), params=(float(n),))
            found += [first.with_part(k) for k in range(1 if leading else n * (n + 1) // 2)]
        return found

    def measured(self, gene: BandGene, used: np.ndarray) -> np.ndarray:
        """(trials, features), as the extractor would give them for a window as long as a trial."""
        if gene in self.readers:
            return self.values[gene][:, self._within(gene, used)].astype(np.float64)
        rows, columns = np.flatnonzero(used)[np.array(np.triu_indices(used.sum()))]
        return self.values[gene][:, rows, columns].astype(np.float64)

    def reference_mean(self, features: Sequence[Feature]) -> np.ndarray:
        """The reference (features,) over all the trials, for features that `features` gave."""
        at = {name: k for k, name in enumerate(self.electrodes)}
        columns: dict[Feature, np.ndarray] = {}
        for gene, own in self.candidates.items():
            if gene in self.readers:
                columns |= zip(own, self.values[gene].T, strict=True)
        by_band = {s.band: self.values[s] for s in self.candidates if s not in self.readers}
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

    def held_out(
        self, bands: Sequence[BandGene], used: np.ndarray, splits: Sequence[Split]
    ) -> np.ndarray:
        """Each trial's scores (trials, classes), by the trial ridge of the split that tests it."""
        bands = [gene for gene in bands if self.n_features(gene, used)]
        X = np.hstack([self._features(gene, used) for gene in bands]) / np.sqrt(len(bands))
        wanted = np.eye(n_classes := self.y.max() + 1)[self.y] - 1 / n_classes
        gram = X @ X.T if X.shape[1] > len(X) / 2 else None
        scores = np.zeros(wanted.shape)
        for train, test in splits:
            alpha = _RIDGE * len(np.unique(self.people[train]))
            own = None if gram is None else gram[np.ix_(train, train)]
            weights = class_weights(self.y[train])
            coef, intercept = fit_ridge(X[train], wanted[train], weights, alpha, own)
            scores[test] = X[test] @ coef + intercept
        return scores

    def log_likelihoods(self, scores: np.ndarray) -> np.ndarray:
        """(trials,): the true class's log-probability, with `scores` at their best sharpness.

        The trials are weighted so that each class counts equally.
        """
        tried = _GAINS[:, np.newaxis, np.newaxis] * scores / (scores.std() or 1.0)
        fits = log_softmax(tried, axis=2)[:, np.arange(len(scores)), self.y]
        fits *= class_weights(self.y)
        return fits[fits.sum(axis=1).argmax()]

    def standard_error(self, gains: np.ndarray) -> float:
        """Of the mean of `gains` (trials,). Among several people, each person is one draw."""
        draws = self.people if len(np.unique(self.people)) > 2 else np.arange(len(gains))
        n = len(np.unique(draws))
        totals = np.bincount(draws, gains - gains.mean())
        return float(np.sqrt(totals @ totals * n / (n - 1)) / len(gains))

    def accuracy(self, scores: np.ndarray) -> float:
        return float(np.mean((scores.argmax(axis=1) == self.y) * class_weights(self.y)))

    def _within(self, gene: BandGene, used: np.ndarray) -> np.ndarray:
        return np.asarray(~self.readers[gene][:, ~used].any(axis=1))

    def _features(self, gene: BandGene, used: np.ndarray) -> np.ndarray:
        """(trials, features), centred on each person, with a total variance of 1."""
        if (key := (gene, used.tobytes())) in self._mapped:
            return self._mapped[key]
        X = self.measured(gene, used)
        for person in np.unique(self.people):
            own = X[self.people == person]
            own = own if gene in self.readers else self._tangent(own, used)
            X[self.people == person] = own - own.mean(axis=0)
        if gene in self.readers:
            X = Scaling.of(X).apply(X)
        X /= np.sqrt(X.var(axis=0).sum()) or 1.0
        while sum(map(np.size, self._mapped.values())) > _MOST_REMEMBERED:
            del self._mapped[next(iter(self._mapped))]
        self._mapped[key] = X
        return X

    def _tangent(self, packed: np.ndarray, used: np.ndarray) -> np.ndarray:
        names = np.array(self.electrodes)[used].tolist()
        blocks, mixing = [CovarianceBlock(0, len(names))], blur(places_of(names, self.types))
        rereferenced = np.array([share_a_reference(names, self.types)])
        alignment = Alignment(
            reference_mean(packed, blocks), mixing.ravel(), rereferenced, SHRINKAGE
        )
        return TangentSpace(alignment, blocks).transform(packed)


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
