"""Quadratic programming feature selection (Katrutsa and Strijov): relevant but not redundant."""

import numpy as np
from scipy.sparse.linalg import eigsh

from calibration.readouts.preparation import Scaling
from calibration.readouts.relevance import correlations
from onlinebci.compiled import kernel

MAX_DENSE_COLUMNS = 500
BLOCK_ROWS = 1024
MAX_EXCHANGES = 1_000_000
TOLERANCE = 1e-7


def qpfs_weights(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A weight for each column of `X`; they add up to 1, and many are exactly 0.

    They minimize (1 - a) z'Qz - a b'z. Q holds the columns' absolute correlations, shifted to be
    positive semi-definite; b holds their mean absolute correlation with the targets; and
    a = mean(Q) / (mean(Q) + mean(b)). `y` is class indices (integers), or (rows, targets).
    """
    scaling = Scaling.of(X)
    varies = scaling.gain > 0
    if not varies.any():
        return np.full(X.shape[1], 1 / X.shape[1])
    # Single precision halves the time and memory, and correlations need no more.
    Z = np.empty((len(X), varies.sum()), dtype=np.float32)
    for start in range(0, len(X), BLOCK_ROWS):
        Z[start : start + BLOCK_ROWS] = scaling.apply(X[start : start + BLOCK_ROWS])[:, varies]
    relevance = correlations(Z, y).mean(axis=0)
    similarity = Z.T @ Z
    np.abs(similarity, out=similarity)
    similarity /= len(Z)
    similarity[np.diag_indices_from(similarity)] -= min(_least_eigenvalue(similarity), 0)
    # Dividing the objective by 2 (1 - a) leaves z'Qz / 2 - (a / (1 - a)) b'z / 2.
    odds = similarity.mean(dtype=np.float64) / max(relevance.mean(), np.finfo(float).eps)
    weights = np.zeros(X.shape[1])
    weights[varies] = _minimize_on_simplex(similarity, odds * relevance / 2)
    return weights


def _least_eigenvalue(matrix: np.ndarray) -> float:
    if len(matrix) <= MAX_DENSE_COLUMNS:
        return np.linalg.eigvalsh(matrix)[0]
    start = np.random.default_rng(0).standard_normal(len(matrix), dtype=np.float32)
    return eigsh(matrix, 1, which="SA", v0=start, tol=1e-2, return_eigenvectors=False)[0]


@kernel
def _minimize_on_simplex(Q: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The z >= 0 with sum 1 that minimizes z'Qz / 2 - b'z.

    Each exchange moves weight from the column with the steepest gradient to the one with the least.
    """
    z = np.zeros(len(b))
    z[np.argmax(b)] = 1
    gradient = Q[np.argmax(b)] - b
    for _ in range(MAX_EXCHANGES):
        taker = giver = int(np.argmin(gradient))
        for column in range(len(z)):
            if z[column] > 0 and gradient[column] > gradient[giver]:
                giver = column
        slope = gradient[giver] - gradient[taker]
        if slope < TOLERANCE:
            break
        curvature = Q[giver, giver] + Q[taker, taker] - 2 * Q[giver, taker]
        moved = slope / curvature if slope < z[giver] * curvature else z[giver]
        z[giver] -= moved
        z[taker] += moved
        for column in range(len(z)):
            gradient[column] += moved * (Q[taker, column] - Q[giver, column])
    return z
