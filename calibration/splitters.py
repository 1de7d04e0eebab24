"""The ways to split examples for cross-validation.

Each tests every example once. A training window ends at least `gap` samples from a tested one.
"""

from dataclasses import dataclass

import numpy as np
from sklearn.model_selection import StratifiedKFold

from calibration.examples import Examples

Split = tuple[np.ndarray, np.ndarray]
"""Row indices: training, then test."""

_FEWEST_RUNS = 3  # derived: with two, a fold would learn from only half of the trials
_FEWEST_TO_TRAIN = 4  # derived: what five folds leave of the five trials that a class needs


@dataclass(frozen=True)
class ByBlock:
    """Contiguous blocks of time. With `rng`, they begin at a random row."""

    n_splits: int
    gap: int
    rng: np.random.Generator | None = None

    def split(self, examples: Examples) -> list[Split]:
        blocks = block_numbers(len(examples), self.n_splits)
        blocks = np.roll(blocks, self.rng.integers(len(examples)) if self.rng else 0)
        return [_held_out(examples, blocks == block, self.gap) for block in np.unique(blocks)]


@dataclass(frozen=True)
class ByTrial:
    """Whole trials, stratified by class: neighbours in time or, with `rng`, any."""

    n_splits: int
    gap: int
    rng: np.random.Generator | None = None

    def split(self, examples: Examples) -> list[Split]:
        trials = examples[examples.last_of_trial]
        n_splits = min(self.n_splits, int(np.bincount(trials.y).min()))
        seed = int(self.rng.integers(2**32)) if self.rng else None
        stratified = StratifiedKFold(n_splits, shuffle=seed is not None, random_state=seed)
        return [
            _held_out(examples, np.isin(examples.groups, trials.groups[test]), self.gap)
            for _, test in stratified.split(trials.y, trials.y)
        ]


@dataclass(frozen=True)
class ByRun:
    """Whole runs where there are enough, since a live run is always a new one; else `ByTrial`."""

    n_splits: int
    gap: int

    def split(self, examples: Examples) -> list[Split]:
        runs = np.unique(examples.runs)
        if len(runs) >= _FEWEST_RUNS:
            n_parts = min(self.n_splits, len(runs))
            # Neighbouring runs may be all that a class has. Runs are then dealt out class by class.
            commonest = [np.bincount(examples.y[examples.runs == run]).argmax() for run in runs]
            by_class = runs[np.argsort(commonest, kind="stable")]
            dealt = [by_class[part::n_parts] for part in range(n_parts)]
            for parts in (np.array_split(runs, n_parts), dealt):
                splits = [_held_out(examples, np.isin(examples.runs, p), self.gap) for p in parts]
                if all(_fewest_trials(examples, train) >= _FEWEST_TO_TRAIN for train, _ in splits):
                    return splits
        return ByTrial(self.n_splits, self.gap).split(examples)


@dataclass(frozen=True)
class ByPerson:
    """Whole people, whom `Examples.runs` numbers."""

    n_splits: int

    def folds_of(self, people: np.ndarray) -> np.ndarray:
        """The fold that tests each of these numbered people."""
        everyone, ranks = np.unique(people, return_inverse=True)
        return block_numbers(len(everyone), self.n_splits)[ranks]

    def split(self, examples: Examples) -> list[Split]:
        folds = self.folds_of(examples.runs)
        return [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in np.unique(folds)]


def inner_splits(
    examples: Examples, n_splits: int, gap: int, rng: np.random.Generator | None = None
) -> list[Split]:
    """For choosing within one training set: by trial, or a trajectory by block."""
    return (ByTrial if examples.in_trials else ByBlock)(n_splits, gap, rng).split(examples)


def series_splits(n_rows: int, n_splits: int) -> list[Split]:
    """`ByBlock` for a plain matrix. Its windows' overlap is unknown, so the gap is 1 % of it."""
    return ByBlock(n_splits, 1 + n_rows // 100).split(Examples.of_rows(np.zeros((n_rows, 1))))


def block_numbers(n_rows: int, n_blocks: int) -> np.ndarray:
    """(rows,): which of at most `n_blocks` contiguous blocks of equal size each row is in."""
    return np.arange(n_rows) * min(n_blocks, n_rows) // max(n_rows, 1)


def overlapping(ends: np.ndarray, others: np.ndarray, window: int) -> np.ndarray:
    """A mask of the windows at `ends` that share a sample with one at `others`."""
    others = np.sort(others)
    before = np.searchsorted(others, ends - window, "right")
    return np.searchsorted(others, ends + window, "left") > before


def _held_out(examples: Examples, tested: np.ndarray, gap: int) -> Split:
    untouched = ~overlapping(examples.ends, examples.ends[tested], gap)
    return np.flatnonzero(untouched), np.flatnonzero(tested)


def _fewest_trials(examples: Examples, rows: np.ndarray) -> int:
    """Of any class, among `rows`."""
    trials = np.intersect1d(examples.last_of_trial, rows)
    return int(np.bincount(examples.y[trials], minlength=examples.y.max() + 1).min())
