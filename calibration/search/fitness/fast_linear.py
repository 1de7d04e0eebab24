"""LDA and ridge for any subset, by indexing each fold's covariances and solving a small system."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from calibration.readouts.preparation import Scaling
from calibration.search.fitness.held_out import HeldOutTrials, InnerFold, Moments
from onlinebci.compiled import ANY_SUM_ORDER, kernel
from onlinebci.compiled.loops import add_multiple, dot

JITTER = 1e-10  # on standardized columns: keeps constant and repeated ones solvable


class _LdaTables(NamedTuple):
    """A part is a class, or all of them if the shrinkage is fixed."""

    means: np.ndarray  # (folds, classes, columns)
    log_priors: np.ndarray  # (folds, classes)
    pairs: np.ndarray  # (folds, parts, columns, columns): correlations below, their variance above
    noise: np.ndarray  # (folds, parts, columns): the diagonal's sampling variance
    scales: np.ndarray  # (folds, parts, columns)
    tests: np.ndarray  # (columns, trials)


class _RidgeTables(NamedTuple):
    pairs: np.ndarray  # (folds, columns, columns): training covariances below, held-out ones above
    train_with_targets: np.ndarray  # (folds, targets, columns): covariances
    test_with_targets: np.ndarray
    test_means: np.ndarray  # (folds, columns)
    test_variances: np.ndarray


class FastLda:
    """Held-out scores (subsets, classes, trials) of scikit-learn's LDA, with equal priors.

    Ledoit and Wolf's shrinkage is a ratio of sums over pairs of columns, so it too can be
    indexed. It is found for each class; a fixed shrinkage needs only the pooled covariance.
    """

    @staticmethod
    def n_matrices(shrinkage: float | str, n_classes: int) -> int:
        """How many (columns, columns) matrices it keeps for each fold."""
        return n_classes if shrinkage == "auto" else 1

    def __init__(
        self,
        shrinkage: float | str,
        folds: Sequence[InnerFold],
        y: np.ndarray,
        held_out: HeldOutTrials,
    ) -> None:
        n_columns, n_classes = folds[0].X.shape[1], held_out.n_classes
        shape = len(folds), self.n_matrices(shrinkage, n_classes), n_columns
        self._shrinkage = -1.0 if isinstance(shrinkage, str) else float(shrinkage)
        self._bounds, tests = held_out.bounds, np.empty((n_columns, held_out.bounds[-1]))
        means = np.zeros((len(folds), n_classes, n_columns))
        pairs, noise, scales = np.zeros((*shape, n_columns)), np.zeros(shape), np.ones(shape)
        log_priors = np.full((len(folds), n_classes), -np.inf)
        self._tables = _LdaTables(means, log_priors, pairs, noise, scales, tests)
        for index, (X, train, test) in enumerate(folds):
            scaling = Scaling.of(X[train])
            self._summarize(index, scaling.apply(X[train]), y[train])
            tests[:, held_out.span(index)] = held_out.by_trial(index, scaling.apply(X[test]))

    def _summarize(self, fold: int, Z: np.ndarray, y: np.ndarray) -> None:
        tables, seen = self._tables, np.unique(y)
        prior = 1 / len(seen)
        for label in seen:
            rows = Z[y == label]
            scaling = Scaling.of(rows)
            tables.means[fold, label], tables.log_priors[fold, label] = (
                scaling.center,
                np.log(prior),
            )
            if self._shrinkage >= 0:
                rows -= scaling.center
                tables.pairs[fold, 0] += prior * rows.T @ rows / len(rows)
                continue
            unit = scaling.apply(rows)
            squares = unit**2
            correlation = unit.T @ unit / len(rows)
            noise = (squares.T @ squares / len(rows) - correlation**2) / len(rows)
            tables.pairs[fold, label] = np.tril(correlation) + np.triu(noise, 1)
            tables.noise[fold, label] = noise.diagonal()
            tables.scales[fold, label] = np.sqrt(prior) / np.where(
                scaling.gain > 0, scaling.gain, 1
            )

    def __call__(self, subsets: np.ndarray) -> np.ndarray:
        return _lda_scores(subsets, self._shrinkage, self._tables, self._bounds)


class FastRidge:
    """The moments of ridge's held-out predictions. No row is touched after set-up."""

    def __init__(self, alpha: float, folds: Sequence[InnerFold], Y: np.ndarray) -> None:
        self._intercepts = np.array([Y[fold.train].mean(axis=0) for fold in folds])
        n_folds, n_columns = len(folds), folds[0].X.shape[1]
        pairs = np.empty((n_folds, n_columns, n_columns))
        with_targets = np.empty((2, n_folds, Y.shape[1], n_columns))
        self._tables = _RidgeTables(pairs, *with_targets, *np.empty((2, n_folds, n_columns)))
        self._alpha = alpha
        for index, fold in enumerate(folds):
            self._summarize(index, fold, Y - self._intercepts[index])

    def _summarize(self, index: int, fold: InnerFold, Y: np.ndarray) -> None:
        tables, scaling = self._tables, Scaling.of(fold.X[fold.train])
        train, test = scaling.apply(fold.X[fold.train]), scaling.apply(fold.X[fold.test])
        tables.test_means[index] = test.mean(axis=0)
        test -= tables.test_means[index]
        test_covariance = test.T @ test / len(test)
        tables.pairs[index] = np.tril(train.T @ train / len(train)) + np.triu(test_covariance, 1)
        tables.test_variances[index] = test_covariance.diagonal()
        tables.train_with_targets[index] = Y[fold.train].T @ train / len(train)
        tables.test_with_targets[index] = Y[fold.test].T @ test / len(test)

    def __call__(self, subsets: np.ndarray) -> Moments:
        moments = Moments(*np.zeros((3, len(subsets), *self._intercepts.shape)))
        _add_ridge_moments(subsets, self._alpha, self._tables, moments)
        return moments._replace(mean=moments.mean + self._intercepts)


