"""QPFS against a general solver, and on a case whose answer is known."""

import numpy as np
import pytest
from scipy.optimize import minimize

from calibration.search import qpfs
from calibration.search.qpfs import qpfs_weights
from tests.support.problems import target_problem


@pytest.mark.parametrize("max_dense_columns", [500, 0])
def test_weights_solve_the_quadratic_program(max_dense_columns, monkeypatch):
    monkeypatch.setattr(qpfs, "MAX_DENSE_COLUMNS", max_dense_columns)
    X, Y = target_problem(40, 30)
    correlations = np.abs(np.corrcoef(X.T, Y.T))
    Q, b = correlations[:30, :30], correlations[:30, 30:].mean(axis=1)
    least = np.linalg.eigvalsh(Q)[0]
    assert least < 0
    Q -= least * np.eye(30)
    a = Q.mean() / (Q.mean() + b.mean())
    expected = minimize(
        lambda z: (1 - a) * z @ Q @ z - a * b @ z,
        np.full(30, 1 / 30),
        bounds=[(0, 1)] * 30,
        constraints={"type": "eq", "fun": lambda z: z.sum() - 1},
        tol=1e-14,
    )
    assert qpfs_weights(X, Y) == pytest.approx(expected.x, abs=1e-3)


def test_copies_share_a_weight_and_a_constant_gets_none():
    a, b, noise = np.random.default_rng(0).standard_normal((3, 2000))
    weights = qpfs_weights(np.column_stack([a, -2 * a, b, noise, 0 * a]), (a + b > 0).astype(int))
    assert weights.sum() == pytest.approx(1)
    assert weights[0] + weights[1] == pytest.approx(weights[2], abs=0.03)
    assert weights[3] < weights[2] / 2
    assert weights[4] == 0
