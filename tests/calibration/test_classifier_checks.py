"""scikit-learn's estimator checks, with each of their rows turned into a simulated trial."""

from numbers import Number

import numpy as np
import pytest
from scipy.sparse import issparse
from sklearn.base import clone
from sklearn.utils.estimator_checks import estimator_checks_generator

from calibration import Classifier

RECIPE = {
    "features": [{"family": "band_power", "bands": [[8, 13]]}],
    "selection": {"method": "all"},
    "validation": {"folds": 2},
}
SFREQ = 64
NOT_APPLICABLE = {
    "check_estimators_empty_data_messages": "it wants the refusal to give a 2-D shape",
    "check_fit2d_1feature": "one of its classes has three trials, and calibration needs five",
}


def as_trials(X):
    """A column becomes a channel, and its value the size of a 10 Hz rhythm. Flaws are kept."""
    if issparse(X):
        return X
    values, times = np.asarray(X)[..., np.newaxis], np.arange(SFREQ // 2) / SFREQ
    if not all(isinstance(value, Number) for value in values.flat):
        return np.repeat(values, len(times), axis=-1)
    noise = np.random.default_rng(0).standard_normal((*values.shape[1:-1], len(times)))
    return (10 + values) * np.sin(2 * np.pi * 10 * times) + noise


class OnRows(Classifier):
    """The checks pass over an estimator that takes no 2-D arrays."""

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = True
        return tags

    def fit(self, X, y):
        return super().fit(as_trials(X), y)

    def predict_proba(self, X):
        return super().predict_proba(as_trials(X))


ESTIMATOR = OnRows(SFREQ, recipe=RECIPE, n_jobs=1)
# Of a check's variants only the last, with read-only or float32 data, is worth its time.
CHECKS = {
    getattr(check.func, "func", check.func).__name__: check
    for _, check in estimator_checks_generator(ESTIMATOR)
}


@pytest.mark.parametrize("name", sorted(CHECKS.keys() - NOT_APPLICABLE.keys()))
def test_estimator_checks(name):
    CHECKS[name](clone(ESTIMATOR))
