"""The candidates' values, with what is needed to cross-validate subsets of them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calibration.candidates.aligning import self_aligned
from calibration.candidates.space import Candidate, CandidateSpace
from calibration.candidates.structure import column_structure
from calibration.examples import Examples
from calibration.readouts.settings import EstimatorSettings
from calibration.search.fitness.scorer import InnerFold, make_scorer
from calibration.search.genetic import Scorer
from calibration.splitters import inner_splits


@dataclass(frozen=True, eq=False)
class CandidateMatrix:
    """`X` is (`examples`, `candidates`), and holds training rows only.

    `refitted` gives, for each of `splits`, the columns of the learned candidates when they learn
    without that fold's test trials. Otherwise spatial filters and codebooks would be scored on
    trials that they were made to separate, and would crowd out every other kind.
    """

    candidates: list[Candidate]
    X: np.ndarray
    examples: Examples
    splits: list[tuple[np.ndarray, np.ndarray]]
    refitted: list[dict[Candidate, np.ndarray]]

    def units(self, kind: str, length: float | None = None) -> list[list[int]]:
        """The columns of each channel, band, span, family or feature."""
        found: dict[object, list[int]] = {}
        for column, candidate in enumerate(self.candidates):
            found.setdefault(candidate.unit(kind, length), []).append(column)
        return list(found.values())

    def only(self, columns: list[int]) -> "CandidateMatrix":
        if len(columns) == len(self.candidates):
            return self
        columns = sorted(columns)
        return replace(self, candidates=[self.candidates[k] for k in columns], X=self.X[:, columns])

    def scorer(self, estimator: EstimatorSettings, metric: Any, units: list[list[int]]) -> Scorer:
        """Cross-validates masks over `units`. Classes are scored a trial at a time."""
        shared = np.ascontiguousarray(self.X)
        made = [
            InnerFold(self._with(columns) if columns else shared, train, test)
            for (train, test), columns in zip(self.splits, self.refitted, strict=True)
        ]
        groups = self.examples.groups if self.examples.in_trials else None
        structure = column_structure([candidate.feature for candidate in self.candidates])
        score = make_scorer(
            estimator, made, self.examples.y, metric=metric, groups=groups, **structure
        )
        unit_of = np.empty(len(self.candidates), np.intp)
        for unit, columns in enumerate(units):
            unit_of[columns] = unit
        return lambda masks: score(np.take(masks, unit_of, axis=1))

    def _with(self, columns: dict[Candidate, np.ndarray]) -> np.ndarray:
        X = np.array(self.X, order="C")
        for column, candidate in enumerate(self.candidates):
            if candidate in columns:
                X[:, column] = columns[candidate]
        return X


def make_matrix(
    space: CandidateSpace, train: np.ndarray, rng: np.random.Generator, shuffle: bool
) -> CandidateMatrix:
    """All the space's candidates on the rows `train`. Repeats of the folds are always shuffled."""
    dataset, settings = space.dataset, space.recipe.selection
    candidates, examples = space.candidates(train), dataset.examples[train]
    order = rng if shuffle or settings.repeats > 1 else None
    splits = [
        split
        for _ in range(settings.repeats)
        for split in inner_splits(examples, settings.folds, dataset.window, order)
    ]

    features = [candidate.feature for candidate in candidates]
    measured = dataset.matrix(features, train)

    X = self_aligned(dataset, features, measured)
    relearned = [space.relearned(candidates, train[rows]) for rows, _ in splits]
    refitted: list[dict[Candidate, np.ndarray]] = [{} for _ in splits]
    if relearned[0]:
        every = [feature for own in relearned for feature in own.values()]
        values = np.hsplit(dataset.extract(every)[train], len(splits))  # in one pass
        for columns, own, part in zip(refitted, relearned, values, strict=True):
            columns.update(zip(own, self_aligned(dataset, [*own.values()], part).T, strict=True))
    # A SPoC filter correlates with the rows that it was fitted to even where it found only noise.
    for column, candidate in enumerate(candidates):
        if space.recipe.features[candidate.entry].sources == "spoc":
            for (_, test), columns in zip(splits, refitted, strict=True):
                X[test, column] = columns[candidate][test]
    return CandidateMatrix(candidates, X, examples, splits, refitted)
