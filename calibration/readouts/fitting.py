"""From settings and a matrix to a frozen readout."""

import numpy as np

from calibration.examples import Examples
from calibration.readouts import classifiers
from calibration.readouts.bayes import NAIVE_BAYES
from calibration.readouts.given import GivenEstimator
from calibration.readouts.preparation import trial_classes
from calibration.readouts.probabilities import fit_temperature
from calibration.readouts.regression import fit_regression
from calibration.readouts.settings import EstimatorSettings
from calibration.readouts.trial_ridge import trial_statistics
from calibration.splitters import ByTrial
from onlinebci.errors import InputError
from onlinebci.model.readout import Readout

CALIBRATION_FOLDS = 5  # derived: as in scikit-learn's CalibratedClassifierCV


def fit_readout(
    settings: EstimatorSettings,
    X: np.ndarray,
    y: np.ndarray,
    *,
    groups: np.ndarray | None = None,
    tensor_index: np.ndarray | None = None,
    distortion_class: np.ndarray | None = None,
    calibrate: bool = True,
) -> Readout:
    """Fit an estimator to `X` (rows, columns), in time order, and freeze it.

    `y` is (rows,) class indices, or (rows, targets).
    `groups` (rows,) is the trial that each row is a window of, or the unbroken block it lies in.
    `tensor_index` (columns, modes) is each column's place in the tensor, for N-PLS.
    `distortion_class` (columns,) makes "distance" choose the class whose columns are least.
    `calibrate` scales an SVM's margins to log-probabilities. That takes five more fits, and
    changes no decision.
    """
    if isinstance(settings, GivenEstimator):
        return settings.fit(X, y)
    if settings.regresses:
        Y = np.asarray(y, dtype=np.float64).reshape(len(X), -1)
        return classifiers.linear_readout(*fit_regression(settings, X, Y, groups, tensor_index))
    counts = np.bincount(y)
    if len(counts) < 2 or not counts.all():
        raise InputError("a class has no trial left to train on: record more trials of each class")
    if settings.kind == "lda":
        return classifiers.fit_lda(settings, X, y)
    if settings.kind == "trial_ridge":
        return trial_statistics(X, y, groups).readout(classes=True)
    if settings.kind == "logistic":
        return classifiers.fit_logistic(settings, X, y)
    if settings.kind == "svm":
        factor = _svm_temperature(settings, X, y, groups) if calibrate else 1.0
        return classifiers.fit_svm(settings, X, y).scaled(factor)
    if settings.kind in NAIVE_BAYES:
        return NAIVE_BAYES[settings.kind](X, y).freeze()
    if distortion_class is None:
        return classifiers.fit_nearest_mean(X, y)
    return classifiers.fit_least_distortion(X, y, distortion_class)


def _svm_temperature(
    settings: EstimatorSettings, X: np.ndarray, y: np.ndarray, trials: np.ndarray | None
) -> float:
    """The factor that calibrates held-out margins. A trial's windows stay in one fold."""
    if np.bincount(trial_classes(y, trials)).min() < 2:
        return 1.0
    scores = np.empty((len(X), y.max() + 1))
    for train, test in ByTrial(CALIBRATION_FOLDS, gap=1).split(Examples.of_rows(y, trials)):
        scores[test] = classifiers.fit_svm(settings, X[train], y[train]).scores(X[test])
    return fit_temperature(scores, y)