@kernel(fastmath=ANY_SUM_ORDER)
def _lda_scores(
    subsets: np.ndarray, shrinkage: float, tables: _LdaTables, bounds: np.ndarray
) -> np.ndarray:
    means, log_priors, tests = tables.means, tables.log_priors, tables.tests
    scores = np.empty((len(subsets), means.shape[1], bounds[-1]))
    chosen = [_columns(subset) for subset in subsets]
    for fold in range(len(means)):  # outermost, so that its covariances stay in the cache
        for subset, columns in enumerate(chosen):
            matrix = np.zeros((len(columns), len(columns)))
            mean, weights = np.empty(len(columns)), np.empty(len(columns))
            for part in range(tables.pairs.shape[1]):
                _add_shrunk(matrix, columns, tables, (fold, part), shrinkage)
            _factorize(matrix, JITTER)
            for label in range(means.shape[1]):
                _take(means[fold, label], columns, mean)
                _solve(matrix, mean, weights)
                out = scores[subset, label, bounds[fold] : bounds[fold + 1]]
                out.fill(log_priors[fold, label] - 0.5 * dot(mean, weights))
                for i, column in enumerate(columns):
                    add_multiple(weights[i], tests[column, bounds[fold] :], out)
    return scores


@kernel(fastmath=ANY_SUM_ORDER, _nrt=False)
def _add_shrunk(
    matrix: np.ndarray, columns: np.ndarray, tables: _LdaTables, at: tuple, shrinkage: float
) -> None:
    """Add to the lower triangle one shrunk covariance; a negative `shrinkage` is estimated."""
    pairs, noise, scales, sphere = tables.pairs[at], tables.noise[at], tables.scales[at], 0.0
    for column in columns:
        sphere += pairs[column, column] / len(columns)
    if shrinkage < 0:
        uncertainty = distance = 0.0
        for i, a in enumerate(columns):
            uncertainty += noise[a]
            distance += (pairs[a, a] - sphere) ** 2
            for j in range(i):
                uncertainty += 2 * pairs[columns[j], a]
                distance += 2 * pairs[a, columns[j]] ** 2
        shrinkage = max(uncertainty, 0.0) / distance if uncertainty < distance else 1.0
    for i, a in enumerate(columns):
        for j in range(i + 1):
            matrix[i, j] += (1 - shrinkage) * scales[a] * scales[columns[j]] * pairs[a, columns[j]]
        matrix[i, i] += shrinkage * sphere * scales[a] ** 2


@kernel(fastmath=ANY_SUM_ORDER)
def _add_ridge_moments(
    subsets: np.ndarray, alpha: float, tables: _RidgeTables, moments: Moments
) -> None:
    pairs, train_with_targets, test_with_targets, test_means, test_variances = tables
    n_folds, n_targets, _ = train_with_targets.shape
    for subset in range(len(subsets)):
        columns = _columns(subsets[subset])
        size = len(columns)
        matrix, vector, weights = np.empty((size, size)), np.empty(size), np.empty(size)
        held_out = np.empty((size, size))
        for fold in range(n_folds):
            for i, column in enumerate(columns):
                _take(pairs[fold, column], columns, matrix[i])
                for j in range(i + 1, size):
                    held_out[j, i] = matrix[i, j]
            _factorize(matrix, alpha)
            for target in range(n_targets):
                _take(train_with_targets[fold, target], columns, vector)
                _solve(matrix, vector, weights)
                at = subset, fold, target
                for i, column in enumerate(columns):
                    own = weights[i] * test_variances[fold, column]
                    others = 2 * dot(held_out[i, :i], weights)
                    moments.mean[at] += weights[i] * test_means[fold, column]
                    moments.variance[at] += weights[i] * (own + others)
                    moments.covariance[at] += weights[i] * test_with_targets[fold, target, column]


@kernel
def _columns(subset: np.ndarray) -> np.ndarray:
    return np.flatnonzero(subset).astype(np.uint64)  # unsigned indices need no test for sign


@kernel(inline="always")
def _take(values: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(columns)):
        out[i] = values[columns[i]]


@kernel(fastmath=ANY_SUM_ORDER, _nrt=False)
def _factorize(matrix: np.ndarray, ridge: float) -> None:
    """Replace the lower triangle by the Cholesky factor of `matrix` + `ridge` × identity."""
    for j in range(len(matrix)):
        pivot = np.sqrt(max(matrix[j, j] - dot(matrix[j, :j], matrix[j]), 0.0) + ridge)
        matrix[j, j] = pivot
        for i in range(j + 1, len(matrix)):
            total = 0.0
            for k in range(j):
                total += matrix[i, k] * matrix[j, k]
            matrix[i, j] = (matrix[i, j] - total) * (1 / pivot)


@kernel(fastmath=ANY_SUM_ORDER, _nrt=False)
def _solve(factor: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = (right[i] - dot(factor[i, :i], out)) / factor[i, i]
    for i in range(len(out) - 1, -1, -1):
        solved = out[i] = out[i] / factor[i, i]
        for j in range(i):
            out[j] -= solved * factor[i, j]
