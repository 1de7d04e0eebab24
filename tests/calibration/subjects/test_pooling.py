"""`--pool` and `--from`, on simulated people."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from calibration import calibrate, evaluate
from calibration.subjects.people import people_of
from onlinebci import InputError, Recording, load_model
from onlinebci.decoding.offline import decode_recording
from onlinebci.recordings.writing import write_recording
from onlinebci.simulation.subject import simulate
from tests.support.commands import run_json
from tests.support.models import class_model
from tests.support.subjects import edited, shuffled


@cache
def person(subject, seed=0, seconds=160):
    found = simulate(seconds=seconds, sfreq=128, n_channels=12, subject=subject, seed=seed)
    return replace(found, data=found.data * (0.5 + subject % 3))


def with_channels(recording, columns):
    names, types = (
        tuple(each[k] for k in columns) for each in (recording.channels, recording.types)
    )
    return replace(recording, data=recording.data[:, columns], channels=names, types=types)


@pytest.fixture(scope="module")
def pooled(tmp_path_factory):
    """The command's JSON. One person's channels are in another order and another case."""
    root = tmp_path_factory.mktemp("people")
    for subject in range(4):
        (root / f"p{subject}").mkdir()
        recording = person(subject)
        if subject == 2:
            recording = with_channels(recording, range(11, -1, -1))
            recording = replace(recording, channels=tuple(map(str.lower, recording.channels)))
        write_recording(recording, root / f"p{subject}" / "run.npz")
    return run_json("calibrate", "--pool", root, "-o", root / "pool.model")


@pytest.fixture(scope="module")
def pool(pooled):
    return load_model(pooled["model"])


def test_a_pool_decodes_a_new_person_without_labels(pooled, pool):
    scores = evaluate(pool, person(8, seconds=400))
    assert pool.provenance["estimate"]["folds"] == len(pool.provenance["people"]) == 4
    assert min(pooled["estimate"], scores["accuracy"]) > 0.65
    assert scores["valid"] > 0.97


def test_a_dask_cluster_makes_the_same_pool(pooled, tmp_path):
    from distributed import LocalCluster

    local = Path(pooled["model"])
    people = sorted(local.parent.glob("p?"))
    with LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        options = "--scheduler", cluster.scheduler_address, "-o", tmp_path / "pool.model"
        run_json("calibrate", "--pool", *people, *options)
        assert cluster.scheduler.n_tasks >= 3 * len(people)
    outputs = (
        decode_recording(load_model(path), person(5, seconds=20)).outputs
        for path in (local, tmp_path / "pool.model")
    )
    np.testing.assert_allclose(*outputs, atol=1e-5)


def test_it_aligns_causally_and_without_the_cues(pool):
    recording = person(8)
    whole = decode_recording(pool, recording).outputs
    early = decode_recording(pool, replace(recording, data=recording.data[:9000], events=()))
    np.testing.assert_array_equal(early.outputs, whole[: len(early.outputs)])
    louder = decode_recording(pool, replace(recording, data=3 * recording.data)).outputs
    np.testing.assert_allclose(louder[:, 0], whole[:, 0], atol=0.02)


def test_it_repairs_a_new_persons_electrode(pool):
    recording = person(8)
    scores = evaluate(pool, edited(recording, slice(2000, None), recording.channels.index("Cz"), 0))
    assert scores["replaced"]["Cz"] > 0.8
    assert scores["valid"] > 0.95


def test_the_estimate_leaves_whole_people_out():
    """Each is consistent, but opposite to the other, so only a stranger gets them wrong."""
    other = {"left": "right", "right": "left"}
    events = tuple(replace(event, label=other[event.label]) for event in person(1).events)
    model = calibrate([person(0), replace(person(1), events=events)], pool=True, max_channels=4)
    assert model.provenance["estimate"]["score"] < 0.4
    assert len(model.channels) <= 4


def test_over_64_electrodes_of_unknown_position_stay_the_same_ones_for_everyone():
    def trials(seed):
        X, y = np.random.default_rng(seed).normal(0, 5, (24, 72, 128)), np.arange(24) % 2
        X[y == 1, 66] += 6 * np.sin(2 * np.pi * 11 * np.arange(128) / 128)
        return Recording.from_trials(X, y, 128, [f"G{k}" for k in range(72)], unit="uV")

    recipe = {
        "timing": {"window": 0.5, "hop": 0.5, "trial": [0, 1]},
        "features": [{"family": "covariance", "bands": [[8, 13]]}],
        "selection": {"genes": "anatomy", "population": 4, "generations": 1},
        "estimator": {"kind": "trial_ridge"},
    }
    model = calibrate([trials(seed) for seed in range(3)], recipe, pool=True, max_channels=1)
    assert model.channels == ("G66",)
    assert model.provenance["estimate"]["score"] > 0.9


def test_what_a_pool_knows_of_its_signal_does_not_depend_on_who_comes_first():
    people = [person(0), person(1), edited(person(2), slice(3000, 9000), slice(None), np.nan)]
    first, second = (calibrate(each, pool=True, max_channels=3) for each in (people, people[::-1]))
    assert first.amplitudes == second.amplitudes
    assert first.provenance["left_out"] == second.provenance["left_out"]
    assert sum(first.provenance["left_out"]["counts"].values()) > 0


def test_from_a_pool_a_few_trials_suffice_and_the_estimate_is_nested(pool):
    few = person(8, seconds=90)
    model = calibrate(few, from_model=pool)
    assert (model.features, model.alignment.follows) == (pool.features, 0)
    assert evaluate(model, person(8, 1, 400))["accuracy"] > 0.7
    chance = [calibrate(shuffled(person(8), k), from_model=pool) for k in range(3)]
    assert np.mean([each.provenance["estimate"]["score"] for each in chance]) < 0.68


def test_from_keeps_a_channel_that_is_dead_today(pool):
    dead = edited(person(8), slice(None), person(8).channels.index("Cz"), 0)
    model = calibrate(dead, from_model=pool)
    assert model.channels == pool.channels
    assert any("Cz" in warning for warning in model.provenance["warnings"])


def test_what_does_not_fit_the_earlier_model_is_named(pool):
    recording = person(8)
    lefts = tuple(event for event in recording.events if event.label == "left")
    for given, options, words in [
        (with_channels(recording, range(1, 12)), {}, f"no electrode near {recording.channels[0]}"),
        (replace(recording, events=lefts), {}, "class right"),
        (recording, {"classes": "left=left,right=feet"}, "no class feet"),
        (recording, {"max_channels": 3}, "leave out --max-channels"),
    ]:
        with pytest.raises(InputError, match=words):
            calibrate(given, from_model=pool, **options)
    with pytest.raises(InputError, match="calibrate again"):
        calibrate(recording, from_model=class_model())


def test_files_are_sorted_into_people(tmp_path):
    files = [tmp_path / name / run for name in "ab" for run in ("1.npz", "2.npz", "notes.txt")]
    for path in files:
        path.parent.mkdir(exist_ok=True)
        path.touch()
    runs = [files[:2], files[3:5]]
    for given in (tmp_path, [tmp_path / "a", tmp_path / "b"], runs[0] + runs[1], runs):
        assert [found.sources for found in people_of(given)] == runs
    assert [found.sources for found in people_of(runs[0])] == [[files[0]], [files[1]]]
    with pytest.raises(InputError, match="two people"):
        people_of(files[0])
