"""`run` over real LSL, with a source that behaves."""

import os
import re
import sys

import numpy as np
import pytest

from onlinebci import Control, Recording, save_model
from onlinebci.decoding.offline import decode_recording
from onlinebci.recordings.formats.npz import write_npz
from onlinebci.recordings.recording import Event
from tests.support.commands import NEVER_BEHIND, ONLINEBCI, run_command, wait_until
from tests.support.models import class_model, trajectory_model
from tests.support.processes import Background, Listener, unique_name
from tests.support.rig import (
    CHANNELS,
    SFREQ,
    Amplifier,
    assert_same,
    decoded,
    marker_source,
    noise,
    running,
)

MODEL = class_model()


def recording_of(data, events, **fields):
    return Recording(data, SFREQ, CHANNELS, ("eeg",) * 3, tuple(events), **fields)


def play(recording, folder, name, *options):
    write_npz(recording, folder / "played.npz")
    run_command("play", folder / "played.npz", "--name", name, "--wait", *options)


def names_of(trials):
    return [MODEL.classes[trial.decision] for trial in trials]


def test_two_models_on_a_played_file_equal_offline(tmp_path):
    events = [Event(at, ("left", "right", "rest")[at % 3]) for at in range(0, 9000, 1000)]
    recording, reach = recording_of(noise(40), events), trajectory_model(window=100, hop=10)
    expected = decode_recording(MODEL, recording)
    expected_reach = decode_recording(reach, recording).outputs
    with running(tmp_path, [MODEL, reach], markers=True, program=NEVER_BEHIND) as rig:
        play(recording, tmp_path, rig.name, "--speed", 40, "--chunk", 64)
        classes = rig.outputs.wait_for(len(expected.outputs))
        assert_same(classes.rows, expected.outputs)
        assert_same(rig.trajectory.wait_for(len(expected_reach)).rows, expected_reach)
        assert rig.decisions.wait_for(6).markers == names_of(expected.trials)
        output = rig.run.stop()
        rig.status.wait_for_event("stop")

    assert classes.description.labels == ("p_left", "p_right", "decision", "valid")
    assert rig.trajectory.description.labels == ("x", "y", "z", "valid")
    np.testing.assert_allclose(np.diff(classes.stamps), 25 / SFREQ / 40, atol=1e-6)
    trials = rig.status.events("trial")
    assert_same(
        [trial["probabilities"] for trial in trials], [t.probabilities for t in expected.trials]
    )
    timing = rig.status.events("timing")[-1]
    assert (timing["trials"], timing["skipped"], timing["invalid"]) == (6, 0, 0)
    assert timing["outputs"] == len(expected.outputs) + len(expected_reach)
    assert timing["correct"] == sum(trial["truth"] == trial["decision"] for trial in trials)
    assert (timing["channels"], timing["targets"]) == (list(CHANNELS), ["x", "y", "z"])
    assert "Trial 6" in output
    assert "Ignoring" not in output  # `rest` is one of our own markers
    assert "\r" not in output
    assert not rig.status.events("gap")


def test_a_client_of_the_class_stream_follows_a_run(tmp_path):
    code = """
import pylsl

(found,) = pylsl.resolve_byprop("name", "onlinebci-class")
inlet = pylsl.StreamInlet(found)
labels = inlet.info().get_channel_labels()
while True:
    row, stamp = inlet.pull_sample(timeout=0.5)
    if row is None or row[-2] < 0:
        print("stop")
    else:
        print(labels[int(row[-2])].removeprefix("p_"), row[int(row[-2])])
"""
    data = noise(3)
    with running(tmp_path, [MODEL], program=NEVER_BEHIND) as rig:
        code = code.replace("onlinebci-class", rig.outputs.description.name)
        with Background("-u", "-c", code, program=[sys.executable]) as client:
            client.wait_for("stop")  # connected, and nothing is sent yet
            amplifier = Amplifier(rig.name)
            amplifier.send(data)
            client.wait_for("t ", 21)  # "left " or "right "
    shown = re.findall(r"^(left|right) (\S+)$", client.output, re.MULTILINE)
    expected = decoded(MODEL, data)
    assert [name for name, _ in shown] == [MODEL.classes[int(row[-2])] for row in expected]
    assert_same([float(text) for _, text in shown], expected[:, :2].max(axis=1))


