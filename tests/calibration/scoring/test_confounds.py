"""Files that differ in ways which have nothing to do with the task, on simulated noise."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from calibration import calibrate, evaluate
from calibration.scoring.results import TrajectoryResults
from calibration.splitters import ByRun
from onlinebci.recordings.recording import Event, Recording
from tests.support.subjects import PLAIN, dataset_of

RIDGE = PLAIN | {"estimator": {"kind": "ridge"}}


def noise(seed, labels=(), gain=1.0, origin=0.0):
    """Two minutes of three channels and an unrelated target, with a cue every 3 s."""
    data = np.random.default_rng(seed).standard_normal((12_100, 4))
    data[:, :3] *= gain
    data[:, 3] = lfilter([0.2], [1, -0.98], data[:, 3]) + origin
    events = tuple(Event(300 * k, label, 2.0) for k, label in enumerate(labels))
    channels, types = ("C3", "Cz", "C4", "x"), ("eeg", "eeg", "eeg", "misc")
    return Recording(
        data.astype(np.float32), 100.0, channels, types, events, path=Path(f"{seed}.npz")
    )


def warning(model, words):
    (text,) = (text for text in model.provenance["warnings"] if words in text)
    return text


def test_a_file_for_each_class_calibrates_with_a_warning_that_names_them():
    model = calibrate([noise(0, "a" * 20), noise(1, "b" * 20, gain=1.5)], PLAIN)
    assert "0.npz has 20 a; 1.npz has 20 b" in warning(model, "may be far too high")


def test_knowing_the_file_earns_nothing_where_each_has_both_classes():
    files = [noise(0, "aaaab" * 8), noise(1, "bbbba" * 8, gain=1.5)]
    model = calibrate(files, PLAIN, classes="a,b")
    estimate = model.provenance["estimate"]
    assert evaluate(model, files)["accuracy"] == pytest.approx(0.8)
    assert (estimate["score"], estimate["balanced_accuracy"]) == pytest.approx((0.5, 0.5), abs=0.1)
    assert not estimate["better_than_chance"]
    assert "0.npz has 32 a and 8 b" in warning(model, "earns it nothing")


def test_files_of_one_class_are_held_out_whole_in_any_order():
    dataset = dataset_of(*(noise(k, c * 10) for k, c in enumerate("aabbbb")), classes="a,b")
    runs = dataset.examples.runs
    for train, test in ByRun(3, dataset.window).split(dataset.examples):
        assert not set(runs[train]) & set(runs[test])


def test_files_that_are_right_or_wrong_as_a_whole_count_as_few_trials():
    gains = zip("aaabbb", [1, 1, 1, 2, 2, 1], strict=True)
    model = calibrate([noise(k, c * 20, gain) for k, (c, gain) in enumerate(gains)], PLAIN)
    assert model.provenance["estimate"]["score"] == pytest.approx(5 / 6, abs=0.02)
    assert not model.provenance["estimate"]["better_than_chance"]


def test_only_files_far_apart_in_scale_are_named():
    files = [noise(0, "ab" * 10), noise(1, "ab" * 10, gain=2), noise(2, "ab" * 10, gain=1000)]
    text = warning(calibrate(files, PLAIN), "times the size")
    assert text.startswith("The signal of 2.npz is up to")
    assert "0.npz" in text
    assert all("guessing" in text for text in calibrate(files[:2], PLAIN).provenance["warnings"])


def test_a_target_at_another_level_in_each_file_earns_no_correlation():
    model = calibrate([noise(0), noise(1, gain=1.5, origin=6)], RIDGE, targets="x")
    assert model.provenance["estimate"]["score"] == pytest.approx(0, abs=0.15)
    assert not model.provenance["estimate"]["better_than_chance"]
    assert "in 1.npz" in warning(model, "another level")
    new = [noise(2), noise(3, gain=1.5, origin=6)]
    singly = np.mean([evaluate(model, each)["correlation"] for each in new])
    assert evaluate(model, new)["correlation"] == pytest.approx(singly)


@pytest.mark.parametrize("r", [0.0, 0.6])
def test_the_interval_of_a_correlation_holds_the_truth_19_times_in_20(r):
    rng, held = np.random.default_rng(0), []
    for _ in range(150):
        truth, other = lfilter([1], [1, -0.9], rng.standard_normal((2, 600, 1)), axis=1)
        results = TrajectoryResults(("x",), truth, r * truth + np.sqrt(1 - r**2) * other, 0.1)
        low, high = results.estimate()["interval"]
        held.append(low < r < high)
    assert 0.89 < np.mean(held) < 0.995


def test_each_folds_own_offset_does_not_count():
    truth = np.linspace(0, 10, 100)[:, None] + np.sin(np.arange(100))[:, None]
    folds = np.arange(100) // 20
    results = TrajectoryResults(("x",), truth, truth - 4 * folds[:, None], 0.1)
    assert results.estimate()["score"] < 0
    assert replace(results, folds=folds).estimate()["score"] == pytest.approx(1)
