"""The subject's view: cues and feedback."""

import numpy as np
import pytest

from onlinebci.cueing.protocol import Step
from onlinebci.cueing.target import TargetPath
from onlinebci.cueing.tracking import TargetPresenter
from onlinebci.gui import theme
from onlinebci.gui.subject import SubjectView, bar_angles
from onlinebci.gui.trace import Trace
from onlinebci.gui.tracking import UNIT, TrackingView
from onlinebci.gui.watch import Watch
from tests.support.processes import unique_name
from tests.support.scenes import described, pixels_of, report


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
