"""Weighted ridge regression, for whatever is fitted once with one penalty."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve


def fit_ridge(
    X: np.ndarray, Y: np.ndarray, weights: np.ndarray, alpha: float, gram: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients (columns, targets) and intercept (targets,) of scikit-learn's `Ridge`.

    `X` is (rows, columns), `Y` (rows, targets) and `weights` (rows,), all positive. Folds of one
    wide matrix can share its `gram`, X X'.
    """
    shares = weights / weights.sum()
    x_mean, y_mean = shares @ X, shares @ Y
    if gram is None and X.shape[1] <= len(X):
        weighted = (X - x_mean).T * weights
        scatter = weighted @ (X - x_mean) + alpha * np.eye(X.shape[1])
        coef = cho_solve(cho_factor(scatter), weighted @ (Y - y_mean))
    else:
        gram = X @ X.T if gram is None else gram
        means = gram @ shares
        centred = gram - means - means[:, np.newaxis] + shares @ means
        dual = cho_solve(cho_factor(centred + np.diag(alpha / weights)), Y - y_mean)
        coef = X.T @ dual - np.outer(x_mean, dual.sum(axis=0))
    return coef, y_mean - x_mean @ coef
