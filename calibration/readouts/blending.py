"""Weighing a recurrent readout against a linear one, by their held-out errors."""

from collections.abc import Sequence

import numpy as np

from onlinebci.model.readout import Readout


def recurrent_shares(
    truth: Sequence[np.ndarray], linear: Sequence[np.ndarray], recurrent: Sequence[np.ndarray]
) -> np.ndarray:
    """(targets,): the share from 0 to 1 with the least squared error; 0 unless most folds gain.

    Each argument has an array (rows, targets) for each fold. A fold's mean is left out, since its
    models lean to the other folds' means.
    """

    def centred(first: Sequence[np.ndarray]) -> list[np.ndarray]:
        differences = (one - other for one, other in zip(first, linear, strict=True))
        return [each - each.mean(axis=0) for each in differences]

    errors, changes = centred(truth), centred(recurrent)
    along = np.array([(e * c).sum(axis=0) for e, c in zip(errors, changes, strict=True)])
    squares = np.array([(c * c).sum(axis=0) for c in changes])
    shares = np.clip(along.sum(axis=0) / (squares.sum(axis=0) + np.finfo(float).tiny), 0, 1)
    gains = 2 * shares * along - shares**2 * squares
    return np.where(np.sign(gains).sum(axis=0) > 0, shares, 0.0)


def held_out_blends(
    truth: Sequence[np.ndarray], linear: Sequence[np.ndarray], recurrent: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """Each fold's scores, mixed by the `recurrent_shares` that the other folds give."""
    blends = []
    for k in range(len(truth)):
        others = ([*each[:k], *each[k + 1 :]] for each in (truth, linear, recurrent))
        blends.append(linear[k] + recurrent_shares(*others) * (recurrent[k] - linear[k]))
    return blends


def blended(linear: Readout, recurrent: Readout, shares: np.ndarray) -> Readout:
    """The readout of features and states whose scores are that mix of these two readouts'."""
    own, other = linear.arrays, recurrent.arrays
    weights = np.pad(own["weights"], ((0, 0), (0, recurrent.n_features - linear.n_features)))
    return Readout(
        "linear",
        {
            "weights": weights + shares[:, np.newaxis] * (other["weights"] - weights),
            "bias": own["bias"] + shares * (other["bias"] - own["bias"]),
        },
    )
