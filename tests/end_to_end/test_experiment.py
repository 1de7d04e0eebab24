import json
import os
import re
import sys

import numpy as np
import psutil
import pytest
import pyxdf

from onlinebci import load_model, read_recording
from onlinebci.experiment.folder import CALIBRATE, FIT, RECORD, Folder
from onlinebci.experiment.settings import Settings
from onlinebci.gui.availability import why_no_gui
from onlinebci.lsl.outlets import signal_outlet
from onlinebci.model.file import save_model
from onlinebci.recordings.interruptions import interrupted
from onlinebci.simulation.subject import simulate
from tests.support import sender
from tests.support.commands import onlinebci_with, run_command, run_json, wait_until
from tests.support.models import class_model
from tests.support.processes import Background, unique_name
from tests.support.rig import pylsl

IN_A_HURRY = {
    "session._GLANCE_SECONDS": 0.2,  # which --yes leaves for a person to read
    "session._READING_SECONDS": 0.2,
    "session.PRECOMPILE": (sys.executable, "-c", ""),
}
# On a busy computer a sender may be held up as a block starts, which would begin it again.
PATIENT = {"amplifier._LOST_SECONDS": 60}
UNSEARCHED = """
features = [{ family = "band_power", bands = [[70, 150]] }]
selection = { method = "all" }
estimator = { kind = "ridge", alpha = 10 }
"""


@pytest.fixture(scope="module", autouse=True)
def needs_qt():
    if reason := why_no_gui():
        pytest.skip(reason)


def experiment_with(constants):
    return onlinebci_with({f"onlinebci.experiment.{name}": constants[name] for name in constants})


HURRIED = experiment_with(IN_A_HURRY | PATIENT)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_rehearsal_carries_on_after_a_crash_and_overwrites_nothing(tmp_path):
    command = ["experiment", tmp_path, "--simulate", "--yes"]
    # Speed saves the time. With fewer trials, luck alone would now and then fail the accuracy.
    compiling = experiment_with(PATIENT)
    with Background(*command, "--trials", 10, "--speed", 16, program=compiling) as first:
        recording = tmp_path / "01-record.xdf"
        wait_until(lambda: recording.exists() and recording.read_bytes().count(b"fixation") > 5)
        children = psutil.Process(first.process.pid).children()
        first.process.kill()
    assert len(children) == 3  # the simulated subject, the recorder and the compiler
    wait_until(lambda: all(map(has_ended, children)))
    before = contents(tmp_path)

    result = run_json(*command, program=HURRIED)
    after = contents(tmp_path)
    assert before.items() <= after.items()
    salvaged, added = (json.loads(after[f"0{n}-record.json"])["trials"] for n in (1, 2))
    assert salvaged >= 2 and salvaged + added == 10
    assert {"03-calibrate.html", "03-calibrate.png", "04-feedback.xdf"} <= after.keys()
    assert b"Searched 100%" in after["03-calibrate.log"]
    assert result["finished"] and result["feedback"]["trials"] == 20
    assert result["accuracy"] >= 0.7
    assert result["self_paced"].keys() & {"hit_rate", "skipped"}
    assert load_model(result["model"]).provenance["adapted"]

    assert run_json(*command) == result
    assert contents(tmp_path) == after


def test_the_built_in_start_gives_feedback_at_once_and_is_then_calibrated(tmp_path):
    options = "--from", "left-right", "--trials", 6, "--speed", 16, "--exclude", "Cz", "--json"
    command = "experiment", tmp_path, "--simulate", "--yes"
    with Background(*command, *options, program=HURRIED) as experiment:
        folder, process = Folder(tmp_path), experiment.process
        wait_until(lambda: folder.entries(CALIBRATE, having=("json",)) or process.poll(), 300)
        result = json.loads(experiment.stop().splitlines()[-1])
    (fit,) = folder.entries(FIT, having=("json",))
    assert fit.result["estimate"] is None
    assert not folder.entries(RECORD)
    assert result["feedback"]["trials"] == 12
    assert result["recordings"][0].endswith("feedback.xdf") and result["estimate"] is not None
    model = load_model(result["model"])
    assert model.rest and "Cz" not in model.channels


def test_feedback_from_a_model_is_begun_again_when_the_amplifier_returns(tmp_path):
    save_model(class_model(), model := tmp_path / "old.model")
    amp, folder = unique_name("amp"), tmp_path / "day2"
    amplifier = ["simulate", "--name", amp, "--sfreq", 250, "--n-channels", 4]
    options = ["--from", model, "--stream", amp, "--name", unique_name(), "--yes", "--json"]
    hurried = experiment_with(IN_A_HURRY | {"amplifier._LOST_SECONDS": 10})  # it waits that out
    with Background("experiment", folder, *options, program=hurried) as experiment:
        with Background(*amplifier):
            wait_until((folder / "02-feedback.xdf").exists)
        experiment.wait_for(f"The amplifier's stream {amp!r} has stopped")
        with Background(*amplifier):
            wait_until((folder / "03-feedback.xdf").exists)
            result = json.loads(experiment.stop().splitlines()[-1])
    assert (result["finished"], result["accuracy"]) == (False, None)
    assert (folder / "01-given.model").read_bytes() == model.read_bytes()


