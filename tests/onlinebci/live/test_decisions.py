"""Where a live run's cues come from, and what it says of them and of its electrodes."""

from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

from calibration.bad_channels.excerpts import Excerpts
from calibration.bad_channels.fitting import fit_statistics
from calibration.data.resampling import resampled
from onlinebci import Event, LiveRun, Player, Recording, read_recording
from onlinebci.cueing.protocol import PAUSES, TRACK
from onlinebci.decoding.control import Control
from onlinebci.decoding.offline import decode_recording
from onlinebci.live.decisions import Decisions
from onlinebci.live.input.connections import Chunk
from onlinebci.simulation.subject import simulate
from tests.support.models import class_model, learning
from tests.support.processes import unique_name
from tests.support.rig import CHANNELS, SFREQ, assert_same, noise
from tests.support.runs import events, rows

pytestmark = pytest.mark.usefixtures("never_behind")


def played(model, recording, markers="{}-markers", faults=(), **options):
    amp = unique_name("amp")
    options |= {"markers": markers and markers.format(amp), "reconnect": False}
    with (
        Player(recording, amp, wait=True, speed=10, faults=faults),
        LiveRun(model, stream=amp, name=unique_name(), **options) as run,
    ):
        return list(run)


def assert_trials_alike(outputs, expected):
    trials = events(outputs, "trial")
    assert [trial["truth"] for trial in trials] == [trial.truth for trial in expected]
    assert_same([t["probabilities"] for t in trials], [t.probabilities for t in expected])


def test_a_trigger_channel_cues_trials_and_its_recording_keeps_the_choice(tmp_path):
    model, line = class_model(trial=(0.0, 1.5)), np.full(2000, 2.0**20)
    line[101:140] += 1
    line[1003] += 2
    names, types = ["Line", *CHANNELS], ["misc"] + ["eeg"] * 3
    recording = Recording.from_arrays(np.c_[line, noise(8)], SFREQ, names, types=types)
    path = tmp_path / "run.xdf"
    outputs = played(model, recording, "line", classes="1=left,2=right", record=path)
    cued = replace(recording, events=(Event(101, "left"), Event(1003, "right")))
    assert_trials_alike(outputs, decode_recording(model, cued).trials)
    for markers in (None, "Line"):
        found = read_recording(path, markers=markers).events
        assert [(event.sample, event.label) for event in found] == [(101, "1"), (1003, "2")]


def test_a_cancelled_trial_is_neither_scored_nor_learned_live_or_from_the_recording(tmp_path):
    # The trials are long, so that the marker which cancels one has time to arrive.
    model, path = learning(class_model(trial=(0.0, 12.0))), tmp_path / "run.xdf"
    markers = {250: "right", 500: "trial-cancelled", 505: "block-paused"}
    markers |= {600: "start", 700: "left", 1200: "right"}
    recording = Recording.from_arrays(noise(18), SFREQ, CHANNELS, markers.items())
    outputs = played(model, recording, adapt=True, record=path)
    assert [trial["truth"] for trial in events(outputs, "trial")] == ["left", "right"]
    assert events(outputs, "timing")[-1]["learned"] == 2
    replay = decode_recording(model, read_recording(path), Control(adapt=True))
    assert_trials_alike(outputs, replay.trials)


@pytest.mark.parametrize("n_before", [0, 100, 500], ids=["unplaced", "open", "decided"])
def test_a_cancelled_trial_leaves_the_score_however_far_it_has_come(n_before):
    model, stamps = class_model(trial=(0.0, 1.5)), np.arange(1000) / SFREQ
    decisions = Decisions(model, Control(), Mock(), Mock(), numeric=False, is_cued=True)

    def take(part, *markers):
        chunk = Chunk(noise(4)[part], stamps[part], (), 0.0)
        return decisions.decide_trials(chunk, markers, (), -np.inf)

    take(slice(1 + n_before), (0.2, "left"))
    assert decisions.n_trials == (n_before == 500)
    taken_back = take(slice(1 + n_before, None), (2.1, "trial-cancelled"))
    assert taken_back == [Event(50, "trial-cancelled")] * bool(n_before)
    assert decisions.n_trials == 0


def test_analog_pulses_cue_trials_but_teach_no_class():
    line = 0.01 * noise(8)[:, 0] / noise(8).std() + 3.3 * np.isin(np.arange(2000), [101, 1003])
    names, types = ["Line", *CHANNELS], ["misc"] + ["eeg"] * 3
    recording = Recording.from_arrays(np.c_[line, noise(8)], SFREQ, names, types=types)
    model = learning(class_model(trial=(0.0, 1.5)))
    outputs = played(model, recording, "line", classes="1=left,2=right", adapt=True)
    assert len(events(outputs, "trial")) == 2
    notices = " ".join(event["message"] for event in events(outputs, "notice"))
    assert "a pulse has no class" in notices and "found no cued trial" in notices


def test_a_stored_trial_ends_at_its_gap_and_our_own_markers_pass_unremarked():
    cues = {"left": ("left", "(not 1)"), "right": ("right",)}
    model = replace(class_model(trial=(0.0, 4.0)), cues=cues)
    others = [Event(5, label) for label in (*PAUSES, TRACK, "beep")]
    trials = [Event(50, "left"), Event(850, "right"), Event(1650, "left")]
    recording = Recording.from_arrays(noise(11), SFREQ, CHANNELS, [*others, *trials])
    recording = replace(recording, starts=(0, 700, 1500), stored_trials=True)
    outputs = played(model, recording)
    assert_trials_alike(outputs, decode_recording(model, recording).trials)
    ignored = [e["message"] for e in events(outputs, "notice") if "Ignoring" in e["message"]]
    assert ignored == ["Ignoring 'beep' markers; the cues are left, right."]


def test_a_declared_unit_that_cannot_be_right_makes_outputs_invalid_unless_it_is_the_users():
    volts = Recording.from_arrays(noise(2) / 1e6, SFREQ, CHANNELS)
    for unit in (None, "uV"):
        outputs = played(class_model(), volts, None, unit=unit)
        assert {row[-1] for row in rows(outputs, "class")} == {int(bool(unit))}
        assert [event["kind"] for event in events(outputs, "fault")] == ["unit"]


def test_repairs_and_a_wrong_signal_are_reported_also_after_resampling():
    session = simulate(seconds=80, sfreq=2 * SFREQ, n_channels=32)
    calibration = resampled(session, SFREQ).data[4000:]
    statistics = fit_statistics(Excerpts.of(calibration, [0], SFREQ))
    model = replace(class_model(session.channels), electrodes=statistics)
    recording = Recording.from_arrays(session.data[:8000], session.sfreq, session.channels)
    outputs = played(model, recording, None, ["flat:C3@3+2", "cap-off@11"])
    assert [event["replaced"] for event in events(outputs, "repair")][:2] == [["C3"], []]
    assert all(row[-1] for row in rows(outputs, "class")[:90])
    assert "cap_off" in [event["kind"] for event in events(outputs, "fault")]
