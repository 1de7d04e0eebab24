"""Fitting the estimator to chosen features, and freezing the two as a model."""

from collections.abc import Sequence

import numpy as np

from calibration.bank.structure import column_structure
from calibration.data.dataset import Dataset
from calibration.estimators.fitting import fit_readout
from calibration.recipes.schema import Recipe
from calibration.search.choosing import Choice
from onlinebci.features.description import Feature
from onlinebci.model.model import Model

_LEVEL_MARGIN = 10.0  # times the largest calibration sample


def freeze(
    dataset: Dataset, recipe: Recipe, choice: Choice, train: np.ndarray, test: np.ndarray
) -> tuple[Model, np.ndarray]:
    """The model fitted on the rows `train`, and its scores (rows, scores) for the rows `test`."""
    features, signal, examples = choice.features, dataset.signal, dataset.examples[train]
    read = frozenset().union(*(feature.inputs for feature in features))
    columns = [column for column, name in enumerate(signal.channels) if name in read]
    channels = tuple(signal.channels[column] for column in columns)
    # Filters restart after a fault on any channel that is read, so the bank's values may differ.
    same = len(columns) == len(signal.channels) or not signal.has_faults
    X = dataset.matrix(features) if same else dataset.extract(features, channels)
    training = X[train]
    readout = fit_readout(
        recipe.estimator,
        training,
        examples.y,
        groups=examples.groups if examples.in_trials else _unbroken(examples.ends, dataset.hop),
        **column_structure(features),
    )
    model = Model(
        channels=channels,
        window_samples=dataset.window,
        hop_samples=dataset.hop,
        features=features,
        readout=readout,
        centers=tuple(training.mean(axis=0).tolist()),
        amplitudes=tuple(signal.amplitudes[columns].tolist()),
        cues=dataset.cues,
        targets=dataset.targets,
        trial=dataset.trial,
        unit=dataset.unit,
        max_level=_max_level(dataset, features, columns),
        n_candidates=choice.n_candidates,
    )
    return model, readout.scores(X[test])


def _unbroken(ends: np.ndarray, hop: int) -> np.ndarray:
    """Numbers the runs of consecutive windows."""
    return np.cumsum(np.diff(ends, prepend=ends[0]) > hop)


def _max_level(dataset: Dataset, features: Sequence[Feature], columns: list[int]) -> float | None:
    """A bound on the signal, if a DC offset would change these features."""
    if not dataset.leveled or not dataset.feel_an_offset(features):
        return None
    data = np.nan_to_num(dataset.signal.data[:, columns], posinf=0, neginf=0)
    return _LEVEL_MARGIN * float(np.abs(data).max())
