"""Freezing a feature map and a readout as a model, with what it must know of its channels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibration.bad_channels.detection import extra_neighbours
from calibration.bad_channels.fitting import fit_statistics
from calibration.bad_channels.reliance import with_electrodes
from calibration.data.feature_map import FeatureMap
from calibration.recipes.schema import Recipe
from calibration.subjects.data import Data
from onlinebci.electrodes.statistics import MANY_CHANNELS
from onlinebci.features.description import Feature
from onlinebci.model.alignment import covariance_blocks
from onlinebci.model.model import Model
from onlinebci.model.readout import Readout

EXCHANGE_PRIOR = 0.05  # tuned by eye: rare, so that luck seldom turns a model round
_LEVEL_MARGIN = 10.0  # tuned by eye: times the largest sample of the calibration


def frozen(data: Data, feature_map: FeatureMap, readout: Readout, centers: np.ndarray) -> Model:
    """`centers` is the features' mean in training."""
    dataset = data.dataset
    return Model(
        window_samples=dataset.window,
        hop_samples=dataset.hop,
        features=feature_map.features,
        alignment=feature_map.alignment,
        recurrent=feature_map.recurrent,
        readout=readout,
        centers=tuple(centers.tolist()),
        cues=dataset.cues,
        targets=dataset.targets,
        trial=dataset.trial,
        exchange_prior=EXCHANGE_PRIOR if dataset.cues else 0.0,
        unit=dataset.unit,
        **_reading(data, feature_map.features, feature_map.channels),
    )


def _reading(data: Data, features: Sequence[Feature], channels: Sequence[str]) -> dict:
    """The fields of a model that reads `channels`. A DC offset is bounded if features feel one."""
    dataset, (amplitudes, peaks) = data.dataset, data.sizes
    columns = [dataset.signal.channels.index(name) for name in channels]
    bounded = dataset.leveled and dataset.feel_an_offset(features)
    return {
        "channels": tuple(channels),
        "amplitudes": tuple(amplitudes[columns].tolist()),
        "max_level": _LEVEL_MARGIN * float(peaks[columns].max()) if bounded else None,
    }


def with_repair(model: Model, data: Data, recipe: Recipe) -> Model:
    """The model with its channels' statistics, and any neighbours that it needs to repair them."""
    dataset, limits = data.searchable(recipe), recipe.selection
    signal, excerpts = dataset.signal, data.excerpts()
    columns = [signal.channels.index(name) for name in model.channels]
    blocks = covariance_blocks(model.features)
    thrifty = limits.budget_us or limits.channel_weight or limits.smallest
    enough = any(block.size >= MANY_CHANNELS for block in blocks) or len(columns) == len(
        signal.channels
    )
    if not (thrifty or enough):
        room = (limits.max_channels or len(signal.channels)) - len(columns)
        found = extra_neighbours(fit_statistics(excerpts), columns, room)
        columns = sorted(columns + [k for k in found if signal.channels[k] not in dataset.withheld])
    channels = [signal.channels[column] for column in columns]
    model = replace(model, **_reading(data, model.features, channels))
    samples = signal.data.take(columns, axis=1)
    return with_electrodes(model, samples, signal.starts, excerpts.of_channels(columns))
