"""Seeded matrices whose columns are correlated and on very different scales, and a reference."""

import numpy as np
from scipy.special import softmax
from scipy.stats import gaussian_kde
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.multiclass import OneVsRestClassifier
from sklearn.svm import SVC
from sklearn.utils.class_weight import compute_sample_weight


def _in_odd_units(X, rng):
    n_columns = X.shape[1]
    mixed = X @ (np.eye(n_columns) + 0.2 * rng.standard_normal((n_columns, n_columns)))
    return (mixed + rng.normal(0, 5, n_columns)) * np.logspace(-3, 3, n_columns)


def class_problem(n_classes, n_rows=120, n_columns=12):
    """Overlapping classes of unequal sizes."""
    rng = np.random.default_rng(n_classes)
    y = rng.permutation(np.arange(n_rows) % (2 * n_classes + 1) % n_classes)
    X = rng.standard_normal((n_rows, n_columns)) + rng.normal(0, 0.5, (n_classes, n_columns))[y]
    return _in_odd_units(X, rng), y


def target_problem(n_rows=200, n_columns=12, noise=2.0):
    """Three targets that are linear in the columns."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n_rows, n_columns))
    Y = X @ rng.standard_normal((n_columns, 3)) + rng.normal(10, noise, (n_rows, 3))
    return _in_odd_units(X, rng), Y


class Balanced(ClassifierMixin, BaseEstimator):
    """A scikit-learn classifier that takes its classes as equally likely; an SVC, one by one."""

    def __init__(self, model):
        self.model = model

    def fit(self, X, y):
        self.classes_, self.model_ = np.unique(y), clone(self.model)
        if "priors" in self.model.get_params():
            self.model_.set_params(priors=np.full(len(self.classes_), 1 / len(self.classes_)))
            self.model_.fit(X, y)
            return self
        with config_context(enable_metadata_routing=True):
            if isinstance(self.model, SVC):
                self.model_ = OneVsRestClassifier(self.model_.set_fit_request(sample_weight=True))
            self.model_.fit(X, y, sample_weight=compute_sample_weight("balanced", y))
        return self

    def predict(self, X):
        return self.model_.predict(X)

    def predict_proba(self, X):
        return self.model_.predict_proba(X)

    def decision_function(self, X):
        return self.model_.decision_function(X)


class ParzenReference(ClassifierMixin, BaseEstimator):
    """Naive Bayes on SciPy's kernel density estimates, with equal priors."""

    def fit(self, X, y):
        self.classes_, self.counts_ = np.unique(y, return_counts=True)
        # SciPy scales its factor by the unbiased deviation.
        factors = (4 / (3 * self.counts_)) ** 0.2 * np.sqrt(1 - 1 / self.counts_)
        self.densities_ = [
            [gaussian_kde(column, factor) for column in X[y == label].T]
            for label, factor in zip(self.classes_, factors, strict=True)
        ]
        return self

    def predict_proba(self, X):
        scores = [
            sum(density.logpdf(column) for density, column in zip(densities, X.T, strict=True))
            for densities in self.densities_
        ]
        return softmax(np.transpose(scores), axis=1)

    def predict(self, X):
        return self.classes_[self.predict_proba(X).argmax(axis=1)]
