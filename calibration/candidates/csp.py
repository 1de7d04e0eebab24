"""Common spatial patterns: the mixes of channels whose power best tells a class from the rest.

For two classes these are MNE's and pyRiemann's filters. For more, those diagonalize all the classes
jointly, whereas this takes one against the rest, so that each filter is named for a class.
"""

import numpy as np
from scipy.linalg import eigh

SHRINKAGE = 0.05


def csp_filters(
    covariances: np.ndarray, y: np.ndarray, n_classes: int, components: int
) -> dict[tuple[int, str], np.ndarray]:
    """Filters (channels,) of unit mean power, from each trial's covariance and class.

    Keys are a class and a rank: "-1" is where that class has the least power against the rest,
    "+1" the most. With two classes, one's "+" is the other's "-", and is left out.
    """
    n_channels = covariances.shape[1]
    means = np.array([covariances[y == k].mean(axis=0) for k in range(n_classes)])
    # Shrinking towards a sphere keeps the filters off directions that only noise reaches.
    sphere = np.eye(n_channels) * np.trace(means.mean(axis=0)) / n_channels
    means = (1 - SHRINKAGE) * means + SHRINKAGE * sphere
    found = {}
    for k, mean in enumerate(means):
        vectors = eigh(mean, means.mean(axis=0))[1].T
        for rank in range(min(components, n_channels // 2)):
            found[k, f"-{rank + 1}"] = vectors[rank]
            if n_classes > 2:
                found[k, f"+{rank + 1}"] = vectors[-1 - rank]
    return found


def most_discriminative(covariances: np.ndarray, y: np.ndarray, count: int) -> np.ndarray:
    """The `count` channels, in order of position, whose log power differs most between classes."""
    power = np.log(np.diagonal(covariances, axis1=1, axis2=2) + 1e-30)
    between = np.var([power[y == k].mean(axis=0) for k in np.unique(y)], axis=0)
    return np.sort(np.argsort(-between / (power.var(axis=0) + 1e-30), kind="stable")[:count])
