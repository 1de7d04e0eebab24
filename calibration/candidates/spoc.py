"""Source power comodulation: the mixes of channels whose power best follows a target.

This is SPoC-lambda of Dähne and others, NeuroImage 86, 2014. Unlike MNE's and pyRiemann's, it
scales each window to one total power, and shrinks towards the diagonal, whatever the units.
"""

import numpy as np
from scipy.linalg import eigh

from calibration.data.dataset import Dataset
from calibration.readouts.preparation import Scaling
from calibration.readouts.relevance import correlations
from onlinebci.features.description import Filter

SHRINKAGE = 0.005  # tuned on simulated reaches: little, so that shared noise can be cancelled
_VALUES_KEPT, _FEWEST_WINDOWS = 2**23, 600  # derived: a bound on the memory, for each band


def window_covariances(
    dataset: Dataset, filters: tuple[Filter, ...], length: int, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Mean products (windows, channels, channels) of the newest `length` samples, and targets.

    The windows are those of `rows` among every so many, so that they overlap little and fit in
    memory. They are measured once for all folds.
    """
    channels, examples = dataset.signal.channels, dataset.examples
    most = max(_VALUES_KEPT // len(channels) ** 2, _FEWEST_WINDOWS)
    kept = np.arange(0, len(examples), max(length // dataset.hop, -(-len(examples) // most)))
    covariances = dataset.covariances(dataset.channel_signals(filters), kept, length, np.float32)
    wanted = np.isin(kept, rows)
    return covariances[wanted], examples.y[kept[wanted]]


def spoc_filters(
    covariances: np.ndarray, Y: np.ndarray, components: int
) -> dict[tuple[int, str], np.ndarray]:
    """Filters (channels,) of about unit power, from each window's covariance and targets.

    Keys are a target and a rank: the power of "+1" rises most with that target, and that of "-1"
    falls most.
    """
    n_windows, n_channels = covariances.shape[:2]
    flat = covariances.reshape(n_windows, -1)

    def mean(weights: np.ndarray) -> np.ndarray:
        total = weights.astype(flat.dtype) @ flat
        return total.reshape(n_channels, n_channels).astype(np.float64) / n_windows

    # Each window counts alike whatever its power, or one artifact would choose the filters.
    power = np.diagonal(covariances, axis1=1, axis2=2).astype(np.float64)
    weights = _normalizing(power @ (1 / np.maximum(np.median(power, axis=0), 1e-30)))
    whitening = np.linalg.inv(_shrunk(mean(weights)))
    weights = _normalizing((flat @ whitening.ravel().astype(flat.dtype)).astype(np.float64))
    mean_covariance, found = _shrunk(mean(weights)), {}
    for k, target in enumerate(Scaling.of(Y).apply(Y).T):
        vectors = eigh(mean(weights * target), mean_covariance)[1].T
        for rank in range(min(components, n_channels // 2)):
            found[k, f"+{rank + 1}"], found[k, f"-{rank + 1}"] = vectors[-1 - rank], vectors[rank]
    return found


def most_correlated(covariances: np.ndarray, Y: np.ndarray, count: int) -> np.ndarray:
    """The `count` channels, in order of position, whose log power correlates best with a target."""
    power = np.log(np.diagonal(covariances, axis1=1, axis2=2).astype(np.float64) + 1e-30)
    strength = correlations(Scaling.of(power).apply(power), Y).max(axis=0)
    return np.sort(np.argsort(-strength, kind="stable")[:count])


def _normalizing(power: np.ndarray) -> np.ndarray:
    """Weights that bring each window to the median power."""
    return np.divide(np.median(power), power, np.zeros(len(power)), where=power > 0)


def _shrunk(covariance: np.ndarray) -> np.ndarray:
    """Drawn towards its diagonal, which keeps filters off directions that only noise reaches."""
    power = covariance.diagonal()
    floor = 1e-12 * power.mean() + np.finfo(np.float32).tiny
    return (1 - SHRINKAGE) * covariance + np.diag(SHRINKAGE * power + floor)
