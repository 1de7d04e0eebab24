"""`onlinebci cue`, in the terminal and in a window."""

import os
import sys
from contextlib import suppress
from importlib.util import find_spec

import numpy as np
import pytest

from onlinebci.cueing.presenter import Presenter
from onlinebci.cueing.protocol import plan_steps, plan_tracking
from onlinebci.cueing.target import TargetPath
from onlinebci.cueing.tracking import TargetPresenter
from onlinebci.gui.availability import why_no_gui
from onlinebci.lsl.library import load_pylsl
from tests.support.commands import run_command, wait_until
from tests.support.processes import Background, Listener, unique_name

QUICK = ("--trials", 2, "--fixation", 0.05, "--duration", 0.1, "--rest", 0.05)
DISPLAYS = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
needs_x = pytest.mark.skipif(
    sys.platform != "linux" or not find_spec("PySide6"), reason="needs the gui extra on Linux"
)


def without_display():
    return {name: value for name, value in os.environ.items() if name not in DISPLAYS}


@pytest.fixture
def view(request):
    """The options that choose where cues are shown."""
    if request.param != ["--no-gui"] and (reason := why_no_gui()):
        pytest.skip(reason)
    return request.param


@pytest.mark.parametrize("view", [["--no-gui"], [], ["--fullscreen"]], indirect=True)
def test_a_listener_gets_the_whole_protocol_and_no_step_is_cut_short(view):
    name = unique_name("cues")
    steps = plan_steps(["left", "feet"], trials=2, fixation=0.05, duration=0.1, rest=0.05, seed=3)
    options = ("--classes", "left, feet", "--seed", 3, "--name", name, "--wait")
    with Background("cue", *QUICK, *options, *view) as cue:
        listener = Listener(name).wait_for(len(steps))
        output = cue.finish()
    assert listener.markers == [step.marker for step in steps]
    assert (np.diff(listener.stamps) >= [step.seconds for step in steps[:-1]]).all()
    assert "Presented 4 of 4 cues." in output
    assert ("<<< left <<<" in output) == (view == ["--no-gui"])


def test_a_marker_is_stamped_after_its_step_is_shown():
    name, clock, shown = unique_name("cues"), load_pylsl().local_clock, []
    steps = plan_steps("ab", trials=1, fixation=0, duration=0.01, rest=0, seed=0)
    with Presenter(steps, name, wait=True) as presenter:
        presenter.advance(shown.append)
        assert not shown  # nothing listens yet
        listener = Listener(name)
        wait_until(lambda: presenter.advance(lambda _: shown.append(clock())) or presenter.finished)
        stamps = listener.wait_for(3).stamps
    assert shown[0] <= stamps[0] < shown[1] <= stamps[1] < shown[2] <= stamps[2]


@pytest.mark.skipif(sys.platform == "win32", reason="there, terminating a process kills it")
@pytest.mark.parametrize("view", [["--no-gui"], []], indirect=True)
def test_a_session_cut_short_still_sends_its_end(view):
    name = unique_name("cues")
    with Background("cue", "--name", name, "--wait", "--rest", 600, *view) as cue:
        listener = Listener(name).wait_for(1)
        assert "Presented 0 of 60 cues" in cue.stop()
    assert listener.wait_for(2).markers == ["start", "end"]


@pytest.mark.parametrize(
    ("tracks", "ending"), [(False, ["trial-cancelled", "end"]), (True, ["end"])]
)
def test_stopping_in_a_cue_takes_back_a_class_and_keeps_what_was_tracked(tracks, ending):
    name = unique_name("cues")
    protocol = {"trials": 1, "fixation": 0, "duration": 600, "rest": 0, "seed": 0}
    if tracks:
        presenter = TargetPresenter(plan_tracking(**protocol), name, TargetPath(2, 0), wait=True)
    else:
        presenter = Presenter(plan_steps("ab", **protocol), name, wait=True)
    with presenter:
        listener = Listener(name)
        wait_until(lambda: presenter.advance(lambda _: None) or presenter.cue)
    wait_until(lambda: "end" in listener.markers)
    assert listener.markers[1:] == ending


def test_stopping_while_a_cue_is_drawn_keeps_the_trial_before():
    name = unique_name("cues")
    steps = plan_steps("ab", trials=1, fixation=0, duration=0.01, rest=0, seed=0)

    def show(step):
        if step.trial == 2:
            raise KeyboardInterrupt

    with suppress(KeyboardInterrupt), Presenter(steps, name, wait=True) as presenter:
        listener = Listener(name)
        wait_until(lambda: presenter.advance(show))
    assert listener.wait_for(2).markers == [steps[0].marker, "end"]


@needs_x
def test_with_no_display_cues_go_to_the_terminal_and_say_that_nothing_records_them():
    result = run_command("cue", *QUICK, "--name", unique_name(), env=without_display())
    assert result.stdout.count(">>> right >>>") == 2
    assert "no display" in result.stderr
    assert "nothing was listening to 4" in result.stderr


@needs_x
def test_feedback_is_not_silently_left_out():
    assert "no display" in run_command("cue", "--feedback", status=1, env=without_display()).stderr
    assert "need a window" in run_command("cue", "--feedback", "--no-gui", status=2).stderr
