from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from onlinebci.cueing.protocol import plan_steps
from onlinebci.errors import InputError


def plan(classes=("left", "right"), **changes):
    settings = {"trials": 20, "fixation": 1.5, "duration": 4.0, "rest": 2.0, "seed": 0}
    return plan_steps(classes, **settings | changes)


@given(st.integers(2, 6), st.integers(1, 25), st.integers(0, 2**32 - 1))
def test_cues_are_balanced_wherever_the_session_stops(n_classes, trials, seed):
    classes = "abcdef"[:n_classes]
    counts = Counter(dict.fromkeys(classes, 0))
    for step in plan(classes, trials=trials, seed=seed):
        if step.is_cue:
            counts[step.marker] += 1
            assert max(counts.values()) - min(counts.values()) <= 2
    assert counts == dict.fromkeys(classes, trials)


def test_the_seed_fixes_order_and_timing():
    assert plan(seed=1) == plan(seed=1)
    assert [step.marker for step in plan(seed=1)] != [step.marker for step in plan(seed=2)]


def test_a_trial_is_fixation_cue_and_a_rest_of_varying_length():
    start, *trials, end = plan()
    assert (start.marker, end.marker) == ("start", "end")
    assert {(step.marker, step.seconds) for step in trials[::3]} == {("fixation", 1.5)}
    assert {(step.marker, step.seconds) for step in trials[1::3]} == {("left", 4), ("right", 4)}
    rests = {step.seconds for step in trials[2::3]}
    assert len(rests) == 40
    assert 2 <= min(rests) < max(rests) <= 3


def test_steps_of_no_length_are_left_out():
    markers = [step.marker for step in plan(trials=1, fixation=0, rest=0)]
    assert sorted(markers) == ["end", "left", "right"]


@pytest.mark.parametrize(
    ("classes", "complaint"),
    [
        (["left"], "two or more"),
        (["left", "Left"], "different"),
        (["left", "right", ""], "two or more"),
        (["move", "Rest"], "'relax'"),
    ],
)
def test_unusable_classes_are_refused(classes, complaint):
    with pytest.raises(InputError, match=complaint):
        plan(classes)


def test_a_length_that_is_no_number_is_refused():
    with pytest.raises(InputError, match="finite"):
        plan(duration=float("nan"))
