"""Whether a cap has electrodes near enough to those that a model reads."""

from collections.abc import Mapping, Sequence

import numpy as np

from onlinebci.errors import InputError, listing
from onlinebci.features.description import Signal
from onlinebci.model.model import Model
from onlinebci.recordings.naming import matching_columns
from onlinebci.recordings.scalp import scalp_positions

# In the units of `scalp_positions`, where neighbours of the 10-20 system are 0.4 apart.
_REACH = 0.3  # derived: no place within that system is further from an electrode
_LEAST_COVERED = 0.75  # derived: midway between one hemisphere and both


def missing_from(
    model: Model, cap: Sequence[str], places: np.ndarray, where: str
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """For each channel that the cap lacks, its place and its distances (cap,) from the cap's.

    `places` are (cap, 2), and NaN where unknown. Raises InputError if too much is out of reach.
    """
    read = frozenset().union(*(signal.source.inputs for signal in _signals(model)))
    found = matching_columns(model.channels, cap)
    missing = {}
    for name, place, at in zip(model.channels, scalp_positions(model.channels), found, strict=True):
        if name in read and not at:
            distances = np.linalg.norm(place - places, axis=1).round(3)
            missing[name] = place, np.nan_to_num(distances, nan=np.inf)
    if missing:
        nearest = {name: own.min(initial=np.inf) for name, (_, own) in missing.items()}
        _check_covered(model, nearest, cap, where)
    return missing


def _check_covered(
    model: Model, nearest: Mapping[str, float], cap: Sequence[str], where: str
) -> None:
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


def _signals(model: Model) -> set[Signal]:
    distinct = {id(feature.signals): feature.signals for feature in model.features}
    return {signal for signals in distinct.values() for signal in signals}
