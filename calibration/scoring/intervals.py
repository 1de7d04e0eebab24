"""95 % intervals for scores whose trials weigh unequally, or are not independent.

For classes it is Wilson's, over trials. For a trajectory it is a jackknife over blocks of time,
widened because the folds share their training data.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri, stdtrit

_QUANTILE = 0.975  # derived: the upper end of a two-sided 95 % interval
_Z = float(ndtri(_QUANTILE))
_JACKKNIFE_BLOCKS = 10  # tuned by eye: few, so that each outlasts the autocorrelation
_NEARLY_ONE = 1 - 1e-12


def share_right(
    right: np.ndarray, weights: np.ndarray, clusters: np.ndarray | None = None
) -> tuple[float, list[float]]:
    """The weighted share of trials that are `right`, and Wilson's interval. All are (trials,).

    Unequal weights make the trials worth fewer, and so do `clusters` that succeed or fail together.
    """
    share = float(np.average(right, weights=weights))
    n = weights.sum() ** 2 / np.square(weights).sum()
    if clusters is not None and 0 < share < 1:
        index = np.unique(clusters, return_inverse=True)[1]
        totals = np.bincount(index, weights * (right - share)) / weights.sum()
        variance = np.square(totals).sum() * len(totals) / (len(totals) - 1)
        n = share * (1 - share) / max(variance, share * (1 - share) / n)
    middle = (n * share + _Z**2 / 2) / (n + _Z**2)
    margin = _Z * np.sqrt(n * share * (1 - share) + (_Z / 2) ** 2) / (n + _Z**2)
    return share, np.clip([min(middle - margin, share), max(middle + margin, share)], 0, 1).tolist()


def correlation_interval(
    correlation_of: Callable[[np.ndarray], float], n_rows: int, cross_validated: bool
) -> list[float]:
    """By a jackknife of Fisher's z, which leaves out one long block of time after another."""
    rows = np.arange(n_rows)
    blocks = np.array_split(rows, min(_JACKKNIFE_BLOCKS, n_rows))
    values = [correlation_of(rows), *(correlation_of(np.delete(rows, block)) for block in blocks)]
    whole, *partial = np.arctanh(np.clip(values, -_NEARLY_ONE, _NEARLY_ONE))
    # Each of two folds is decoded by what was learned from the other, so a correlation that
    # they have by chance is counted twice. No resampling of the outputs can see that.
    variance = (len(blocks) - 1) * np.var(partial) * (2 if cross_validated else 1)
    margin = stdtrit(len(blocks) - 1, _QUANTILE) * np.sqrt(variance)
    return np.tanh([whole - margin, whole + margin]).tolist()
