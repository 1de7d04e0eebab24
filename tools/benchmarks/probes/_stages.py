"""One fold of a calibration, stage by stage, so that what a number cannot reach is kept."""

from dataclasses import replace
from operator import getitem

import numpy as np

from calibration.artifacts.auditing import audit
from calibration.artifacts.restricting import restricted
from calibration.data.preparing import prepare_dataset
from calibration.readouts.settings import EstimatorSettings
from calibration.recipes.schema import FeatureEntry, Recipe
from calibration.request import recipe_for
from calibration.search.choosing import choose
from probes import kept


def prepared(recordings, task):
    """The dataset, which keeps each feature that is measured, and the keys that it depends on."""
    recipe = kept(recipe_for, None, task)
    keys = kept(
        Recipe,
        timing=recipe.timing,
        front_end=recipe.front_end,
        features=(kept(FeatureEntry, family="mean"),),
        estimator=EstimatorSettings(kind=recipe.estimator.kind),
    )
    return kept(prepare_dataset, recordings, keys, task), keys


def chosen(recordings, task, n_training):
    """The dataset, the recipe and the choice on the first `n_training(examples)` rows."""
    dataset, keys = prepared(recordings, task)
    recipe, rows = kept(recipe_for, None, task), np.arange(n_training(dataset.examples))
    training = kept(replace, dataset, examples=kept(getitem, dataset.examples, rows))
    dataset = kept(restricted, dataset, kept(audit, recordings, training), keys, ())
    return dataset, recipe, kept(choose, dataset, recipe, rows, (0, 0))
