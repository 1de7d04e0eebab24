"""The front of electrodes: its fitness, its order, its estimates, and the points taken from it."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from calibration import calibrate, evaluate
from calibration.candidates.mirroring import Mirror
from calibration.scoring.front import smallest
from calibration.search.pareto import non_dominated_order
from calibration.search.table import log_evidence
from onlinebci import InputError, Recording, load_model
from onlinebci.features.description import Feature, Signal, Source
from onlinebci.model.readout_statistics import ReadoutStatistics
from onlinebci.recordings.writing import write_recording
from tests.calibration.search.test_anatomical import CENTRAL, session
from tests.support.commands import run_command


@pytest.mark.parametrize("n_columns", [3, 30])
def test_the_evidence_is_a_gaussian_process_at_its_likeliest_noise(n_columns):
    rng, n = np.random.default_rng(0), 12
    X, y = rng.standard_normal((n, n_columns)), rng.standard_normal((n, 1))
    X, y = X - X.mean(axis=0), (y - y.mean()) / y.std() / np.sqrt(n)
    basis = np.linalg.svd(np.ones((n, 1)))[0][:, 1:]  # what the unknown mean leaves

    def density(covariance):
        covariance, values = basis.T @ covariance @ basis, basis.T @ y[:, 0]
        noise = values @ np.linalg.solve(covariance, values) / (n - 1)
        return multivariate_normal(cov=noise * covariance).logpdf(values)

    expected = density(np.eye(n) + X @ X.T / 2) - density(np.eye(n))
    assert log_evidence(X, y)[2, 0] == pytest.approx(expected)


def test_a_cheap_subset_outlives_a_fitter_one_that_is_dominated():
    fitness, work = np.array([1.0, 3.0, 2.0, 0.5, 1.5]), np.array([1, 5, 6, 2, 7])
    assert non_dominated_order(fitness, work).tolist() == [1, 0, 2, 3, 4]


def test_the_smallest_point_is_the_first_within_a_standard_error_of_the_best():
    front = [
        {"score": score, "interval": [score - 0.098, score + 0.098]}
        for score in (0.6, 0.74, 0.76, 0.8)
    ]
    assert smallest(front) == 2


def test_mirrored_statistics_are_those_of_mirrored_trials():
    names, rng = ("C3", "Cz", "C4", "P3"), np.random.default_rng(0)
    features = [Feature("mean", "", (Signal(Source.channel(name)),), 100.0, 10) for name in names]
    mirror = Mirror.of(features, dict.fromkeys(names, "eeg"), (1, 0))
    X, Y = rng.standard_normal((20, 4)), np.eye(2)[np.arange(20) % 2]
    X -= X.mean(axis=0)
    image, weights = X[:, [2, 1, 0, 3]] * [1, 1, 1, 0], np.repeat([2 / 3, 1 / 3], 20)
    both = ReadoutStatistics.of(np.vstack([X, image]), np.vstack([Y, 1 - Y]), weights, np.ones(4))
    own = ReadoutStatistics.of(X, Y, np.ones(20), np.ones(4))
    np.testing.assert_allclose(mirror.added_to(own).scatter, both.scatter, atol=1e-12)


def weak(seed):
    """A rhythm on two electrodes, too faint to decide every trial."""
    plain, loud = (session(seed, 10.0, at, names=tuple(CENTRAL)) for at in ((), ("FC3", "CPz")))
    return replace(plain, data=0.72 * plain.data + 0.28 * loud.data)


def test_a_limit_and_smallest_are_points_of_the_front_that_the_command_prints(tmp_path):
    write_recording(weak(0), file := tmp_path / "weak.npz")
    arguments = "calibrate", file, "-o", tmp_path / "small.model", "--smallest"
    front = json.loads(run_command(*arguments, "--json").stdout)["front"]
    assert [point["channels"] for point in front] == [1, 2, 3, 4, 6, 9]
    assert front[1]["electrodes"] == ["FC3", "CPz"]
    assert all(len(point["electrodes"]) == point["channels"] for point in front)

    small = load_model(tmp_path / "small.model")
    assert list(small.channels) in [point["electrodes"] for point in front[:3]]
    assert evaluate(small, weak(1))["accuracy"] > 0.7

    limited = run_command(*arguments[:-1], "--max-channels=2", "--report", tmp_path / "page.html")
    assert f"*  2: {front[1]['estimate']:.3f}" in limited.stdout
    assert f"Estimate:  accuracy {front[1]['estimate']:.3f}" in limited.stdout
    assert "FC3, CPz" in limited.stdout
    assert "FC3, CPz" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_the_whole_front_is_at_chance_when_the_labels_mean_nothing():
    models = [calibrate(session(seed, names=tuple(CENTRAL)), smallest=True) for seed in range(3)]
    fronts = [[p["estimate"] for p in model.provenance["search"]["front"]] for model in models]
    assert np.max(np.mean(fronts, axis=0)) < 0.62
    assert np.mean([model.provenance["estimate"]["score"] for model in models]) < 0.6


@cache
def shafts(seed):
    """High gamma on LA3 and LB4 follows x. Loud noise in the amplifier's reference hides it."""
    rng, time = np.random.default_rng(seed), np.arange(60 * 400) / 400
    x = np.sin(2 * np.pi * 0.21 * time + seed) + np.sin(2 * np.pi * 0.34 * time)
    data = rng.standard_normal((len(time), 12))
    data[:, [2, 7]] *= 2 * np.exp(np.outer(x, [0.3, -0.3]))
    data += 10 * rng.standard_normal((len(time), 1))
    names, types = (
        [*(f"{lead}{k}" for lead in ("LA", "LB", "LC") for k in range(1, 5)), "x"],
        ["seeg"] * 12 + ["misc"],
    )
    return Recording.from_arrays(np.column_stack([data, x]), 400, names, types=types)


def test_a_small_trajectory_model_takes_its_reference_from_its_own_electrodes():
    model = calibrate(shafts(0), targets=["x"], smallest=True)
    front = model.provenance["search"]["front"]
    assert front[-1]["channels"] == 12
    assert {"LA3", "LB4"} <= set(front[3]["electrodes"])
    assert len(model.channels) <= 6
    assert all(feature.inputs <= set(model.channels) for feature in model.features)
    assert evaluate(model, shafts(1))["correlation"] > front[-1]["estimate"] - 0.05 > 0.8


def test_smallest_needs_a_front():
    with pytest.raises(InputError, match="use a default recipe, or --max-channels"):
        calibrate(session(), "band-power", smallest=True)
