"""LDA, logistic regression, SVMs and the distance classifiers.

`y` holds class indices, each of which occurs. Classes are taken as equally likely: how often each
was cued says nothing of what the person will want, and would outweigh a single window's evidence.
"""

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC, LinearSVC

from calibration.readouts.preparation import Scaling, class_weights
from calibration.readouts.settings import EstimatorSettings
from onlinebci.model.readout import Readout


def linear_readout(weights: np.ndarray, bias: np.ndarray) -> Readout:
    """Scores `weights` (scores, columns) · row + `bias`."""
    return Readout("linear", {"weights": weights, "bias": bias})


def fit_lda(settings: EstimatorSettings, X: np.ndarray, y: np.ndarray) -> Readout:
    scaling = Scaling.of(X)
    priors = np.full(y.max() + 1, 1 / (y.max() + 1))
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=settings.shrinkage, priors=priors)
    # scikit-learn warns of a class with one row. Given twice, it has the same mean and no spread.
    rows = np.repeat(np.arange(len(y)), 1 + (np.bincount(y)[y] == 1))
    lda.fit(scaling.apply(X[rows]), y[rows])
    return linear_readout(*scaling.absorb(per_class(lda.coef_), per_class(lda.intercept_)))


def fit_logistic(settings: EstimatorSettings, X: np.ndarray, y: np.ndarray) -> Readout:
    scaling = Scaling.of(X)
    model = LogisticRegression(C=settings.C, class_weight="balanced", tol=1e-6, max_iter=10_000)
    model.fit(scaling.apply(X), y)
    return linear_readout(*scaling.absorb(per_class(model.coef_), per_class(model.intercept_)))


def fit_svm(settings: EstimatorSettings, X: np.ndarray, y: np.ndarray) -> Readout:
    """One against the rest. The scores are margins, not yet log-probabilities."""
    scaling = Scaling.of(X)
    Z, costs = scaling.apply(X), class_weights(y)
    if settings.kernel == "linear":
        svm = LinearSVC(C=settings.C, dual=False, tol=1e-6, max_iter=10_000).fit(Z, y, costs)
        return linear_readout(*scaling.absorb(per_class(svm.coef_), per_class(svm.intercept_)))

    gamma = 1 / X.shape[1] if settings.gamma == "auto" else settings.gamma
    contested = range(y.max() + 1) if y.max() > 1 else [1]
    weights, bias = np.zeros((len(contested), len(X))), np.zeros(len(contested))
    for index, label in enumerate(contested):
        svm = SVC(C=settings.C, kernel=settings.kernel, gamma=gamma).fit(Z, y == label, costs)
        weights[index, svm.support_], bias[index] = svm.dual_coef_[0], svm.intercept_[0]
    support = weights.any(axis=0)
    arrays = {"weights": per_class(weights[:, support]).T, "bias": per_class(bias)}
    if settings.kernel == "rbf":
        arrays |= {"vectors": X[support], "gains": np.sqrt(gamma) * scaling.gain}
    else:
        vectors, offsets = scaling.absorb(gamma * Z[support], np.zeros(support.sum()))
        arrays |= {"vectors": vectors, "offsets": offsets}
    return Readout(settings.kernel, arrays)


def fit_nearest_mean(X: np.ndarray, y: np.ndarray) -> Readout:
    """Minus half the squared distance to each class's mean, less what all classes share."""
    scaling = Scaling.of(X)
    means = scaling.apply(np.array([X[y == label].mean(axis=0) for label in np.unique(y)]))
    return linear_readout(*scaling.absorb(means, -0.5 * np.square(means).sum(axis=1)))


def fit_least_distortion(X: np.ndarray, y: np.ndarray, distortion_class: np.ndarray) -> Readout:
    """Minus the mean of each class's own columns, the distortions under its codebooks.

    A class that was left no column stands at the mean distortion of the training rows.
    """
    own = distortion_class == np.arange(y.max() + 1)[:, None]
    counts = own.sum(axis=1)
    weights = -1.0 * own / np.maximum(counts, 1)[:, None]
    return linear_readout(weights, np.where(counts > 0, 0.0, -X.mean()))


def per_class(values: np.ndarray) -> np.ndarray:
    """Share the single score that scikit-learn gives two classes between them."""
    return np.concatenate([-values, values]) / 2 if len(values) == 1 else values
