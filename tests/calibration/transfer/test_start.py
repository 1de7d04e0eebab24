"""The built-in start on other caps, without cues, and with exchanged sides. All is simulated."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from calibration import calibrate, evaluate
from onlinebci import Control, InputError, load_model
from onlinebci.model.starts import BUILT_IN, load_start
from onlinebci.recordings.interruptions import INTERRUPTED
from onlinebci.recordings.recording import Event
from onlinebci.recordings.writing import write_recording
from onlinebci.simulation.subject import simulate
from tests.support.commands import run_command, run_json
from tests.support.subjects import PLAIN, edited

SWAPPED = "left=right,right=left"


@cache
def session(seed=0, seconds=150, sfreq=125, n_channels=11):
    return simulate(seconds=seconds, sfreq=sfreq, n_channels=n_channels, seed=seed)


def uncued(recording, seconds=30):
    return replace(recording, data=recording.data[: round(seconds * recording.sfreq)], events=())


@pytest.fixture(scope="module")
def fitted():
    return calibrate(uncued(session()), from_model="left-right")


def says_exchanged(warnings):
    return any("may be exchanged" in warning for warning in warnings)


def test_the_start_is_small_and_holds_no_signal_and_no_path():
    start = load_start("left-right")
    assert BUILT_IN["left-right"].stat().st_size < 200_000
    assert not (start.electrodes or start.spectra or start.provenance.get("snippets"))
    names = [*start.provenance["people"], *(each["name"] for each in start.provenance["inputs"])]
    assert not any("/" in name for name in names)
    with pytest.raises(InputError, match="built-in left-right"):
        load_start("left_right")


def test_half_a_minute_without_cues_fits_it_to_another_cap_and_rate(fitted):
    assert fitted.sfreq == 125 and set(fitted.channels) <= set(session().channels)
    scores = evaluate(fitted, session())
    assert scores["accuracy"] > 0.75 and scores["valid"] > 0.97
    assert not any("flatter" in each or "exchanged" in each for each in scores["warnings"])
    with pytest.raises(InputError, match="half a minute"):
        calibrate(uncued(session(), 10), from_model="left-right")
    with pytest.raises(InputError, match="--sfreq 50 is too low"):
        calibrate(uncued(session()), from_model="left-right", sfreq=50)


def test_the_command_says_what_it_mapped_and_that_there_is_no_estimate(tmp_path):
    write_recording(uncued(session()), rest := tmp_path / "rest.npz")
    options = "--from", "left-right", "--classes", "T1=left,T2=right", "--exclude", "Pz"
    facts = run_json("calibrate", rest, *options, "-o", model := tmp_path / "m.model")
    assert facts["estimate"] is None and facts["cues"] == {"left": ["T1"], "right": ["T2"]}
    assert "Pz" not in facts["channels"] and "Pz" in facts["interpolated"]
    between = facts["interpolated"]["C1"]
    assert between["C3"] == pytest.approx(between["Cz"], abs=0.05) and between["C3"] > 0.3
    text = " ".join(run_command("info", model).stdout.split())
    assert "125 Hz instead of 160" in text and "Estimate: none" in text and "ODC-By" in text
    assert load_model(model).provenance["credit"] == facts["credit"]


def test_events_that_cue_nothing_are_not_passed_over_in_silence():
    events = tuple(replace(each, label=each.label[0] + "1") for each in session().events)
    model = calibrate(replace(session(), events=events), from_model="left-right")
    assert "estimate" not in model.provenance
    assert any("l1, r1" in each and "--classes" in each for each in model.provenance["warnings"])


def test_a_cap_that_does_not_cover_the_model_is_refused():
    rest = uncued(session(n_channels=32))
    for options, words in [
        ({"channels": "Fp1,Fp2,F7,F8,O1,O2,T7,T8"}, "does not cover"),
        ({"channels": "C3,Cz,Pz,F3,P3,FC1,CP1,FC5,CP5"}, "no electrode near .*C4"),
    ]:
        with pytest.raises(InputError, match=words):
            calibrate(rest, from_model="left-right", **options)
    for unplaced in (
        replace(rest, channels=tuple(f"ch{k}" for k in range(32))),
        replace(rest, types=("ecog",) * 32),
    ):
        with pytest.raises(InputError, match="Only scalp electrodes"):
            calibrate(unplaced, from_model="left-right")


def test_a_dead_electrode_is_interpolated_and_a_lopsided_cap_gets_no_bias():
    whole = session(n_channels=28)
    dead = edited(whole, slice(None), whole.channels.index("C3"), 0)
    model = calibrate(uncued(dead), from_model="left-right", exclude="CP5")
    assert "C3" not in model.channels and any("C3" in w for w in model.provenance["warnings"])
    decided = np.sum(evaluate(model, dead)["confusion"], axis=0)
    assert decided.min() > 0.3 * decided.sum()


def test_the_notch_is_that_of_the_new_signals_mains():
    rest = uncued(session(seconds=30, sfreq=250))
    hum = 2000 * np.outer(np.sin(2 * np.pi * 50 * np.arange(7500) / 250), np.linspace(1, 2, 11))
    model = calibrate(replace(rest, data=(rest.data + hum).astype("f4")), from_model="left-right")
    assert model.features[-1].signals[0].filters[0].name == "50 Hz notch"


def test_the_start_gives_way_to_exchanged_cues_and_says_so(fitted):
    usual, exchanged = (
        calibrate(session(), from_model=fitted, classes=each) for each in (None, SWAPPED)
    )
    assert "ODC-By" in exchanged.provenance["credit"]
    assert says_exchanged(exchanged.provenance["warnings"])
    assert not says_exchanged(usual.provenance["warnings"])
    assert usual.provenance["estimate"]["score"] > 0.7
    assert exchanged.provenance["estimate"]["score"] > usual.provenance["estimate"]["score"] - 0.1


def test_under_adapt_it_turns_round_sooner_than_it_would_be_outweighed(fitted):
    exchanged = replace(fitted, cues={"left": ("right",), "right": ("left",)})
    turned, outweighed = (
        evaluate(replace(exchanged, exchange_prior=prior), session(1, 120), Control(adapt=True))
        for prior in (fitted.exchange_prior, 0.0)
    )
    right = [[t["truth"] == t["decision"] for t in s["trials"][6:16]] for s in (turned, outweighed)]
    assert sum(right[0]) >= 9 and sum(right[0]) > sum(right[1])
    assert says_exchanged(turned["warnings"]) and says_exchanged(outweighed["warnings"])
    assert says_exchanged(evaluate(exchanged, session(1, 120))["warnings"])


def test_a_model_of_other_features_is_carried_too():
    earlier = calibrate(session(n_channels=32), PLAIN, channels="FC3,CP3,FC4,CP4,C3,C4")
    other = session(1, sfreq=200, n_channels=28)
    model = calibrate(uncued(other), from_model=earlier)
    assert model.sfreq == 200 and {*model.provenance["from"]["interpolated"]} > {"FC3", "CP4"}
    assert evaluate(model, other)["accuracy"] > 0.7


def test_what_the_cap_did_during_a_pause_does_not_count():
    unplugged = edited(uncued(session(), 130), slice(30 * 125, None), slice(None), 0)
    paused = replace(unplugged, events=(Event(30 * 125, INTERRUPTED, 100.0),))
    model = calibrate(paused, from_model="left-right")
    assert "C3" in model.channels and not model.provenance["warnings"]


def test_markers_with_a_counter_still_cue_a_live_run():
    counted = replace(session(), counted_labels={"left": "left_*", "right": "right_*"})
    model = calibrate(counted, from_model="left-right", channels="C3,Cz,C4")
    assert model.cues == {"left": ("left", "left_*"), "right": ("right", "right_*")}


def test_a_model_of_levels_refuses_another_gain_that_no_cue_could_reveal():
    earlier = calibrate(session(), PLAIN | {"features": [{"family": "mean"}]})
    rest = uncued(session(1))
    assert calibrate(rest, from_model=earlier).channels
    for gain in (1e-6, 45):
        with pytest.raises(InputError, match="the unit or the gain differs"):
            calibrate(replace(rest, data=gain * rest.data, unit="unknown"), from_model=earlier)
