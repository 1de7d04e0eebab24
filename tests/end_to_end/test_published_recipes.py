"""The five published recipes, from a recording to a live run. All signals here are simulated."""

from functools import cache

import numpy as np
import pytest

from calibration import evaluate
from calibration.data.preparing import Task
from calibration.jobs.workers import Workers
from calibration.recipes.built_in import built_in_recipes
from calibration.recipes.loading import parse_recipe
from calibration.request import Request
from onlinebci import save_model
from onlinebci.decoding.offline import decode_recording
from onlinebci.recordings.writing import write_recording
from onlinebci.simulation.subject import simulate
from tests.support.commands import NEVER_BEHIND, run_command
from tests.support.processes import Background, Listener, unique_name

RECIPES = ("coupling", "multidomain", "gabor", "slow-potential", "morlet-pls")
DISTANCE = ('kind = "svm"\nkernel = "linear"', 'kind = "distance"')
QUANTILES = ("quantiles = 16\nkeep = [3, 13]", "words = 8")


@cache
def session(seconds=200, sfreq=250, n_channels=4, seed=0):
    return simulate("both", seconds=seconds, sfreq=sfreq, n_channels=n_channels, seed=seed)


@cache
def calibrated(name, *edits, **recording):
    """With a short search, after (old, new) `edits` to the recipe's text."""
    text = built_in_recipes()[name] + "\n[validation]\nfolds = 2\n"
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    recipe = parse_recipe(text).with_selection(generations=5, repeats=1)
    task, workers = Task(targets=("x", "y", "z") if recipe.regresses else ()), Workers(1)
    with workers.started():
        return Request(recipe, task).run([session(**recording)], workers).model


@pytest.mark.parametrize("name", RECIPES)
def test_a_live_run_equals_decode(name, tmp_path):
    model, recording = calibrated(name), session(20, seed=1)
    save_model(model, model_path := tmp_path / "recipe.model")
    write_recording(recording, path := tmp_path / "session.npz")
    run_command("decode", model_path, path, "-o", tmp_path / "decoded.csv")
    expected = np.loadtxt(tmp_path / "decoded.csv", delimiter=",", skiprows=1)[:, 2:]
    assert expected[:, -1].all()

    amp, out = unique_name(), unique_name()
    with Background("run", model_path, "--stream", amp, "--name", out, program=NEVER_BEHIND) as run:
        heard = Listener(f"{out}-{'class' if model.classes else 'trajectory'}")
        run_command("play", path, "--name", amp, "--wait", "--speed", 10)
        heard.wait_for(len(expected))
        run.stop()
    np.testing.assert_allclose(heard.rows, expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("name", RECIPES)
def test_it_calibrates_at_2_khz_on_three_channels(name):
    model = calibrated(name, seconds=130, sfreq=2000, n_channels=3)
    outputs = decode_recording(model, session(10, 2000, 3, seed=1)).outputs
    assert np.isfinite(outputs).all()
    assert outputs[:, -1].all()


@pytest.mark.parametrize(
    ("name", "edits"),
    [
        ("multidomain", []),
        ("gabor", []),
        ("gabor", [DISTANCE]),
        ("gabor", [QUANTILES, ("gabor_quantiles", "gabor_codebook")]),
        ("gabor", [QUANTILES, ("gabor_quantiles", "gabor_distortion"), DISTANCE]),
    ],
    ids=["multidomain", "OS-SVM", "OS-ED", "VQ-SVM", "VQ-ED"],
)
def test_imagery_is_decoded_in_a_new_session(name, edits):
    model = calibrated(name, *edits, seconds=400)
    assert evaluate(model, session(400, seed=1))["accuracy"] > 0.65


@pytest.mark.parametrize(
    "edits",
    [
        [],
        [('kind = "pls"', 'kind = "npls"')],
        [('kind = "pls"', 'kind = "npls"\nsmoothness = 10')],
        [('method = "all"', 'method = "qpfs"\nmax_features = 100')],
    ],
    ids=["PLS", "N-PLS", "smooth N-PLS", "QPFS"],
)
def test_a_reach_is_decoded_in_a_new_session(edits):
    assert evaluate(calibrated("morlet-pls", *edits), session(400, seed=1))["correlation"] > 0.3


def test_the_banks_have_the_papers_sizes():
    assert calibrated("multidomain").n_candidates == 4 * 18
    assert calibrated("gabor").n_candidates == 4 * 16 * 11
    assert calibrated("morlet-pls").n_candidates == 4 * 10 * 10
    assert calibrated("coupling", n_channels=12).n_candidates == 2 * 10 * 9


def test_spans_are_screened_in_stretches_of_several_genes():
    screening = ("above = 0.7", "keep = 1"), ('genes = "span"', 'method = "all"')
    features = calibrated("slow-potential", *screening).features
    lags = sorted({feature.lag for feature in features})
    assert len({feature.sources for feature in features}) == 1
    assert np.diff(lags).tolist() == [31, 31, 31]  # four spans of 0.125 s at 250 Hz
