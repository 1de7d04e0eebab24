"""Reading recipes, and the front end and screening that they describe."""

from dataclasses import replace

import numpy as np
import pytest

from calibration.calibrator import Search
from calibration.recipes.built_in import built_in_recipes
from calibration.recipes.loading import load_recipe, parse_recipe
from calibration.search.choosing import make_space
from onlinebci import InputError
from tests.support.commands import run_command
from tests.support.subjects import QUICK, data_of, dataset_of, imagery

POWER = '[[features]]\nfamily = "band_power"\n'
KEEP_ALL = '[selection]\nmethod = "all"\n'


def chosen(text, recording=None):
    return Search(parse_recipe(text)).select(data_of(recording or imagery(), recipe=text)).features


def test_every_built_in_recipe_is_listed_and_can_be_copied(tmp_path):
    listed = [line.split()[0] for line in run_command("recipes").stdout.splitlines()]
    assert listed == list(built_in_recipes())
    copy = tmp_path / "mine.toml"
    copy.write_text(run_command("recipes", "gabor").stdout, encoding="utf-8")
    assert load_recipe(copy) == load_recipe("gabor")
    assert "morlet-pls" in run_command("recipes", "morlet", status=1).stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_recipe_as_people_save_it_reads_the_same(tmp_path, encoding):
    path = tmp_path / "Ma récette.TOML"
    path.write_text("# 10 µV\n\n" + QUICK, encoding=encoding, newline="\r\n")
    assert load_recipe(path) == parse_recipe(QUICK)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (POWER + "[selection]\npopulaton = 3", "selection.populaton.*population, generations"),
        (POWER + "[selection.estimator]\nknd = 3", "selection.estimator.knd.*kind, kernel"),
        ('[[feature]]\nfamily = "mean"', "no key feature;.*features"),
        (POWER + "band = [8, 12]", r"features\[1\].*'band'.*bands"),
        (POWER + "bands = [8, 12]", r"features\[1\].bands\[1\] is 8"),
        ('[[features]]\nfamily = "power"', "'power' is no family.*band_power"),
        (POWER + '[estimator]\nkind = "LDA"', "estimator.kind is 'LDA'.*'lda', 'svm'"),
        (POWER + '[timing]\nwindow = "all"', "timing.window is 'all'.*number.* or 'trial'"),
        (POWER + '[selection]\nmetric = "r2"', "accuracy, kappa"),
        (POWER + "[[screening]]", "`keep`, `above`"),
        (POWER + "bands = [[8, 12]", "not valid TOML"),
        ("", "features is missing"),
        (POWER + "bands = [[60, 90]]", "60-90 Hz is impossible at 128.*61.44"),
        (POWER + "bands = [[12, 8]]", "12-8 Hz is impossible"),
        (POWER + "length = 0.5\nlags = [0.8]", "beyond the window"),
        (POWER + "[front_end]\nmains = 70", "notch at 70 Hz"),
    ],
)
def test_a_wrong_recipe_is_refused_by_name_with_the_choices(text, words):
    with pytest.raises(InputError, match=words):
        chosen(text)


def test_spans_tile_the_window_or_sit_at_their_lags():
    tiled = chosen(POWER + "bands = [[8, 12]]\nlength = 0.1\n" + KEEP_ALL)
    assert {feature.lag for feature in tiled} == set(range(0, 130, 13))
    lagged = chosen(POWER + "length = 0.25\nlags = [0, 0.5]\n" + KEEP_ALL)
    assert {(feature.lag, feature.length) for feature in lagged} == {(0, 32), (65, 32)}


def with_a_discriminative_rhythm():
    """Noise, but for 20 Hz on the third channel in the last second of each left trial."""
    data = np.random.default_rng(0).standard_normal(imagery().data.shape).astype(np.float32)
    for event in imagery().events:
        if event.label == "left":
            data[event.sample + 384 : event.sample + 512, 2] += 2 * np.sin(np.arange(128))
    return replace(imagery(), data=data)


@pytest.mark.parametrize(
    ("step", "survivors"),
    [
        ('by = "power_difference"\nkeep = 1', 6),
        ('unit = "channel"\nkeep = 1', 6),
        ('unit = "band"\nabove = 0.9', 24),
        ('unit = "span"\nabove = 0.9', 1),
        ('by = "correlation"\nunit = "feature"\nkeep = 1', 1),
        ('unit = "feature"\nabove = 2', 1),
    ],
)
def test_screening_keeps_what_tells_the_classes_apart(step, survivors):
    timing = '[timing]\nwindow = "trial"\ntrial = [1, 4]\n'
    text = f"{timing}{POWER}length = 1\n{KEEP_ALL}[[screening]]\n{step}"
    features = chosen(text, with_a_discriminative_rhythm())
    assert len(features) == survivors
    assert f"power {imagery().channels[2]} 16-24 Hz, -1 to 0 s" in [f.name for f in features]


def test_eog_is_regressed_out_of_the_inputs():
    clean, leak = imagery(), np.linspace(-0.3, 0.4, 8)
    eye = 300 * np.random.default_rng(0).standard_normal((clean.n_samples, 1))
    recording = replace(
        clean,
        data=np.hstack([clean.data + leak * eye, eye]).astype(np.float32),
        channels=(*clean.channels, "VEOG"),
        types=(*clean.types, "eog"),
    )
    text = POWER + "[front_end]\neog = true\n"
    dataset = dataset_of(recording, recipe=text)
    space = make_space(dataset, parse_recipe(text), np.arange(len(dataset.examples)))
    assert [source.channels[1] for source in space.front_end.sources] == ["VEOG"] * 8
    np.testing.assert_allclose([s.weights[1] for s in space.front_end.sources], -leak, atol=0.005)
