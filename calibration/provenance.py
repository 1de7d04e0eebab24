"""What a model says of how it was made, and the warnings that follow from the finished model."""

import logging
from dataclasses import replace

from calibration.artifacts.policy import artifact_warnings, withheld_sentences
from calibration.jobs.gathering import gathered_so_far
from calibration.recipes.schema import Recipe
from calibration.subjects.data import Data
from calibration.subjects.pool import PoolData
from onlinebci import __version__
from onlinebci.errors import listing
from onlinebci.model.model import Model

logger = logging.getLogger(__name__)


def described(
    model: Model, data: Data, recipe: Recipe, seed: int, max_delay: float | None
) -> Model:
    """The model with its whole provenance, which holds the warnings gathered so far."""
    dataset, found, inputs = data.dataset, data.audit, data.inputs
    for warning in artifact_warnings(found, model.features, dataset.signal.types):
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
        "recorded_channels": list(data.recordings[0].channels),
        "input_channels": [*dataset.signal.channels],
        "left_out": dataset.left_out,
        "artifacts": found.as_json(),
        "withheld": withheld_sentences(data.searchable(recipe), found, recipe, model.features),
        "warnings": gathered_so_far(),
        **model.provenance,
    }
    if max_delay:
        provenance["max_delay"] = float(max_delay)
    if isinstance(data, PoolData):
        provenance["people"] = [person.name for person in data.people]
    return replace(model, provenance=provenance)