def test_stored_trials_are_fresh_starts(tmp_path):
    starts = tuple(range(0, 5000, 1000))
    events = [Event(at, MODEL.classes[at % 3 % 2]) for at in starts]
    recording = recording_of(noise(20), events, starts=starts, stored_trials=True)
    expected = decode_recording(MODEL, recording)
    launch = {"markers": True, "program": NEVER_BEHIND}
    with running(tmp_path, [MODEL], "--numeric-decisions", **launch) as rig:
        play(recording, tmp_path, rig.name, "--speed", 50, "--chunk", 7)
        assert_same(rig.outputs.wait_for(len(expected.outputs)).rows, expected.outputs)
        assert rig.decisions.wait_for(5).markers == [trial.decision for trial in expected.trials]
        assert rig.decisions.description.format == "int32"


def test_control_options_and_the_held_decision(tmp_path):
    settings = {"smooth": 0.2, "threshold": 0.55, "dwell": 0.2, "reject": 200, "recenter": 20}
    control = Control(**settings)
    options = [f"--{name}={value}" for name, value in settings.items()]
    data = noise(30)
    data[3000, 1] = 900
    expected = decoded(MODEL, data, control=control)
    held = np.r_[-1, expected[:, -2], -1].astype(int)  # the stall lets go at the end
    changes = [[*MODEL.classes, "idle"][now] for now in held[1:][np.diff(held) != 0]]
    with running(tmp_path, [MODEL], *options, program=NEVER_BEHIND) as rig:
        amplifier = Amplifier(rig.name, speed=30)
        stamps = amplifier.send(data, chunk=1)
        assert_same(rig.outputs.wait_for(len(expected)).rows, expected)
        rig.status.wait_for_event("stall")
        assert rig.decisions.wait_for(len(changes)).markers == changes
    assert len(changes) > 4
    np.testing.assert_array_equal(rig.outputs.stamps, stamps[249::25])
    assert rig.status.events("fault")[0]["kind"] == "artifact"


def test_markers_may_be_absent_restart_and_be_numbers(tmp_path):
    model = class_model(classes=("769", "770"), trial=(0, 1))
    with running(tmp_path, [model], markers=True) as rig:
        amplifier = Amplifier(rig.name)
        amplifier.send(noise(2))
        rig.outputs.wait_for(11)
        sessions = [("int32", 769, 0), ("float32", 770.0, 0.0), ("string", "769", "")]
        for number, (value_format, cue, stray) in enumerate(sessions, start=1):
            cues = marker_source(f"{rig.name}-markers", value_format, source_id=f"cues{number}")
            assert cues.wait_for_consumers(60)
            amplifier.resume()
            stamps = amplifier.send(noise(2))
            for marker in (cue, stray):
                cues.push_sample([marker], stamps[100])
            cues.push_sample([cue], stamps[-1] + 0.5)  # no signal will ever come for it
            rig.status.wait_for_event("trial", number)
            del cues
        rig.run.stop()
    assert [trial["truth"] for trial in rig.status.events("trial")] == ["769", "770", "769"]


def test_the_only_signal_is_taken_and_the_run_ends_by_itself(tmp_path):
    save_model(MODEL, tmp_path / "model")
    # A session of its own, in which no other test's stream can be seen.
    alone = {**os.environ, "ONLINEBCI_LOCAL_SESSION": unique_name("alone")}
    with Background("simulate", "--name", "it's <live>", "--sfreq", SFREQ, env=alone):
        wait_until(lambda: "it's <live>" in run_command("streams", env=alone).stdout)
        result = run_command("run", tmp_path / "model", "--seconds", 5, env=alone)
    assert 'Decoding "it\'s <live>"' in result.stderr
    assert "Stopped after" in result.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_shows_the_state_and_a_blocked_one_holds_nothing_up(tmp_path):
    import termios

    save_model(MODEL, tmp_path / "model")
    name, out = unique_name("amp"), unique_name("out")
    screen, terminal = os.openpty()
    with Background("run", tmp_path / "model", "--stream", name, "--name", out, stderr=terminal):
        outputs, amplifier = Listener(f"{out}-class"), Amplifier(name)
        termios.tcflow(terminal, termios.TCOOFF)
        for _ in range(3):  # each gap is a line that cannot be printed
            amplifier.send(noise(2))
            amplifier.drop(100)
        assert len(outputs.wait_for(33).rows) == 33
        termios.tcflow(terminal, termios.TCOON)
        shown = b""
        while b"\rdecoding | left 0." not in shown:
            amplifier.send(noise(2))
            shown += os.read(screen, 4096)
    assert shown.count(b"Gap of 0.400 s") == 3
    os.close(screen)
    os.close(terminal)


def test_a_live_run_imports_nothing_slow():
    slow = "{'scipy.signal', 'sklearn', 'mne', 'matplotlib'}"
    modules = "onlinebci.live.run, onlinebci.live.wiring"
    code = f"import sys, {modules}; sys.exit(bool({slow} & sys.modules.keys()))"
    with Background("-c", code, program=ONLINEBCI[:1]) as check:
        check.finish()
