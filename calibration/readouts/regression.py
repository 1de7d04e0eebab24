"""Ridge, PLS and multi-way PLS. Each ends as one linear map.

A *path* fits a whole series of models (one for each penalty, or number of components) to centered
`Z` (rows, columns) and `Y` (rows, targets), and returns their weights (models, targets, columns).
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from calibration.readouts.preparation import Scaling
from calibration.readouts.settings import EstimatorSettings
from calibration.splitters import series_splits
from onlinebci.errors import InputError

ALPHAS = np.logspace(-4, 2, 13)  # derived: from no penalty to no fit
MAX_COMPONENTS = 20  # derived: bounds the time
N_BLOCKS = 4  # tuned by eye: folds that choose among a path
MAX_SWEEPS = 200  # derived: bounds the time
NEGLIGIBLE = 1e-10
PILOT_ALPHA = 0.5  # tuned on trajectories: the ridge of the pilot fit
UNEXPLAINED = (0.2, 0.95)  # tuned on trajectories: the least and most that a pilot fit leaves
LEAST_SIZE = 1e-3  # derived: of the largest, so that every penalty is finite


def fit_regression(
    settings: EstimatorSettings,
    X: np.ndarray,
    Y: np.ndarray,
    blocks: np.ndarray | None,
    tensor_index: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Weights (targets, columns) and bias (targets,) for the raw columns of `X`."""
    scaling = Scaling.of(X)
    Z = scaling.apply(X)
    mean = Y.mean(axis=0)
    blocks = np.zeros(len(X), dtype=int) if blocks is None else blocks
    path = partial(_path, settings, tensor_index)
    size = settings.alpha if settings.kind == "ridge" else settings.components
    best = _best_on_path(path, Z, Y, blocks) if size == "auto" else -1
    return scaling.absorb(path(Z, Y - mean, blocks)[best], mean)


def _path(
    settings: EstimatorSettings,
    tensor_index: np.ndarray | None,
    Z: np.ndarray,
    Y: np.ndarray,
    blocks: np.ndarray,
) -> np.ndarray:
    if settings.kind == "ridge":
        alphas = ALPHAS if settings.alpha == "auto" else np.array([settings.alpha])
        if settings.focus:
            return focused_path(Z, Y, alphas / len(Z), settings.focus)
        return ridge_path(Z, Y, alphas)
    if settings.kind == "npls" and tensor_index is None:
        raise InputError("npls needs features that form a tensor: use the Morlet tensor, or pls")
    return pls_path(
        Z,
        Y,
        MAX_COMPONENTS if settings.components == "auto" else settings.components,
        step_weights=settings.smoothness * (blocks[1:] == blocks[:-1]),
        tensor_index=tensor_index if settings.kind == "npls" else None,
    )


def _best_on_path(
    path: Callable[..., np.ndarray], Z: np.ndarray, Y: np.ndarray, blocks: np.ndarray
) -> int:
    """The model with the least held-out error, each target weighed by its own variance."""
    gain = Scaling.of(Y).gain
    errors = []
    for train, test in series_splits(len(Z), N_BLOCKS):
        Z_train, Y_mean = Z[train], Y[train].mean(axis=0)
        Z_mean = Z_train.mean(axis=0)
        Z_train -= Z_mean
        weights = path(Z_train, Y[train] - Y_mean, blocks[train])
        predicted = np.tensordot(Z[test] - Z_mean, weights, axes=(1, 2)) + Y_mean
        errors.append(np.square((predicted - Y[test, None]) * gain).sum(axis=(0, 2)))
    return int(np.argmin(np.sum(errors, axis=0)))


def ridge_path(Z: np.ndarray, Y: np.ndarray, alphas: np.ndarray) -> np.ndarray:
    """For each alpha, the weights that minimize mean squared error + alpha |weights|²."""
    wide = Z.shape[1] > len(Z)
    values, vectors = np.linalg.eigh(Z @ Z.T if wide else Z.T @ Z)
    projected = (Y.T if wide else Y.T @ Z) @ vectors
    weights = projected / (values + len(Z) * alphas[:, None, None]) @ vectors.T
    return weights @ Z if wide else weights


