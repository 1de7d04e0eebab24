"""How much each column says about the targets on its own."""

import numpy as np

from calibration.estimators.preparation import Scaling


def correlations(Z: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Absolute correlations (targets, columns) with the standardized columns of `Z`.

    `y` is (rows, targets), or integer classes, each of which is a target that is 0 or 1.
    """
    is_class = y.ndim == 1 and y.dtype.kind in "iub"
    Y = y[:, None] == np.unique(y) if is_class else y.reshape(len(Z), -1)
    return np.abs(Scaling.of(Y).apply(Y).astype(Z.dtype).T @ Z / len(Z), dtype=np.float64)


def doubt(X: np.ndarray, y: np.ndarray, n_wanted: int) -> np.ndarray:
    """(columns,): how far each column's best correlation falls short of the `n_wanted` best.

    Among many columns a search finds some that fit its folds by luck. Charging for this shortfall
    makes such a column prove more before it is kept.
    """
    relevance = correlations(Scaling.of(X).apply(X), y).max(axis=0)
    return np.maximum(np.sort(relevance)[-n_wanted:][0] - relevance, 0)
