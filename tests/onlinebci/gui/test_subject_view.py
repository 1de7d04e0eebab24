"""The subject's view: cues and feedback."""

import numpy as np
import pytest

from onlinebci.cueing.protocol import Step
from onlinebci.cueing.target import TargetPath
from onlinebci.cueing.tracking import TargetPresenter
from onlinebci.gui import theme
from onlinebci.gui.feedback import CursorTask
from onlinebci.gui.subject import REACH, view_for
from onlinebci.gui.trace import Trace
from onlinebci.gui.tracking import UNIT, TrackingView
from onlinebci.gui.watch import Watch
from tests.support.blocks import Scene
from tests.support.processes import unique_name
from tests.support.scenes import array_of, described, pixels_of, report


@pytest.fixture
def view():
    window = view_for(Scene().presenter, Watch("out", with_inputs=False))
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


def test_a_trajectory_among_cues_follows_valid_fresh_outputs_only():
    watch = Watch("out", with_inputs=False)
    view = view_for(Scene().presenter, watch)
    watch.trajectory.trace = trajectory = Trace(described("x y valid"))

    def output(now, position, valid=1):
        watch.now = now
        trajectory.add(np.array([now]), np.array([[*position, valid]], float))
        view.refresh()

    output(0.1, (5, 900))
    output(0.2, (7, 100))
    assert min(centre_of(view, theme.PINK)) > 50  # at the right, and low
    output(0.3, (7, 100), valid=0)
    assert view.trajectory_at is None
    output(0.4, (7, 100))
    watch.now = 2.0
    view.refresh()
    assert view.trajectory_at is None


@pytest.mark.parametrize("classes", [("left", "right"), ("left hand", "feet", "tongue")])
def test_only_the_middle_tells_the_cue_until_the_outcome_lights_a_target(classes):
    scene, pictures = Scene(classes), {}
    view = view_for(scene.presenter, scene.watch, CursorTask(scene.watch, scene.presenter))
    view.resize(1000, 1000)
    scene.each_tick = view.refresh
    while len(pictures) < len(classes):
        cue = scene.next_cue()
        view.show_step(scene.presenter.step)
        pictures[cue] = array_of(view.grab().toImage())
        assert pictures[cue][500, 500] != pictures[cue][508, 508]  # the cross
    rows, columns = np.nonzero(np.ptp(list(pictures.values()), axis=0))
    assert 0 < np.hypot(rows - 500, columns - 500).max() < 0.9 * REACH

    scene.until("rest")
    scene.decide(classes[0])
    scene.wait(1.5)
    view.show_step(scene.presenter.step)
    lit, unlit = (theme.GREEN, theme.VERMILION)[:: 1 if cue == classes[0] else -1]
    assert centre_of(view, theme.SKY) == pytest.approx((-REACH, 0), abs=2)
    assert pixels_of(view, lit)[:, : 500 - REACH].any() and not pixels_of(view, unlit).any()


def test_a_cursor_is_drawn_in_the_targets_units_and_never_while_invalid():
    watch, step = Watch("out", with_inputs=False), Step("track", 9.0, 1)
    presenter = TargetPresenter([step], unique_name(), TargetPath(3, 0), wait=False)
    view = TrackingView(watch, presenter)
    view.resize(1000, 1000)
    view.show_step(step)
    report(watch, targets=["y", "x", "z"])

    def output(*row, labels="y x z valid"):
        watch.trajectory.trace = Trace(described(labels))
        watch.trajectory.trace.add(np.array([watch.now]), np.array([row], float))
        view.refresh()
        view.show_target(np.array([0.5, -0.25, 0.0]))
        return pixels_of(view, theme.PINK).sum()

    assert output(-0.25, 0.5, 1, 1) > 2 * output(-0.25, 0.5, 0, 1)
    for color in (theme.PINK, theme.TEXT):
        assert centre_of(view, color) == pytest.approx((UNIT / 2, UNIT / 4), abs=2)
    assert not pixels_of(view, theme.YELLOW).any()
    assert output(-0.25, 0.5, 0, 0) == output(np.nan, 0.5, 0, 1) == 0
    assert pixels_of(view, theme.YELLOW).any()
    report(watch, targets=["grip"])
    assert output(0.5, 1, labels="grip valid") == 0
    assert "decodes grip" in view.decoded.trouble