def focused_path(Z: np.ndarray, Y: np.ndarray, alphas: np.ndarray, focus: float) -> np.ndarray:
    """As `ridge_path`, with each weight measured in the size that `focus` expects of it."""
    each = zip(Y.T, expected_sizes(Z, Y, focus), strict=True)
    return np.hstack([ridge_path(Z * sizes, y[:, None], alphas) * sizes for y, sizes in each])


def expected_sizes(X: np.ndarray, Y: np.ndarray, focus: float) -> np.ndarray:
    """(targets, columns): how large each standardized weight is likely to be, beside the noise.

    A pilot fit tells how much of a target is noise. Where most is, sizes follow the columns'
    correlations to the power `focus`, which mutes the many that fit by chance. Where little is,
    as also when there are few rows, the power falls towards 0 and all columns are shrunk alike.
    """
    Z, targets = Scaling.of(X).apply(X), Scaling.of(Y).apply(Y)
    pilot = ridge_path(Z, targets, np.array([PILOT_ALPHA]))[0]
    noise = np.mean((targets.T - pilot @ Z.T) ** 2, axis=1, keepdims=True).clip(*UNEXPLAINED)
    strength = np.abs(targets.T @ Z) + NEGLIGIBLE
    sizes = (strength / strength.max(axis=1, keepdims=True)) ** (focus * noise**2)
    sizes = np.maximum(sizes, LEAST_SIZE)
    return sizes / np.linalg.norm(sizes, axis=1, keepdims=True) * np.sqrt((1 - noise) / noise)


def pls_path(
    Z: np.ndarray,
    Y: np.ndarray,
    n_components: int,
    *,
    step_weights: np.ndarray,
    tensor_index: np.ndarray | None,
) -> np.ndarray:
    """The PLS weights after each of `n_components` components.

    Only the small matrix Z'Y is deflated, so a component costs two passes over `Z`.
    `step_weights` (rows - 1,) penalizes the square of each step of the prediction. With
    `tensor_index` (columns, modes), each direction is a product of one vector a mode: N-PLS.
    """
    covariance = Z.T @ Y
    exhausted = NEGLIGIBLE * np.linalg.norm(covariance)
    rotations, loadings = np.zeros((2, n_components, Z.shape[1]))
    terms = np.zeros((n_components, Y.shape[1], Z.shape[1]))
    for component in range(min(n_components, Z.shape[1])):
        if np.linalg.norm(covariance) <= exhausted:
            break
        direction = np.linalg.svd(covariance, full_matrices=False)[0][:, 0]
        if tensor_index is not None:
            direction = _separable_direction(covariance, direction, tensor_index)
        rotation = direction - (loadings @ direction) @ rotations
        score = Z @ rotation
        weighted = score - np.diff(step_weights * np.diff(score), prepend=0, append=0)
        energy = score @ weighted
        if energy <= NEGLIGIBLE:
            break
        rotations[component], loadings[component] = rotation, weighted @ Z / energy
        explained = rotation @ covariance
        terms[component] = np.outer(explained / energy, rotation)
        covariance = covariance - np.outer(loadings[component], explained)
    return np.cumsum(terms, axis=0)


def _separable_direction(
    covariance: np.ndarray, start: np.ndarray, tensor_index: np.ndarray
) -> np.ndarray:
    """The unit product of one vector a mode that covaries most with the targets.

    Alternating least squares over the cells that are present, from the largest cell of `start`.
    """
    peak = tensor_index[np.argmax(np.abs(start))]
    # Lean on the peak cell, but leave no cell at zero: in a sparse tensor it would stay there.
    factors = np.where(tensor_index == peak, 1.0, 0.1).T
    direction = start
    for _ in range(MAX_SWEEPS):
        wanted = covariance @ (direction @ covariance)
        for mode, position in enumerate(tensor_index.T):
            others = np.delete(factors, mode, axis=0).prod(axis=0)
            size = np.maximum(np.bincount(position, others**2), np.finfo(float).tiny)
            factor = np.bincount(position, wanted * others) / size
            factors[mode] = factor[position] / np.linalg.norm(factor)
        previous, direction = direction, factors.prod(axis=0)
        direction /= np.linalg.norm(direction)
        if np.linalg.norm(direction - previous) < 1e-8:
            break
    return direction
