"""Splitting examples for cross-validation so that no signal is on both sides."""

import numpy as np
from sklearn.model_selection import StratifiedKFold

from calibration.data.examples import Examples

Split = tuple[np.ndarray, np.ndarray]
"""Row indices: training, then test."""

_FEWEST_RUNS = 3
_FEWEST_TO_TRAIN = 4  # trials of each class


def outer_folds(examples: Examples, window: int, n_folds: int) -> list[Split]:
    """Whole runs where there are enough, since a live run is always a new one; else as `folds`."""
    runs = np.unique(examples.runs)
    if examples.in_trials and len(runs) >= _FEWEST_RUNS:
        n_parts = min(n_folds, len(runs))
        # Neighbouring runs may be all that a class has. Runs are then dealt out class by class.
        commonest = [np.bincount(examples.y[examples.runs == run]).argmax() for run in runs]
        by_class = runs[np.argsort(commonest, kind="stable")]
        dealt = [by_class[part::n_parts] for part in range(n_parts)]
        for held_out in (np.array_split(runs, n_parts), dealt):
            splits = [_split(examples, np.isin(examples.runs, part), window) for part in held_out]
            fewest = min(_trials_by_class(examples, train).min() for train, _ in splits)
            if fewest >= _FEWEST_TO_TRAIN:
                return splits
    return folds(examples, window, n_folds)


def folds(
    examples: Examples, window: int, n_folds: int, rng: np.random.Generator | None = None
) -> list[Split]:
    """Contiguous blocks of a trajectory, or whole trials in which each class keeps its share.

    Without `rng` a fold's trials are neighbours in time. With it they are drawn at random, and a
    trajectory's blocks begin at a random row.
    """
    if not examples.in_trials:
        blocks = np.arange(len(examples)) * n_folds // len(examples)
        blocks = np.roll(blocks, rng.integers(len(examples)) if rng else 0)
        return [_split(examples, blocks == block, window) for block in range(n_folds)]
    last = examples.last_of_trial
    n_folds = min(n_folds, int(np.bincount(examples.y[last]).min()))
    seed = int(rng.integers(2**32)) if rng else None
    splitter = StratifiedKFold(n_folds, shuffle=rng is not None, random_state=seed)
    return [
        _split(examples, np.isin(examples.groups, examples.groups[last[test]]), window)
        for _, test in splitter.split(last, examples.y[last])
    ]


def _split(examples: Examples, tested: np.ndarray, window: int) -> Split:
    """Train on the rows that share no sample with a tested one."""
    untouched = ~overlapping(examples.ends, examples.ends[tested], window)
    return np.flatnonzero(untouched), np.flatnonzero(tested)


def overlapping(ends: np.ndarray, others: np.ndarray, window: int) -> np.ndarray:
    """A mask of the windows at `ends` that share a sample with one at `others`."""
    others = np.sort(others)
    before = np.searchsorted(others, ends - window, "right")
    return np.searchsorted(others, ends + window, "left") > before


def _trials_by_class(examples: Examples, rows: np.ndarray) -> np.ndarray:
    trials = np.intersect1d(examples.last_of_trial, rows)
    return np.bincount(examples.y[trials], minlength=examples.y.max() + 1)
