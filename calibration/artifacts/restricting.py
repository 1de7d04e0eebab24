"""Keeping the eyes and muscle out of what a search may choose from."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from calibration.artifacts.findings import Audit
from calibration.artifacts.policy import allows, withheld_channels
from calibration.data.dataset import Dataset
from calibration.recipes.schema import Recipe


def restricted(dataset: Dataset, found: Audit, recipe: Recipe, named: Sequence[str]) -> Dataset:
    """The channels that the user `named` are never withheld."""
    if recipe.front_end.artifacts == "allow":
        return dataset
    inputs, types = dataset.signal.inputs, dataset.signal.types
    suspected = found.eyes.suspected or found.muscle.suspected
    return replace(
        dataset,
        withheld=withheld_channels(found, inputs, types, named),
        allows=partial(allows, found, types=types) if suspected else None,
    )
