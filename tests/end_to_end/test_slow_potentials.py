"""The figures that Duan et al. published on BCI Competition II, set Ia."""

import pytest

from calibration import calibrate, evaluate
from calibration.recipes.built_in import built_in_recipes

ALL_SAMPLES = """
timing = {window = "trial", trial = [0, 3.5]}
features = [{family = "samples"}]
selection = {method = "all"}
estimator = {kind = "bayes"}
"""


@pytest.fixture
def tested(data, tmp_path):
    """Calibrates a recipe's text on the training file; gives the model and its test accuracy."""

    def run(text, **options):
        (recipe := tmp_path / "recipe.toml").write_text(text, encoding="utf-8")
        model = calibrate(data / "slow-potentials/train.npz", recipe, **options)
        return model, evaluate(model, data / "slow-potentials/test.npz")["accuracy"]

    return run


@pytest.mark.parametrize(("channels", "published"), [("A1,A2", 0.8908), ("F3,F4,P3,P4", 0.4778)])
def test_naive_bayes_on_the_samples_scores_as_published(tested, channels, published):
    _, accuracy = tested(ALL_SAMPLES, channels=channels)
    # Our classes are equally likely, where the paper's are 135 to 133: that may turn one trial.
    assert accuracy == pytest.approx(published, abs=1.1 / 293)


def test_the_recipe_finds_the_papers_electrodes_and_reaches_88_percent(tested):
    model, accuracy = tested(built_in_recipes()["slow-potential"])
    assert model.channels == ("A1", "A2")
    assert {feature.length for feature in model.features} == {32}
    assert len(model.features) < 2 * model.window_samples
    assert accuracy >= 0.88
