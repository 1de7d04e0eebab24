"""The cursor task: the cursor, the outcome and the score."""

import pytest

from onlinebci.gui.feedback import CursorTask, target_angles
from tests.support.blocks import Scene
from tests.support.scenes import tell


def task_in(scene, **options):
    task = CursorTask(scene.watch, scene.presenter, **options)
    scene.each_tick = task.update
    return task


def course(*probabilities, classes=("left", "right")):
    """Where the cursor is in each second of a trial."""
    scene = Scene(classes)
    task, scene.probabilities = task_in(scene), probabilities
    scene.next_cue()
    return [scene.wait(1) or task.position for _ in range(4)]


def test_a_cautious_model_moves_the_cursor_as_far_as_a_bold_one():
    cautious = course(0.49, 0.51)
    assert cautious == pytest.approx(course(0.001, 0.999), abs=1e-3)
    assert 0 == abs(cautious[0]) < cautious[1].real < cautious[2].real < cautious[3].real
    assert 0.6 < cautious[3].real < 0.8
    assert course(0.0, 1.0) == pytest.approx(cautious, abs=1e-3)
    assert course(0.5, 0.5) == [0] * 4


def test_with_more_classes_the_cursor_heads_for_the_leader_alone():
    end = course(0.34, 0.3, 0.36, classes=("left", "right", "feet"))[-1]
    assert end.real == pytest.approx(0) and end.imag > 0.6


def test_a_trial_that_is_weak_for_its_model_goes_less_far():
    scene = Scene()
    task, scene.probabilities = task_in(scene), (0.1, 0.9)
    scene.next_cue()
    scene.probabilities = 0.52, 0.48
    scene.wait(4)
    assert -0.2 < task.position.real < 0


def test_the_outcome_and_the_score_are_the_runs_wherever_the_cursor_was():
    scene, heard = Scene(), []
    scene.watch.timing.trials, scene.watch.timing.correct = 9, 7  # of an earlier session
    task = task_in(scene, announce=heard.append)
    for number, is_hit in enumerate((False, True), start=1):
        cue = scene.next_cue()
        decision = cue if is_hit else {"left": "right", "right": "left"}[cue]
        way = 1 if decision == "right" else -1
        scene.probabilities = 0.5 + 0.2 * way, 0.5 - 0.2 * way
        scene.wait(3.7)
        scene.decide(decision)
        assert task.position.real * way < 0
        assert (task.outcome, task.reached, task.score) == (None, None, (0, number - 1))
        scene.wait(1.5)
        assert task.position == pytest.approx(way, abs=0.01)
        assert (task.outcome.decision, task.score) == (decision, (is_hit, number))
    scene.next_cue()
    scene.until("rest")
    scene.tick()
    assert task.outcome is None  # the last trial's is not shown again
    scene.decide(None)
    assert (task.reached, task.score, heard) == (None, (1, 3), [False, True])
    tell(scene.watch, "cancelled", trials=11, correct=8)
    scene.tick()
    assert task.score == (1, 2)


def test_a_self_paced_cursor_shows_the_command_and_none_is_shown_while_invalid():
    scene = Scene()
    task, scene.probabilities = task_in(scene, self_paced=True), (0.9, 0.1)
    scene.next_cue()
    scene.wait(3)
    assert task.position == 0
    scene.command = 1
    scene.wait(1.5)
    scene.decide("left")
    assert task.position == pytest.approx(1, abs=0.01)
    assert (task.reached, task.outcome, task.score) == ("right", None, (0, 0))
    scene.valid = 0
    scene.tick()
    assert (task.position, task.reached) == (None, None)


def test_targets_are_where_their_names_suggest_and_never_together():
    assert target_angles(["up", "left"]) == [270, 180]
    assert target_angles(["right hand", "left_hand"]) == [0, 180]
    assert target_angles(["left foot", "left", "relax", "right"]) == [90, 180, 270, 0]
    assert target_angles(["move", "idle"]) == [180, 0]
    assert len(set(target_angles(list("abcdefghi")))) == 9
