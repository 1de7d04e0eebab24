"""How good a decoder is. Each function takes the truth first.

Classes are indices (trials,), and a decision of -1, "none", counts as wrong. Trajectories are
(rows, targets) or (rows,), in time order, and their metrics give one value for each target.
A value that is undefined is NaN.
"""

import numpy as np
from sklearn import metrics

from calibration.readouts.preparation import Scaling, class_weights
from onlinebci.compiled import kernel

NEAR_ZERO = 0.01  # tuned by eye: as a share of the target's root mean square
_DTW_BAND = 50  # tuned by eye: rows in the Sakoe-Chiba band


def accuracy(truth: np.ndarray, decided: np.ndarray) -> float:
    """The share of correct decisions."""
    return float(metrics.accuracy_score(truth, decided))


def balanced_accuracy(truth: np.ndarray, decided: np.ndarray) -> float:
    """The mean recall of the classes that occur."""
    return float(np.average(truth == decided, weights=class_weights(truth)))


def kappa(truth: np.ndarray, decided: np.ndarray) -> float:
    """Cohen's kappa: 0 at chance, 1 when always right. NaN if only one class ever occurs."""
    if len(np.union1d(truth, decided)) < 2:
        return np.nan
    return float(metrics.cohen_kappa_score(truth, decided))


def confusion(truth: np.ndarray, decided: np.ndarray, n_classes: int) -> np.ndarray:
    """Counts (true class, decided class). Trials without a decision are in no column."""
    return metrics.confusion_matrix(truth, decided, labels=np.arange(-1, n_classes))[1:, 1:]


def kappa_over_time(truth: np.ndarray, decided: np.ndarray) -> np.ndarray:
    """Kappa (steps,) at each step of the trial, from decisions (trials, steps)."""
    return np.array([kappa(truth, step) for step in decided.T])


def information_transfer_rate(truth: np.ndarray, decided: np.ndarray, seconds: float) -> float:
    """The mutual information of class and decision, in bits a minute at one every `seconds`.

    It is 0 at chance or below. With equal classes and even errors it is Wolpaw's rate.
    """
    if balanced_accuracy(truth, decided) <= 1 / len(np.unique(truth)) + 1e-12:
        return 0.0
    return float(metrics.mutual_info_score(truth, decided) / np.log(2) * 60 / seconds)


def rmse(truth: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """Root mean squared error, in the target's unit."""
    return metrics.root_mean_squared_error(truth, predicted, multioutput="raw_values")


def scaled_mse(truth: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """Mean squared error over the truth's variance: 1 for always predicting its mean."""
    return (rmse(truth, predicted) * _inverse_deviation(truth)) ** 2


def mae(truth: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """Mean absolute error, in the target's unit."""
    return metrics.mean_absolute_error(truth, predicted, multioutput="raw_values")


def mape(truth: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """Mean absolute error as a share of the truth. NaN for a target that comes near zero."""
    sizes = np.abs(_columns(truth))
    defined = sizes.min(axis=0) > NEAR_ZERO * np.sqrt(np.mean(sizes**2, axis=0))
    shares = metrics.mean_absolute_percentage_error(truth, predicted, multioutput="raw_values")
    return np.where(defined, shares, np.nan)


def correlation(truth: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """Pearson's r. It is 0 for a constant prediction, and NaN for a constant truth."""
    truth, predicted = _columns(truth), _columns(predicted)
    standardized = Scaling.of(predicted).apply(predicted)
    covariance = np.mean((truth - truth.mean(axis=0)) * standardized, axis=0)
    return np.clip(covariance * _inverse_deviation(truth), -1, 1)


def correlation_within(truth: np.ndarray, predicted: np.ndarray, files: np.ndarray) -> np.ndarray:
    """The mean of each file's own r, by its rows, so that differences between files earn nothing.

    `files` is (rows,). A file in which a target stays still does not count for that target.
    """
    names, sizes = np.unique(files, return_counts=True)
    each = np.array([correlation(truth[files == name], predicted[files == name]) for name in names])
    counted = sizes @ np.isfinite(each)
    return sizes @ np.nan_to_num(each) / np.where(counted > 0, counted, np.nan)


def dtw(truth: np.ndarray, predicted: np.ndarray, band: int = _DTW_BAND) -> np.ndarray:
    """Dynamic time warping distance for each row, in the target's unit; at most the MAE.

    It is the least total absolute error when rows up to `band` apart may be matched.
    """
    if len(truth) != len(predicted):
        raise ValueError(f"got {len(truth)} true rows but {len(predicted)} predicted ones")
    pairs = zip(_columns(truth).T, _columns(predicted).T, strict=True)
    return np.array([_warped_error(a.copy(), b.copy(), band) / len(a) for a, b in pairs])


def smoothness(truth: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """The prediction's root mean squared step over the truth's. Above 1, it is more jittery."""
    ours, true = (np.linalg.norm(np.diff(_columns(x), axis=0), axis=0) for x in (predicted, truth))
    return np.divide(ours, true, out=np.full_like(true, np.nan), where=true > 0)


def _columns(values: np.ndarray) -> np.ndarray:
    return np.asarray(values, dtype=np.float64).reshape(len(values), -1)


def _inverse_deviation(values: np.ndarray) -> np.ndarray:
    gain = Scaling.of(_columns(values)).gain
    return np.where(gain > 0, gain, np.nan)


@kernel
def _warped_error(a: np.ndarray, b: np.ndarray, band: int) -> float:
    # cost[j + 1] is the least error of a path that matches the current row of `a` with b[j].
    cost = np.full(len(b) + 1, np.inf)
    cost[0] = 0.0
    for i in range(len(a)):
        first = max(0, i - band)
        diagonal, cost[first] = cost[first], np.inf
        for j in range(first, min(len(b), i + band + 1)):
            above = cost[j + 1]
            cost[j + 1] = abs(a[i] - b[j]) + min(diagonal, above, cost[j])
            diagonal = above
    return cost[-1]
