"""Ridge regression that counts trials, and the statistics from which a readout goes on.

It is fitted to windows, but a trial's windows weigh 1 together, so that a fixed ridge is strong for
a few dozen trials and fades as they grow.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibration.readouts.preparation import class_weights, trial_classes
from onlinebci.features.description import Feature
from onlinebci.model.alignment import covariance_blocks
from onlinebci.model.readout_statistics import ReadoutStatistics

ALPHA = 0.3  # tuned on eegmmidb: the ridge, where a window's variance over all features is 1
_FEWEST_SHARES = 400  # tuned on graz-2b: however few the features, none is expected to say more
_LEAST_SHARE = 0.1  # tuned by eye: of an even one, so that --adapt can still learn from a band
_STRANGERS_SHARE = 0.1  # tuned on eegmmidb: what another's trial is worth, beside one's own
_LEAST_WORTH = 100.0  # tuned on eegmmidb: trials that a pool counts for, if it has so many
_MOST_WINDOWS = 8000  # derived: bounds the time
_LEAST_VARIANCE = 1e-30


def trial_statistics(
    X: np.ndarray, y: np.ndarray, trials: np.ndarray | None, features: Sequence[Feature] = ()
) -> ReadoutStatistics:
    """Of the windows `X` (rows, features), with the class and the trial of each."""
    penalty = penalties(X.var(axis=0), features)
    trials = np.arange(len(y)) if trials is None else trials
    _, trial, sizes = np.unique(trials, return_inverse=True, return_counts=True)
    if (stride := min(len(y) // _MOST_WINDOWS, sizes.min())) > 1:  # neighbours mostly overlap
        return replace(
            trial_statistics(X[::stride], y[::stride], trials[::stride]), penalty=penalty
        )
    weights = (class_weights(trial_classes(y, trials)) / sizes)[trial]
    return ReadoutStatistics.of(X, y[:, np.newaxis] == np.arange(y.max() + 1), weights, penalty)


def worth_of_strangers(n_trials: float) -> float:
    """How many of a person's own trials so many of other people's stand for."""
    return max(_STRANGERS_SHARE * n_trials, min(n_trials, _LEAST_WORTH))


def row_statistics(X: np.ndarray, Y: np.ndarray, alpha: float) -> ReadoutStatistics:
    """Of a trajectory's rows, with the ridge `alpha` for each row of standardized columns."""
    penalty = alpha * len(X) * _nonzero(X.var(axis=0))
    return ReadoutStatistics.of(X, Y, np.ones(len(X)), penalty)


def penalties(variances: np.ndarray, features: Sequence[Feature] = ()) -> np.ndarray:
    """The ridge (features,) that gives each band of each family the same prior variance.

    A covariance's parts keep their sizes, which are the tangent space's own. Other features are
    standardized.
    """
    variances = np.array(variances)
    for block in covariance_blocks(features):
        variances[block.columns] = variances[block.columns].mean()
    kind = _kinds(features)
    sizes = np.bincount(kind)[kind] if features else len(variances)
    scarcity = max(_FEWEST_SHARES / len(variances), 1.0)
    return ALPHA * scarcity * (kind.max() + 1) * sizes * _nonzero(variances)


def with_bands_weighed(
    statistics: ReadoutStatistics, features: Sequence[Feature]
) -> ReadoutStatistics:
    """The prior variance is shared out again, by how much of each band the classes explain.

    This is centred kernel alignment (Cortes and others, JMLR 13, 2012). A band that says nothing
    then adds little noise, without the risk of dropping one that says a little.
    """
    kind = _kinds(features)
    explained = np.square(statistics.products).sum(axis=0) / statistics.penalty
    shares = np.bincount(kind, explained) + _LEAST_VARIANCE
    shares = np.maximum(shares / shares.mean(), _LEAST_SHARE)
    return replace(statistics, penalty=statistics.penalty / shares[kind])


def _kinds(features: Sequence[Feature]) -> np.ndarray:
    """(features,): a number for each band of each family."""
    kinds: dict[object, int] = {}
    return np.array([kinds.setdefault((f.family, f.band), len(kinds)) for f in features] or [0])


def _nonzero(variances: np.ndarray) -> np.ndarray:
    """A constant column gets an ordinary ridge, and so no weight."""
    return np.where(variances > _LEAST_VARIANCE, variances, 1.0)
