"""The default calibration of a trajectory, on simulated signals."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from calibration import calibrate, evaluate
from calibration.recipes.loading import load_recipe
from calibration.search.candidate_matrix import make_matrix
from calibration.search.choosing import make_space
from onlinebci import InputError, Recording
from onlinebci.features.plan import measurement_key
from onlinebci.model.summary import summary_lines
from onlinebci.simulation.hand import TARGETS
from tests.support.subjects import dataset_of
from tools.benchmarks.planted import add_beta_reach

SFREQ = 100.0
SPOC = """
estimator.kind = "ridge"

[[features]]
family = "band_power"
sources = "spoc"
bands = [[13, 30]]
length = 0.2
"""


@cache
def spread(seed=0, seconds=80, strength=0.15):
    """Rhythms on every channel, under loud noise that the channels share."""
    mixing = np.random.default_rng(0).standard_normal((12, 12)) * np.geomspace(30, 1, 12)[:, None]
    noise = np.random.default_rng([seed, 1]).standard_normal((round(seconds * SFREQ), 12)) @ mixing
    background = Recording.from_arrays(noise, SFREQ, [f"E{k}" for k in range(12)])
    return add_beta_reach(background, seed=seed, strength=strength)


def quick(**tables):
    recipe = load_recipe("trajectory").spelled_out()
    recipe["selection"] |= {"generations": 3, "population": 10, "folds": 3}
    return recipe | {"validation": {"folds": 3}} | tables


@cache
def default_model():
    return calibrate(spread(), quick(), targets=TARGETS)


def test_spatial_filters_find_rhythms_that_no_channel_shows():
    channels_only = [entry for entry in quick()["features"] if entry["sources"] == "channels"]
    plain = calibrate(spread(), quick(features=channels_only), targets=TARGETS)
    score = evaluate(default_model(), spread(1))["correlation"]
    assert score > max(0.75, evaluate(plain, spread(1))["correlation"] + 0.2)
    assert default_model().provenance["estimate"]["score"] == pytest.approx(score, abs=0.1)
    assert default_model().provenance["search"]["n_evaluations"] > 0


def test_lag_and_jitter_are_reported_as_a_new_session_shows_them():
    estimate, scores = default_model().provenance["estimate"], evaluate(default_model(), spread(1))
    assert estimate["lag_s"] == pytest.approx(scores["lag_s"], abs=0.1)
    assert estimate["smoothness"] == pytest.approx(scores["smoothness"], rel=0.3)
    assert f"lag {estimate['lag_s']:.2f} s" in summary_lines(default_model())[-1]


def test_a_filter_that_fits_noise_is_ranked_by_rows_that_it_did_not_see():
    recording = spread(seconds=30, strength=0.0)
    dataset = dataset_of(recording, recipe=SPOC, targets=TARGETS)
    rows = np.arange(len(dataset.examples))
    recipe = load_recipe(quick(features=[quick()["features"][2] | {"lags": [0]}]))
    found = make_matrix(make_space(dataset, recipe, rows), rows, np.random.default_rng(0), False)

    def following(X):
        """The mean correlation of each filter with its target, in the direction that it claims."""
        names = [candidate.feature.sources[0] for candidate in found.candidates]
        each = [
            int(name[-2:]) * np.corrcoef(column, dataset.examples.y[:, TARGETS.index(name[-3])])
            for name, column in zip(names, X.T, strict=True)
        ]
        return np.mean(each, axis=0)[0, 1]

    assert following(dataset.matrix([each.feature for each in found.candidates])) > 0.15
    assert abs(following(found.X)) < 0.07


def test_a_readout_without_a_memory_gets_a_kalman_filter():
    entry = {"family": "band_power", "sources": "spoc", "bands": [[13, 30]], "length": 0.1}
    recipe = quick(features=[entry | {"lags": [0]}])
    with pytest.raises(InputError, match='add some, or use genes = "feature"'):
        calibrate(spread(), recipe, targets=TARGETS)
    recipe["selection"]["genes"] = "feature"
    model = calibrate(spread(), recipe, targets=TARGETS)
    filtered, raw = (evaluate(m, spread(1)) for m in (model, replace(model, dynamics=None)))
    assert filtered["correlation"] > raw["correlation"] + 0.03
    assert filtered["smoothness"] < raw["smoothness"] / 1.5
    assert filtered["lag_s"] > raw["lag_s"]
    assert any(line.startswith("Dynamics:  a Kalman filter for x") for line in summary_lines(model))
    del recipe["dynamics"]
    assert calibrate(spread(), recipe, targets=TARGETS).dynamics is None


def test_little_data_is_shrunk_without_a_search_and_stays_quick():
    model = calibrate(spread(seconds=15), quick(), targets=TARGETS)
    assert len({measurement_key(f, model.hop_samples) for f in model.features}) == 60
    assert len(model.features) > 200


@pytest.mark.parametrize("seconds", [15, 30])
def test_the_limits_hold_with_and_without_a_search(seconds):
    limits = {"max_features": 7, "max_channels": 4}
    model = calibrate(spread(seconds=seconds), quick(), targets=TARGETS, **limits)
    assert len(model.features) <= 7
    assert len(model.channels) <= 4


def test_learning_goes_on_from_about_the_same_readout():
    model = default_model()
    again = replace(model, readout=model.statistics.readout(classes=False))
    scores = [evaluate(each, spread(1))["rmse"] for each in (model, again)]
    assert scores[1] == pytest.approx(scores[0], rel=0.1)


@pytest.mark.parametrize(
    "tables",
    [
        {"dynamics": {"learn": True}},
        {"selection": {"search_from": 5}},
        {"features": [{"family": "band_power", "sources": "spoc"}]},
    ],
)
def test_what_is_for_trajectories_is_refused_for_classes(tables):
    with pytest.raises(InputError, match="needs a trajectory"):
        load_recipe({"features": [{"family": "band_power"}]} | tables)
