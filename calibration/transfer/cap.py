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
from onlinebci.model.model import Model
from onlinebci.recordings.naming import find_columns, matching_columns
from onlinebci.recordings.recording import Recording
from onlinebci.recordings.scalp import scalp_positions

logger = logging.getLogger(__name__)

# For each of a model's channels, the weights of the cap's channels that stand for it.
Mixing = Mapping[str, Mapping[str, float]]

# In the units of `scalp_positions`, where neighbours of the 10-20 system are 0.4 apart.
_REACH = 0.3  # derived: no place within that system is further from an electrode
_LEAST_COVERED = 0.75  # derived: midway between one hemisphere and both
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
    read = frozenset().union(*(signal.source.inputs for signal in _signals(model)))
    if missing := [name for name in model.channels if name in read and name not in mixing]:
        at = dict(zip(model.channels, scalp_positions(model.channels), strict=True))
        wanted, places = np.array([at[name] for name in missing]), places_of(cap, types)
        distances = np.linalg.norm(wanted[:, np.newaxis] - places, axis=2)
        distances = np.nan_to_num(distances.round(3), nan=np.inf)
        nearest = dict(zip(missing, distances.min(axis=1, initial=np.inf), strict=True))
        _check_covered(model, nearest, cap, recordings[0].name)
        for name, place, own in zip(missing, wanted, distances, strict=True):
            near = np.flatnonzero(own <= _NEIGHBOURHOOD * nearest[name])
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


def _check_covered(model: Model, nearest: Mapping[str, float], cap: list[str], where: str) -> None:
    """`nearest` gives each missing channel's distance from the cap."""
    if unplaced := [name for name, distance in nearest.items() if np.isinf(distance)]:
        raise InputError(
            f"There is no channel {listing(unplaced)} to use in {where}, which has "
            f"{listing(cap, 70)}. Only scalp electrodes with names of the 10-05 system can stand "
            "in for each other; if they have other names there, give --rename OLD=NEW."
        )
    shares = _shares(model)
    far = sorted((name for name in nearest if nearest[name] > _REACH), key=lambda n: -shares[n])
    if (lost := sum(shares[name] for name in far)) > 1 - _LEAST_COVERED:
        raise InputError(
            f"The cap of {where} does not cover what the model reads: it has no electrode near "
            f"{listing(far)}, where {lost:.0%} of the model's evidence lies. Add electrodes there, "
            "correct their names with --rename OLD=NEW, or leave out --from."
        )


def _shares(model: Model) -> dict[str, float]:
    """Each channel's share of what the features say of the classes or targets."""
    assert model.statistics
    told = np.square(model.statistics.products).sum(axis=0) / model.statistics.penalty + 1e-30
    sources = {signal.source.name: signal.source for signal in _signals(model)}
    shares = dict.fromkeys(model.channels, 0.0)
    for feature, own in zip(model.features, told / told[: len(model.features)].sum(), strict=False):
        for source in map(sources.__getitem__, feature.sources):
            squares = np.square(source.weights)
            for name, share in zip(source.channels, squares / squares.sum(), strict=True):
                shares[name] += own * share / len(feature.sources)
    return shares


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


def _signals(model: Model) -> set[Signal]:
    distinct = {id(feature.signals): feature.signals for feature in model.features}
    return {signal for signals in distinct.values() for signal in signals}
