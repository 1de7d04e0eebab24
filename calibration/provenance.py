"""What a model says of how it was made, and the warnings that follow from the finished model."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from calibration.artifacts.findings import Audit
from calibration.artifacts.policy import leaning_warnings
from calibration.data.dataset import Dataset
from calibration.data.sources import digest, refuse_repeats
from calibration.jobs.gathering import gathered_so_far
from calibration.recipes.schema import Recipe
from onlinebci import __version__
from onlinebci.errors import listing
from onlinebci.model.model import Model
from onlinebci.recordings.recording import Recording

logger = logging.getLogger(__name__)

Inputs = list[dict[str, str]]


def inputs_of(recordings: Sequence[Recording]) -> Inputs:
    """Each recording's name and digest. One signal given twice is refused."""
    inputs = [{"name": found.name, "sha256": digest(found)} for found in recordings]
    refuse_repeats(inputs)
    return inputs


def described(
    model: Model,
    dataset: Dataset,
    found: Audit,
    recipe: Recipe,
    seed: int,
    inputs: Inputs,
    first: Recording,
) -> Model:
    """The model with its whole provenance, which holds the warnings gathered so far."""
    for warning in leaning_warnings(found, model.features, dataset.signal.types):
        logger.warning("%s", warning)
    if (estimate := model.provenance.get("estimate")) and not estimate["better_than_chance"]:
        logger.warning(
            "On this evidence the model of %s is no better than guessing. Record more, and "
            "check the labels and the electrodes.",
            listing(dict.fromkeys(entry["name"] for entry in inputs)),
        )
    provenance = {
        "onlinebci": __version__,
        "recipe": recipe.spelled_out(),
        "seed": seed,
        "inputs": inputs,
        "recorded_channels": list(first.channels),
        "input_channels": [*dataset.signal.channels],
        "left_out": dataset.left_out,
        "artifacts": found.as_json(),
        "warnings": gathered_so_far(),
        **model.provenance,
    }
    return replace(model, provenance=provenance)
