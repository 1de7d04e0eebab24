"""Carrying a model onto another cap, by the positions of the electrodes.

An electrode that the cap lacks is interpolated from the cap's nearest ones. The features thus keep
their meaning, whatever their family, and all that was learned of them still applies.
"""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.interpolate import RBFInterpolator

from calibration.bad_channels.detection import find_bad_channels
from calibration.bad_channels.excerpts import Excerpts
from calibration.candidates.aligning import FEWEST_TO_REREFERENCE
from calibration.candidates.anatomy import places_of
from calibration.data.preparing import Task
from calibration.data.signal import join
from onlinebci.errors import InputError, listing
from onlinebci.features.description import Signal, Source
from onlinebci.model.alignment import covariance_blocks
from onlinebci.model.coverage import missing_from
from onlinebci.model.model import Model
from onlinebci.recordings.naming import find_columns, matching_columns
from onlinebci.recordings.recording import Recording

logger = logging.getLogger(__name__)

# For each of a model's channels, the weights of the cap's channels that stand for it.
Mixing = Mapping[str, Mapping[str, float]]

_NEIGHBOURHOOD = 2.0  # tuned by eye: times the distance to the nearest electrode
_LEAST_WEIGHT = 0.01


def mixing_for(model: Model, recordings: Sequence[Recording], task: Task) -> Mixing | None:
    """None if the model can go on as it is. Raises InputError if the cap does not cover it."""
    has_all = all(all(matching_columns(model.channels, each.channels)) for each in recordings)
    if has_all and model.electrodes and not (task.channels or task.exclude):
        return None  # it repairs a dead electrode itself
    cap, types = _working_channels(model, recordings, task)
    shared = [
        name
        for name, columns in zip(model.channels, matching_columns(model.channels, cap), strict=True)
        if columns
    ]
    columns = find_columns(shared, cap, recordings[0].name)
    mixing = {name: {cap[column]: 1.0} for name, column in zip(shared, columns, strict=True)}
    places = places_of(cap, types)
    for name, (place, distances) in missing_from(model, cap, places, recordings[0].name).items():
        near = np.flatnonzero(distances <= _NEIGHBOURHOOD * distances.min())
        weights = zip(near, _interpolation(places[near], place), strict=True)
        mixing[name] = {cap[column]: float(weight) for column, weight in weights if weight}
    return mixing


def _working_channels(
    model: Model, recordings: Sequence[Recording], task: Task
) -> tuple[list[str], dict[str, str]]:
    """Those that may be read, and each channel's type."""
    signal = join(recordings, task.channels, task.exclude, task.targets, with_eog=True)
    excerpts = Excerpts.of(signal.data[:, : len(signal.inputs)], signal.starts, signal.sfreq)
    bad = [signal.inputs[column] for column in find_bad_channels(excerpts)]
    if len(bad) == len(signal.inputs):
        raise InputError(
            f"Every channel of {recordings[0].name} is flat, noisy or missing; check the amplifier "
            "and the cap, and record again."
        )
    if missed := [name for name in bad if matching_columns([name], model.channels)[0]]:
        logger.warning("Left out channels that are flat, noisy or missing: %s.", listing(missed))
    return [name for name in signal.channels if name not in bad], signal.types


def _interpolation(places: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The weights (places,) of linear kriging. They add up to 1, so the reference cancels."""
    _, distinct = np.unique(places.round(3), axis=0, return_index=True)  # T3 is also T7
    weights = np.zeros(len(places))
    each = RBFInterpolator(places[distinct], np.eye(len(distinct)), kernel="linear", degree=0)
    weights[distinct] = each(wanted[np.newaxis])[0]
    weights[np.abs(weights) < _LEAST_WEIGHT] = 0.0
    return weights / weights.sum()


def rewired(model: Model, mixing: Mixing) -> Model:
    """The model on the cap's channels, less all that it knew of its own."""

    @cache
    def source(old: Source) -> Source:
        weights: Counter[str] = Counter()
        for channel, weight in zip(old.channels, old.weights, strict=True):
            weights.update({name: weight * share for name, share in mixing[channel].items()})
        is_same = old.channels == (old.name,) and matching_columns([old.name], [*weights]) == [[0]]
        name = next(iter(weights)) if is_same else old.name
        reference = old.reference and source(old.reference)
        return Source(name, tuple(weights), tuple(weights.values()), reference)

    @cache
    def signals(old: tuple[Signal, ...]) -> tuple[Signal, ...]:
        return tuple(Signal(source(signal.source), signal.filters) for signal in old)

    features = tuple(replace(each, signals=signals(each.signals)) for each in model.features)
    channels = tuple(dict.fromkeys(name for weights in mixing.values() for name in weights))
    if alignment := model.alignment:
        counts = [len(features[block.start].inputs) for block in covariance_blocks(features)]
        enough = np.array(counts) >= FEWEST_TO_REREFERENCE
        alignment = replace(alignment, rereferenced=alignment.rereferenced * enough)
    return replace(
        model,
        channels=channels,
        features=features,
        alignment=alignment,
        amplitudes=(float(np.median(model.amplitudes)),) * len(channels),
        electrodes=None,
        spectra=None,
        rest=None if interpolated(mixing) else model.rest,  # its rate of errors would not hold
    )


def interpolated(mixing: Mixing) -> dict[str, dict[str, float]]:
    """The channels that the cap lacks, each with the weights of those that stand for it."""
    return {
        name: {other: round(weight, 3) for other, weight in weights.items()}
        for name, weights in mixing.items()
        if len(weights) > 1 or not matching_columns([name], [*weights])[0]
    }
