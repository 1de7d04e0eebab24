"""`onlinebci cue`, and the subject's view."""

import os
import sys

import numpy as np
import pytest

from onlinebci.cueing.presenter import Presenter
from onlinebci.cueing.protocol import Step, plan_steps
from onlinebci.gui import theme
from onlinebci.gui.subject import SubjectView, bar_angles
from onlinebci.gui.trace import Trace
from onlinebci.gui.watch import Watch
from onlinebci.lsl.library import load_pylsl
from tests.commands import run_command, wait_until
from tests.gui.scenes import described, pixels_of, report
from tests.live.processes import Background, Listener, unique_name

QUICK = ("--trials", 2, "--fixation", 0.05, "--duration", 0.1, "--rest", 0.05)
DISPLAYS = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
needs_x = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is always a display")


def without_display():
    return {name: value for name, value in os.environ.items() if name not in DISPLAYS}


@pytest.mark.parametrize("view", [["--no-gui"], [], ["--fullscreen"]])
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
@pytest.mark.parametrize("view", [["--no-gui"], []])
def test_a_session_cut_short_still_sends_its_end(view):
    name = unique_name("cues")
    with Background("cue", "--name", name, "--wait", "--rest", 600, *view) as cue:
        listener = Listener(name).wait_for(1)
        assert "Presented 0 of 60 cues" in cue.stop()
    assert listener.wait_for(2).markers == ["start", "end"]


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


@pytest.fixture
def view():
    window = SubjectView(Watch("out", with_inputs=False), n_trials=1)
    window.show()
    yield window
    window.close()


def centre_of(window, color):
    """Where that colour is on average, as (x, y) pixels from the middle."""
    rows, columns = np.nonzero(pixels_of(window, color))
    return columns.mean() - window.width() / 2, rows.mean() - window.height() / 2


@pytest.mark.parametrize(
    ("name", "axis", "sign"), [("left", 0, -1), ("Right", 0, 1), ("up", 1, -1), ("down", 1, 1)]
)
def test_an_arrow_points_the_way_of_its_class(view, name, axis, sign):
    view.show_step(Step(name, 4.0, 1))
    across = pixels_of(view, theme.TEXT).sum(axis=axis)
    assert np.sign(across.argmax() - len(across) / 2) == sign  # the head is the widest part


def test_feedback_follows_valid_fresh_outputs_only():
    watch = Watch("out", with_inputs=False)
    view = SubjectView(watch, n_trials=1)
    report(watch, classes=["right", "left"], targets=["x", "y"])
    watch.probabilities.trace = classes = Trace(described("p_right p_left decision valid"))
    watch.trajectory.trace = trajectory = Trace(described("x y valid"))

    def output(now, position, valid=1):
        watch.now = now
        classes.add(np.array([now]), np.array([[0.25, 0.75, 1, valid]]))
        trajectory.add(np.array([now]), np.array([[*position, valid]], float))
        view.refresh()

    output(0.1, (5, 900))
    output(0.2, (7, 100))
    assert view.bars == [0, 0.5]
    assert centre_of(view, theme.series_color(1))[0] < 0  # "left" is on the left
    assert min(centre_of(view, theme.PINK)) > 100  # at the right, and low
    output(0.3, (7, 100), valid=0)
    assert (view.bars, view.cursor_at) == ([], None)
    output(0.4, (7, 100))
    watch.now = 2.0
    view.refresh()
    assert (view.bars, view.cursor_at) == ([], None)


def test_bars_are_on_the_side_that_their_names_suggest():
    assert bar_angles(["up", "left"]) == [270, 180]
    assert bar_angles(["right hand", "left hand"]) == [0, 180]
    assert sorted(bar_angles(["a", "b", "c"])) == [60, 180, 300]
