"""Naive Bayes for any subset, by adding up tabulated log densities."""

from collections.abc import Sequence

import numpy as np

from calibration.readouts.bayes import NAIVE_BAYES
from calibration.search.fitness.held_out import HeldOutTrials, InnerFold
from onlinebci.compiled import kernel
from onlinebci.compiled.loops import add_multiple


class FastBayes:
    """Held-out scores (subsets, classes, trials) of Gaussian or Parzen naive Bayes."""

    def __init__(
        self, kind: str, folds: Sequence[InnerFold], y: np.ndarray, held_out: HeldOutTrials
    ) -> None:
        shape = held_out.n_classes, held_out.bounds[-1]
        self._log_priors = np.full(shape, -np.inf)
        self._terms = np.zeros((folds[0].X.shape[1], *shape))
        for index, (X, train, test) in enumerate(folds):
            model = NAIVE_BAYES[kind](X[train], y[train])
            seen, trials = np.unique(y[train]), held_out.span(index)
            self._log_priors[seen, trials] = model.log_priors[:, None]
            self._terms[:, seen, trials] = held_out.by_trial(index, model.terms(X[test]))

    def __call__(self, subsets: np.ndarray) -> np.ndarray:
        flat = _add_up(subsets, self._log_priors.ravel(), self._terms.reshape(len(self._terms), -1))
        return flat.reshape(len(subsets), *self._log_priors.shape)


@kernel
def _add_up(subsets: np.ndarray, log_priors: np.ndarray, terms: np.ndarray) -> np.ndarray:
    sums = np.zeros((len(subsets), len(log_priors)))
    for column in range(len(terms)):  # outermost, so that the table is read only once
        for subset in range(len(subsets)):
            if subsets[subset, column]:
                add_multiple(1.0, terms[column], sums[subset])
    return sums + log_priors
