"""Temperature scaling, which calibrates the softmax of a classifier's scores."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from calibration.readouts.preparation import class_weights

TYPICAL_LOG_ODDS = (1e-2, 1e2)  # derived: from chance to certain, for a typical scaled score


def fit_temperature(scores: np.ndarray, y: np.ndarray) -> float:
    """The positive factor by which to *multiply* scores so that their softmax is calibrated.

    `scores` (rows, classes) must be held out from the fit; `y` (rows,) holds class indices.
    Each class counts equally, however many rows it has.
    As in Platt's method the targets are softened, as if each class had been wrong once, so
    separable scores do not become certain. Scores no better than chance become nearly uniform.
    """
    n_rows, n_classes = scores.shape
    spreads = np.ptp(scores, axis=1)
    if not spreads.any():
        return 1.0
    typical = np.median(spreads[spreads > 0])
    targets = (n_rows * np.eye(n_classes)[y] + 1) / (n_rows + n_classes)
    targets *= class_weights(y)[:, np.newaxis]

    def loss(log_factor: float) -> float:
        return -np.sum(targets * log_softmax(scores * (np.exp(log_factor) / typical), axis=1))

    best = minimize_scalar(loss, bounds=np.log(TYPICAL_LOG_ODDS), method="bounded")
    return float(np.exp(best.x) / typical)
