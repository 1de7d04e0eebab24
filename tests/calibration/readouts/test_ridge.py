import numpy as np
import pytest
from sklearn.linear_model import Ridge

from calibration.readouts.ridge import fit_ridge


@pytest.mark.parametrize(("n_columns", "shared"), [(5, False), (5, True), (60, False)])
def test_each_route_gives_scikit_learns_ridge(n_columns, shared):
    rng = np.random.default_rng(0)
    X, Y = rng.normal(3, 1, (30, n_columns)), rng.normal(1, 1, (30, 2))
    weights = rng.uniform(0.2, 2, 30)
    coef, intercept = fit_ridge(X, Y, weights, 0.7, X @ X.T if shared else None)
    peer = Ridge(0.7).fit(X, Y, weights)
    np.testing.assert_allclose(coef.T, peer.coef_, atol=1e-9)
    np.testing.assert_allclose(intercept, peer.intercept_, atol=1e-9)
