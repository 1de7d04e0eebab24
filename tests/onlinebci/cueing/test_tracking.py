"""A moving target: its path, its stream, and the error of a cursor."""

import os
import re
import sys
import time
from contextlib import suppress

import numpy as np
import pytest

from onlinebci.cueing.protocol import Step, plan_tracking
from onlinebci.cueing.target import Cursor, TargetPath, TrackingError
from onlinebci.cueing.terminal import gauge
from onlinebci.cueing.tracking import FRAME_HZ, TargetPresenter
from onlinebci.lsl.library import load_pylsl
from onlinebci.lsl.outlets import marker_outlet, signal_outlet
from tests.support.commands import run_command, wait_until
from tests.support.processes import Background, Listener, unique_name


def course(seed, trial):
    path, step = TargetPath(3, seed), Step("track", 15.0, trial)
    return np.array([path.position(step, time) for time in np.linspace(0, 15, 901)])


def test_the_path_is_smooth_bounded_seeded_and_never_repeats():
    trials = np.array([course(0, trial) for trial in range(1, 13)])
    assert 0.8 < np.abs(trials).max() < 1
    assert not trials[:, [0, -1]].any()
    assert np.abs(np.diff(trials, 2, axis=1)).max() * FRAME_HZ**2 < 8
    assert np.abs(np.corrcoef(trials.reshape(-1, 3).T) - np.eye(3)).max() < 0.3
    assert np.abs(trials.mean(axis=0)).mean() < 0.5 * np.abs(trials).mean()
    assert (course(0, 5) == trials[4]).all()
    assert not np.allclose(course(1, 5), trials[4], atol=0.3)


def test_frames_are_stamped_once_shown_and_a_missed_one_repeats_what_was_on_view(monkeypatch):
    monkeypatch.setattr("onlinebci.cueing.tracking._LONGEST_HOLD", 60)  # a busy computer's too
    name, clock, shown = unique_name("cues"), load_pylsl().local_clock, []
    steps = plan_tracking(trials=1, fixation=0, duration=1.0, rest=0.2, seed=0)

    def show(target):
        if len(shown) % 10 == 9:
            time.sleep(0.06)  # a slow frame
        shown.append((clock(), target.astype(np.float32)))

    with TargetPresenter(steps[:-1], name, TargetPath(2, 0), wait=True) as presenter:
        markers, target = Listener(name), Listener(f"{name}-target")
        while not presenter.finished:
            presenter.move(show, Cursor(np.zeros(2)))
            presenter.advance(lambda _: None)
        stamps = target.wait_for(len(shown) + 3).stamps
        rows = target.rows[: len(stamps)]
    assert (target.description.labels, target.description.sfreq) == (("x", "y"), FRAME_HZ)
    assert markers.wait_for(3).markers == ["start", "track", "rest"]
    assert (np.diff(stamps) > 0).all()
    assert len(stamps) / np.ptp(stamps) == pytest.approx(FRAME_HZ, rel=0.1)
    on_view = np.searchsorted([time for time, _ in shown], stamps) - 1
    assert (rows == np.array([position for _, position in shown])[on_view]).all()
    assert np.abs(rows[stamps > markers.stamps[2] + 0.1]).max() == 0 < np.abs(rows).max()
    assert presenter.error.rms == presenter.error.rms_at_centre > 0


def test_frames_without_a_valid_cursor_are_counted_apart():
    first, second = TrackingError(), TrackingError()
    first.add(np.array([0.0, 1.0]), None)
    assert "No tracking error" in str(first)
    second.add(np.array([0.6, 0.8]), np.array([0.3, 0.4]))
    both = TrackingError.total([first, second])
    assert (both.rms, both.rms_at_centre) == pytest.approx((0.5, 1.0))
    assert "valid 50%" in str(both)


def test_a_gauge_shows_target_and_cursor():
    assert [gauge(0, at, 5) for at in (None, -7, 0.1)] == ["--O--", "*-O--", "--@--"]


@pytest.mark.parametrize("view", [["--no-gui"], []])
def test_the_error_is_in_the_targets_units_whatever_the_order_of_the_outputs(view):
    name, out = unique_name("cues"), unique_name("out")
    status = marker_outlet(f"{out}-status")
    cursor = signal_outlet(f"{out}-trajectory", "BCI", 50, ["z", "y", "x", "valid"])
    report = '{"event": "timing", "message": "", "state": "decoding", "targets": ["z", "y", "x"]}'
    options = ("--trials", 1, "--duration", 1, "--rest", 0.2, "--name", name, "--feedback", out)
    with Background("cue", "--task", "track", "--wait", *options, *view) as cue:
        wait_until(lambda: status.push_sample([report]) or cursor.have_consumers())
        target = Listener(f"{name}-target").wait_for(1)
        while cue.process.poll() is None:
            x, y = target.rows[-1]
            status.push_sample([report])
            cursor.push_sample([99, y + 4, x - 3, 1])
            time.sleep(0.02)
        output = cue.finish()
    assert float(re.search(r"Tracking error (\S+) RMS", output)[1]) == pytest.approx(5, abs=0.15)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_shows_the_target_move_and_says_that_there_is_no_cursor():
    import pty
    import subprocess

    reader, writer = pty.openpty()
    options = ["--dimensions=1", "--trials=1", "--duration=4", "--rest=0", "--speed=4", "--no-gui"]
    command = [sys.executable, "-m", "onlinebci", "cue", "--task=track", *options]
    command += ["--name", unique_name(), "--feedback", unique_name()]
    with (
        subprocess.Popen(command, stdout=writer, stderr=writer),
        os.fdopen(reader, "rb", 0) as screen,
    ):
        os.close(writer)
        text = ""
        with suppress(OSError):  # how Linux tells of the end
            while part := screen.read(4096):
                text += part.decode()
    assert len(set(re.findall(r"x\[(-*O-*)\] NO CURSOR", text))) > 3
    assert "No tracking error was measured" in text


def test_options_of_the_other_task_are_refused():
    assert "--task classes" in run_command("cue", "--dimensions", 2, status=2).stderr
