"""The default search for classes: where it starts, when it leaves, and what it keeps away from."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from calibration import calibrate, evaluate
from calibration.calibrator import Calibrator, Keep, Search
from calibration.data.preparing import Task
from calibration.request import recipe_for
from calibration.search.choosing import Choice
from calibration.search.priors import held_out_scores
from calibration.search.table import BandGene, Subset
from calibration.subjects.person import PersonData
from onlinebci import Event, Recording
from tools.benchmarks.planted import add_gaze, cued_course

RECIPE = recipe_for(None, Task()).with_front_end(artifacts="allow")
WIDEST = RECIPE.spelled_out() | {"selection": {"genes": "anatomy", "method": "all"}}
CENTRAL = [row + side for row in ("FC", "C", "CP") for side in ("3", "z", "4")]
CAP = (*CENTRAL, "F7", "F8", "Fp1", "Fp2", "F3", "F4", "PO3", "PO4", "O1", "O2")


@cache
def session(seed=0, tone=0.0, at=(), level=0.0, n_trials=40, names=CAP):
    """Noise, in which one class has a tone or a slow level on the electrodes `at`."""
    rng, sfreq = np.random.default_rng(seed), 128
    data = rng.standard_normal((n_trials * 5 * sfreq, len(names))) * 5
    labels = rng.permutation(np.arange(n_trials) % 2)
    wave = 4 * np.sin(2 * np.pi * tone * np.arange(4 * sfreq) / sfreq) + level
    for trial in np.flatnonzero(labels):
        data[trial * 5 * sfreq :][: len(wave), [names.index(name) for name in at]] += wave[:, None]
    events = [Event(k * 5 * sfreq, ("left", "right")[label], 4.0) for k, label in enumerate(labels)]
    return Recording.from_arrays(data, sfreq, names, events=events)


def chosen(recording, **limits):
    data = PersonData.of([recording], RECIPE, Task())
    choice = Search(RECIPE.with_selection(**limits)).select(data)
    channels = {name for feature in choice.features for name in feature.sources}
    return channels, {feature.band for feature in choice.features}


@pytest.mark.parametrize("seed", range(3))
def test_without_evidence_it_stays_on_the_motor_cortex(seed):
    channels, bands = chosen(session(seed))
    assert channels == set(CENTRAL)
    assert bands >= {(8, 13), (13, 20), (20, 30)}


def test_evidence_brings_in_another_electrode_or_band():
    assert "O1" in chosen(session(0, 10.0, ("O1",)))[0]
    assert (30, 45) in chosen(session(0, 38.0, ("C3",)))[1]


def test_a_limit_leans_to_the_hand_areas_and_trades_them_for_better():
    lucky = [chosen(session(seed), max_channels=2)[0] for seed in range(3)]
    assert sum(len(channels & set(CENTRAL)) for channels in lucky) >= 5
    channels, _ = chosen(session(0, 10.0, ("PO3",)), max_channels=4)
    assert "PO3" in channels
    assert len(channels) <= 4


def test_many_unnamed_electrodes_are_narrowed_to_those_that_tell():
    names = tuple(f"G{number}" for number in range(70))
    channels, _ = chosen(session(0, 10.0, ("G66",), n_trials=20, names=names), max_channels=3)
    assert "G66" in channels


def test_it_finds_a_pair_of_which_neither_says_anything_alone():
    """Only the sign of their coupling follows the class, so ranking cannot see them."""
    plain = session(0, names=CAP[9:])
    data, rng = plain.data.copy(), np.random.default_rng(1)
    for cue in plain.events:
        shared = 5 * rng.standard_normal((512, 1)) * [1, 1 if cue.label == "left" else -1]
        data[cue.sample :][:512, [4, 7]] += shared
    assert chosen(replace(plain, data=data), max_channels=2)[0] == {"F3", "PO4"}


def test_the_hand_areas_are_emphasised_only_where_the_task_is_there():
    def evenness(at):
        """Of the weights that the blur gives to C3 and to O1."""
        model = calibrate(session(0, 10.0, at, names=("C3", "C4", "O1", "O2")), WIDEST)
        weights = model.alignment.blurs[:16].reshape(4, 4).sum(axis=1)
        return weights[2] / weights[0]

    assert evenness(("O1",)) == pytest.approx(1)
    assert evenness(("C3",)) < 0.7


def test_only_classes_that_are_mirror_images_teach_each_other():
    def mirrored(recording):
        return Search(RECIPE).select(PersonData.of([recording], RECIPE, Task())).mirrored

    rng, events = np.random.default_rng(0), []
    data = 5 * rng.standard_normal((36 * 640, len(CENTRAL)))
    for trial, label in enumerate(["feet", "left", "right"] * 12):
        events.append(Event(trial * 640, label, 4.0))
        data[trial * 640 :][:512, CENTRAL.index(("Cz", "C4", "C3")[trial % 3])] *= 0.8
    assert mirrored(Recording.from_arrays(data, 128, CENTRAL, events=events)) == (0, 2, 1)
    assert mirrored(session(0, 10.0, ("C3", "C4"), names=tuple(CENTRAL))) == ()
    assert mirrored(session(0, 10.0, ("O1", "O2"))) == ()
    assert sum(bool(mirrored(session(seed, names=tuple(CENTRAL)))) for seed in range(6)) <= 3


def test_the_front_goes_on_past_the_central_rows_and_repeats_no_point():
    def sizes(recipe, recording):
        front = Search(recipe).select(PersonData.of([recording], recipe, Task())).front
        return [len(point.channels) for point in front]

    assert sizes(RECIPE, session()) == [1, 2, 3, 4, 6, 8, 9, 12, 19]
    assert sizes(RECIPE.with_front_end(reference="average"), session(names=tuple(CENTRAL))) == [9]


@pytest.mark.parametrize("n_electrodes", [2, 9])
def test_the_table_foretells_the_scores_of_the_model_that_it_stands_for(n_electrodes):
    data = PersonData.of([session(0, 10.0, ("FC3",))], RECIPE, Task())
    table = data.trial_table(RECIPE)
    subset = Subset((BandGene(0, (8, 13)),), tuple(range(n_electrodes)))
    train, test = np.arange(25), np.arange(25, len(table.y))
    foretold = np.diff(held_out_scores(table, subset, [(train, test)])[test])[:, 0]

    early = np.isin(data.examples.groups, np.unique(data.examples.groups)[train])
    choice = Choice((tuple(table.features(subset)),), 0)
    model = Calibrator(RECIPE, Keep(choice)).fit_readout(
        replace(data, rows=data.rows[early]), choice
    )
    scores = np.diff(replace(data, rows=data.rows[~early]).predict(model)[1])
    assert np.corrcoef(foretold, scores.reshape(len(test), -1).mean(axis=1))[0, 1] > 0.98


def test_a_slow_potential_of_the_brain_is_used():
    model = calibrate(session(0, at=("Cz",), level=6.0))
    assert evaluate(model, session(1, at=("Cz",), level=6.0))["accuracy"] > 0.9


def test_a_gaze_is_reported_and_avoided_unless_allowed():
    def looking(recording, way):
        return add_gaze(recording, cued_course(recording, {"left": -way, "right": way}, 4.0))

    train, test = looking(session(0), 1), looking(session(1), -1)
    default, allowed = calibrate(train), calibrate(train, allow_artifacts=True)
    assert default.provenance["artifacts"]["eyes"] > 0.9
    assert not {"F7", "F8", "Fp1", "Fp2"} & set(default.channels)
    assert evaluate(allowed, test)["accuracy"] < 0.1
    assert evaluate(default, test)["accuracy"] > 0.3
    assert any("lean on the eyes" in warning for warning in allowed.provenance["warnings"])


def test_covariances_serve_other_searches_and_estimators_whole():
    recipe = {
        "features": [{"family": "covariance", "bands": [[8, 13], [20, 30]]}],
        "selection": {"max_features": 6, "generations": 2, "population": 4},
        "estimator": {"kind": "logistic"},
    }
    train, test = (session(seed, 10.0, ("C3",), names=("C3", "Cz", "C4")) for seed in (0, 1))
    model = calibrate(train, recipe)
    assert [(feature.band, feature.part) for feature in model.features] == [
        ((8, 13), k) for k in range(6)
    ]
    assert evaluate(model, test)["accuracy"] > 0.9
