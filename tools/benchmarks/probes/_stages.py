"""One fold of a calibration, stage by stage, so that what a number cannot reach is kept."""

from dataclasses import replace

import numpy as np

from calibration.calibrator import Calibrator, Keep, Search
from calibration.readouts.settings import EstimatorSettings
from calibration.recipes.schema import FeatureEntry, Recipe
from calibration.request import recipe_for
from calibration.subjects.person import PersonData
from probes import kept


def prepared(recordings, task):
    """The data, which keep each feature that is measured."""
    recipe = kept(recipe_for, None, task)
    keys = kept(
        Recipe,
        timing=recipe.timing,
        front_end=recipe.front_end,
        features=(kept(FeatureEntry, family="mean"),),
        estimator=EstimatorSettings(kind=recipe.estimator.kind),
    )
    return kept(PersonData.of.__func__, PersonData, recordings, keys, task)


def only(data, rows):
    return kept(replace, data, rows=rows, ends=np.unique(data.examples.ends[rows]))


def scores(data, task, searched, splits):
    """Each split's test scores, with the features that were chosen on the rows `searched`."""
    recipe = kept(recipe_for, None, task)
    choice = kept(Search.select, kept(Search, recipe), only(data, searched))
    fit = Calibrator(recipe, Keep(choice)).fit_readout
    return [only(data, test).predict(fit(only(data, train), choice))[1] for train, test in splits]
