"""One fold of a calibration, stage by stage, so that what a number cannot reach is kept."""

from dataclasses import replace

import numpy as np

from calibration.artifacts.auditing import audit
from calibration.artifacts.restricting import restricted
from calibration.data.preparing import prepare_dataset
from calibration.recipes.schema import Recipe
from calibration.request import recipe_for
from calibration.search.choosing import choose
from probes import kept


def prepared(recordings, task):
    """The dataset, which keeps each feature that is measured, and the keys that it depends on."""
    recipe = recipe_for(None, task)
    keys = Recipe(
        timing=recipe.timing,
        front_end=recipe.front_end,
        features=[{"family": "mean"}],
        estimator={"kind": recipe.estimator.kind},
    )
    return kept(prepare_dataset, recordings, keys, task), keys


def chosen(recordings, task, n_training):
    """The dataset, the recipe and the choice on the first `n_training(examples)` rows."""
    dataset, keys = prepared(recordings, task)
    recipe, count = recipe_for(None, task), n_training(dataset.examples)
    found = audit(recordings, replace(dataset, examples=dataset.examples[np.arange(count)]))
    dataset = kept(restricted, dataset, found, keys, ())
    return dataset, recipe, kept(choose, dataset, recipe, np.arange(count), (0, 0))
