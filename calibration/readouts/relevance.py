"""Each column's correlation with the targets, on its own."""

import numpy as np

from calibration.readouts.preparation import Scaling


def correlations(Z: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Absolute correlations (targets, columns) with the standardized columns of `Z`.

    `y` is (rows, targets), or integer classes, each of which is a target that is 0 or 1. Rows are
    then weighted as if the classes were equally common.
    """
    if y.ndim > 1 or y.dtype.kind not in "iub":
        Y = y.reshape(len(Z), -1)
        return np.abs(Scaling.of(Y).apply(Y).astype(Z.dtype).T @ Z / len(Z), dtype=np.float64)
    members = y == np.unique(y)[:, None]
    shares = (members / members.sum(axis=1, keepdims=True)).astype(Z.dtype)
    means = (shares @ Z).astype(np.float64)
    variance = np.einsum("i,ij,ij->j", shares.mean(axis=0), Z, Z) - means.mean(axis=0) ** 2
    spread = np.sqrt(np.maximum(variance * (len(means) - 1), np.finfo(float).eps))
    return np.abs(means - means.mean(axis=0)) / spread


def relevance_penalty(X: np.ndarray, y: np.ndarray, n_wanted: int, weight: float) -> np.ndarray:
    """(columns,): in proportion to how far a column's correlation is below the `n_wanted` best.

    Among many columns a search finds some that fit its folds by luck. This penalty
    keeps such a column out unless it adds much.
    """
    relevance = correlations(Scaling.of(X).apply(X), y).max(axis=0)
    return weight * np.maximum(np.sort(relevance)[-n_wanted:][0] - relevance, 0) / n_wanted
