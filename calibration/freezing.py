"""Fitting the estimator to chosen features, and freezing the two as a model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibration.bad_channels.detection import extra_neighbours
from calibration.bad_channels.excerpts import Excerpts
from calibration.bad_channels.fitting import fit_statistics
from calibration.bad_channels.reliance import with_electrodes
from calibration.candidates.aligning import aligned, fit_alignment
from calibration.candidates.structure import column_structure
from calibration.data.dataset import Dataset
from calibration.data.examples import Examples
from calibration.readouts.dynamics import unchanging
from calibration.readouts.fitting import fit_readout
from calibration.readouts.regression import expected_sizes
from calibration.readouts.trial_ridge import row_statistics, trial_statistics
from calibration.recipes.schema import Recipe, Selection
from calibration.search.choosing import Choice
from onlinebci.electrodes.statistics import MANY_CHANNELS
from onlinebci.features.description import Feature
from onlinebci.features.plan import signals_computed
from onlinebci.model.alignment import covariance_blocks
from onlinebci.model.model import Model
from onlinebci.model.readout import Readout
from onlinebci.model.readout_statistics import MOST_FEATURES, ReadoutStatistics

_LEVEL_MARGIN = 10.0  # times the largest calibration sample
_USUAL_ALPHA = 0.5  # with which a trajectory goes on learning, if its estimator has none


def freeze(
    dataset: Dataset,
    recipe: Recipe,
    choice: Choice,
    train: np.ndarray,
    test: np.ndarray,
    earlier: Model | None = None,
) -> tuple[Model, np.ndarray]:
    """The model fitted on the rows `train`, and its scores (rows, scores) for the rows `test`.

    An `earlier` model with the same features adds what it was fitted on.
    """
    features, signal, examples = choice.features, dataset.signal, dataset.examples[train]
    channels = earlier.channels if earlier else channels_read(features, signal.channels)
    # Filters restart after a fault on any channel that is read, so the space's values may differ.
    same = len(channels) == len(signal.channels) or not signal.has_faults
    X = dataset.matrix(features) if same else dataset.extract(features, channels)
    final, alignment, statistics = not len(test), None, None
    if covariance_blocks(features) or (final and examples.in_trials):
        alignment = fit_alignment(dataset, features, train)
        X = aligned(features, alignment, X)
    training = X[train]
    if earlier or recipe.estimator.kind == "trial_ridge":
        statistics = _statistics(recipe, features, training, examples)
        statistics = _carrying_on(earlier, statistics) if earlier else statistics
        readout = statistics.readout(examples.in_trials)
    else:
        groups = examples.groups if examples.in_trials else _unbroken(examples.ends, dataset.hop)
        structure = column_structure(features)
        readout = fit_readout(recipe.estimator, training, examples.y, groups=groups, **structure)
        if final and readout.kind == "linear" and len(features) <= MOST_FEATURES:
            statistics = _statistics(recipe, features, training, examples)
    model = model_of(dataset, choice, channels, readout, training.mean(axis=0))
    model = replace(model, alignment=alignment, statistics=statistics if final else None)
    if final and recipe.dynamics.learn:  # `validated` fits them, once there are held-out scores
        model = replace(model, dynamics=unchanging(len(dataset.targets)))
    return model, readout.scores(X[test])


def model_of(
    dataset: Dataset,
    choice: Choice,
    channels: tuple[str, ...],
    readout: Readout,
    centers: np.ndarray,
) -> Model:
    columns = [dataset.signal.channels.index(name) for name in channels]
    return Model(
        channels=channels,
        window_samples=dataset.window,
        hop_samples=dataset.hop,
        features=choice.features,
        readout=readout,
        centers=tuple(centers.tolist()),
        amplitudes=tuple(dataset.signal.amplitudes[columns].tolist()),
        cues=dataset.cues,
        targets=dataset.targets,
        trial=dataset.trial,
        unit=dataset.unit,
        max_level=_max_level(dataset, choice.features, columns),
        n_candidates=choice.n_candidates,
    )


def channels_read(features: Sequence[Feature], channels: Sequence[str]) -> tuple[str, ...]:
    read = {name for signal in signals_computed(features) for name in signal.source.channels}
    return tuple(name for name in channels if name in read)


def with_repair(model: Model, dataset: Dataset, limits: Selection) -> Model:
    """The model with its channels' statistics, and any neighbours that it needs to repair them."""
    signal = dataset.signal
    excerpts = Excerpts.of(signal.data, signal.starts, signal.sfreq)
    columns = [signal.channels.index(name) for name in model.channels]
    blocks = covariance_blocks(model.features)
    thrifty = limits.budget_us or limits.channel_weight
    enough = any(block.size >= MANY_CHANNELS for block in blocks) or len(columns) == len(
        signal.channels
    )
    if not (thrifty or enough):
        room = (limits.max_channels or len(signal.channels)) - len(columns)
        found = extra_neighbours(fit_statistics(excerpts), columns, room)
        columns = sorted(columns + [k for k in found if signal.channels[k] not in dataset.withheld])
    channels = tuple(signal.channels[column] for column in columns)
    model = replace(model, channels=channels, amplitudes=tuple(signal.amplitudes[columns].tolist()))
    if model.max_level:
        model = replace(model, max_level=_max_level(dataset, model.features, columns))
    data = signal.data.take(columns, axis=1)
    return with_electrodes(model, data, signal.starts, excerpts.of_channels(columns))


def _statistics(
    recipe: Recipe, features: Sequence[Feature], X: np.ndarray, examples: Examples
) -> ReadoutStatistics:
    if examples.in_trials:
        return trial_statistics(X, examples.y, examples.groups, features)
    alpha = recipe.estimator.alpha if recipe.estimator.kind == "ridge" else "auto"
    if alpha == "auto" or not (focus := recipe.estimator.focus):
        return row_statistics(X, examples.y, _USUAL_ALPHA if alpha == "auto" else alpha)
    # The targets share one penalty here, which leaves room for a feature that any of them needs.
    room = np.mean(expected_sizes(X, examples.y, focus) ** 2, axis=0)
    statistics = row_statistics(X, examples.y, alpha / len(X))
    return replace(statistics, penalty=statistics.penalty / room)


def _carrying_on(earlier: Model, own: ReadoutStatistics) -> ReadoutStatistics:
    assert earlier.statistics is not None
    carried = earlier.statistics.carried_over(bool(earlier.alignment and earlier.alignment.follows))
    return own.with_earlier(carried)


def _unbroken(ends: np.ndarray, hop: int) -> np.ndarray:
    """Numbers the runs of consecutive windows."""
    return np.cumsum(np.diff(ends, prepend=ends[0]) > hop)


def _max_level(dataset: Dataset, features: Sequence[Feature], columns: list[int]) -> float | None:
    """A bound on the signal, if a DC offset would change these features."""
    if not dataset.leveled or not dataset.feel_an_offset(features):
        return None
    data = np.nan_to_num(dataset.signal.data[:, columns], posinf=0, neginf=0)
    return _LEVEL_MARGIN * float(np.abs(data).max())
