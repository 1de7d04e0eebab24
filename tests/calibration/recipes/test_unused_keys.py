"""Keys that do nothing are named, and the recipe still loads."""

import pytest

from calibration.recipes.built_in import built_in_recipes
from calibration.recipes.loading import load_recipe, parse_recipe

POWER = 'features = [{family = "band_power"}]\n'


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (POWER + "estimator = {C = 1.0, alpha = 3}", "estimator.C, estimator.alpha do nothing"),
        (POWER + 'estimator = {kind = "svm", gamma = 2}', 'gamma does nothing with kernel = "lin'),
        ('features = [{family = "mean", components = 3}]', "features[1].components does"),
        (POWER + 'selection = {method = "all", generations = 9}', "selection.generations does"),
        (POWER + 'selection = {method = "qpfs", folds = 3}', "selection.folds does"),
        (POWER + "selection = {agreement = 0.5}", "without restarts"),
        (POWER + "selection = {estimator = {C = 2}}", "selection.estimator.C does"),
        (POWER + "screening = [{keep = 2, band = [70, 150]}]", "screening[1].band does"),
        (POWER + 'estimator = {kind = "ridge"}\ntiming = {trial = [1, 2]}', "timing.trial does"),
    ],
)
def test_an_idle_key_is_named(text, said, caplog):
    parse_recipe(text)
    (message,) = caplog.messages
    assert said in message


@pytest.mark.parametrize("name", built_in_recipes())
def test_a_built_in_recipe_has_none_even_when_spelled_out(name, caplog):
    tables = load_recipe(name).spelled_out()
    assert load_recipe(tables).spelled_out() == tables
    assert not caplog.messages