@pytest.mark.skipif(sys.platform == "win32", reason="the sender needs POSIX signals")
def test_a_block_that_a_hold_up_cuts_short_keeps_the_samples_that_were_held_up(tmp_path):
    amp, recording = unique_name("amp"), tmp_path / "01-record.xdf"
    options = "--stream", f"{amp}-signal", "--type", "emg", "--name", unique_name(), "--yes"
    hurried = experiment_with(IN_A_HURRY | PATIENT | {"running._HOLD_UP_SECONDS": 4})
    with (
        Background(amp, 0, program=sender.PROGRAM) as amplifier,
        Background("experiment", tmp_path, *options, program=hurried) as experiment,
    ):
        wait_until(lambda: recording.exists() and b"fixation" in recording.read_bytes(), 120)
        psutil.Process(amplifier.process.pid).suspend()
        experiment.wait_for("waiting for the rest")
        resumed = pylsl.local_clock()
        psutil.Process(amplifier.process.pid).resume()
        experiment.wait_for("sent nothing for over 4 s")
        experiment.stop()
    signal = pyxdf.load_xdf(recording)[0][0]
    assert set(np.diff(sender.numbers(signal["time_series"]))) == {1}
    assert signal["time_stamps"][-1] > resumed - 1


def test_a_dead_signal_pauses_a_block_and_its_trial_is_not_counted(tmp_path):
    amp, name, session = unique_name("amp"), unique_name(), simulate(seconds=120, n_channels=8)
    outlet = signal_outlet(
        amp, "EEG", session.sfreq, session.channels, units=["uV"] * 8, types=["EEG"] * 8
    )
    began, n_sent = pylsl.local_clock(), 0

    def send_until(condition, gain=1):
        def send():
            nonlocal n_sent
            due = np.arange(n_sent, int((pylsl.local_clock() - began) * session.sfreq))
            if len(due):
                samples = gain * session.data[due % session.n_samples]
                outlet.push_chunk(samples, (began + due / session.sfreq).tolist())
            n_sent += len(due)
            return condition()

        wait_until(send, 120)

    options = "--stream", amp, "--name", name, "--yes"
    long_cues = {"blocks._CUED": {"fixation": 1.5, "duration": 600.0, "rest": 2.0}}
    hurried = experiment_with(IN_A_HURRY | PATIENT | long_cues)
    with Background("experiment", tmp_path, *options, program=hurried) as experiment:
        recording = tmp_path / "01-record.xdf"
        send_until(lambda: recording.exists() and re.search(b"left|right", recording.read_bytes()))
        n_pauses = experiment.output.count("Paused.")  # a busy computer may have held the signal up
        send_until(lambda: experiment.output.count("Paused.") > n_pauses, gain=0)
        send_until(lambda: experiment.output.count("Resumed.") > n_pauses)
        assert "channels are flat" in experiment.stop()
    found = read_recording(recording)
    dead = np.flatnonzero(~found.data.any(axis=1))
    assert b"trial-cancelled" in recording.read_bytes()
    assert interrupted(found)[dead].mean() > 0.5  # a moment lies between the cancel and the pause
    assert all(cue.sample > dead[-1] for cue in found.events if cue.label in ("left", "right"))


def test_a_rehearsal_of_tracking_calibrates_on_the_target_and_learns_from_it(tmp_path):
    # At this speed a busy computer's lag decides the error, so its size is not tested.
    options = "--task", "track", "--dimensions", 1, "--trials", 2, "--speed", 12
    (recipe := tmp_path / "unsearched.toml").write_text(UNSEARCHED)
    result = run_json(
        "experiment", tmp_path, "--simulate", "--yes", "--recipe", recipe, *options, program=HURRIED
    )
    recording = read_recording(result["recordings"][0])
    assert [event.label for event in recording.events].count("track") == 2
    assert np.nanstd(recording.data[:, recording.channels.index("x")]) > 0.1
    model, feedback = load_model(result["model"]), result["feedback"]
    assert result["finished"] and model.targets == ("x",) and model.provenance["adapted"]
    assert feedback["trials"] == 2 and feedback["valid"] > 0 and feedback["error"] > 0
    assert result["self_paced"].keys() & {"error", "skipped"}


def test_a_failed_calibration_gives_its_reason_and_loses_nothing(tmp_path):
    entry = Folder(tmp_path).begin(RECORD, Settings(trials=5, recipe="no-such-recipe"))
    entry.file("xdf").write_bytes(b"XDF:")
    entry.conclude({"trials": 5})
    before = contents(tmp_path)
    failed = run_command("experiment", tmp_path, "--yes", "--json", status=1)
    assert "Calibration failed" in failed.stderr and "no-such-recipe" in failed.stderr
    assert not failed.stdout
    assert before.items() <= contents(tmp_path).items()


@pytest.mark.skipif(not psutil.LINUX, reason="other systems always have a display")
def test_a_real_subject_needs_a_display(tmp_path):
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    failed = run_command("experiment", tmp_path / "new", "--yes", status=1, env=environment)
    assert "no display" in failed.stderr
    assert not (tmp_path / "new").exists()
