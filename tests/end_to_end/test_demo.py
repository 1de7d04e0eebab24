import os
import re

import numpy as np
import psutil
import pytest

from onlinebci.demo.scoring import count_correct, mean_correlation
from onlinebci.latency.listener import Heard
from tests.support.commands import run_command, wait_until
from tests.support.processes import Background
from tests.support.sessions import continuous


def test_an_unanswered_cue_counts_as_wrong():
    cues = [(1.0, ["left"]), (7.0, ["right"]), (13.0, ["left"]), (19.0, ["left"])]
    decisions = [(0.5, ["left"]), (5.0, ["left"]), (17.0, ["left"]), (23.0, ["none"])]
    assert count_correct(cues, decisions) == 2


def test_outputs_are_compared_with_the_hand_at_their_own_stamps():
    session, samples = continuous(), np.arange(249, 7500, 25)
    stamps = 1234.5 + samples / session.sfreq
    perfect = Heard(session.data[samples, -3:], stamps, stamps)
    assert mean_correlation(perfect, session, 1234.5) == pytest.approx(1)


def test_the_demo_shows_its_commands_and_measures_the_live_run(tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    shown = run_command("demo", "--no-gui", "--seconds", 14, env=environment, timeout=280).stdout
    commands = re.findall(r"^\$ onlinebci (\w+)", shown, re.MULTILINE)
    assert commands == ["simulate", "calibrate", "calibrate", "simulate", "play", "run"]
    result = shown.partition("on simulated data")[2]
    assert re.search(r"accuracy .*\([12] of 2 trials", result)
    assert float(re.search(r"correlation +(\S+)", result)[1]) > 0.5
    assert float(re.search(r"latency +(\S+) ms", result)[1]) > 0
    assert not list(tmp_path.glob("onlinebci-demo-*"))


def test_a_stopped_demo_leaves_nothing_behind(tmp_path):
    with Background("demo", "--no-gui", env=os.environ | {"TMPDIR": str(tmp_path)}) as demo:
        demo.wait_for("$ onlinebci calibrate")
        children = wait_until(psutil.Process(demo.process.pid).children)
        wait_until(lambda: children[0].cpu_times().user > 0.2)
        assert "stopped" in demo.stop()
    assert not any(child.is_running() for child in children)
    assert not list(tmp_path.glob("onlinebci-demo-*"))
