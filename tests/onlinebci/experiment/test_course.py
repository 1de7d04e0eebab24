"""The order of the steps, on folders whose steps are made up."""

import json

import pytest

from onlinebci.errors import InputError
from onlinebci.experiment.course import RESULTS, REVIEW, Course
from onlinebci.experiment.folder import CALIBRATE, FEEDBACK, FIT, RECORD, SELF_PACED, Folder
from onlinebci.experiment.settings import Settings, settle
from onlinebci.model.file import save_model
from tests.support.models import class_model, learning, trajectory_model

TRIALS = {RECORD: 10, FEEDBACK: 20, SELF_PACED: 6}


@pytest.fixture
def folder(tmp_path):
    (folder := Folder(tmp_path / "day")).create()
    return folder


def give(folder, settings, model=None, **more):
    save_model(learning(model or class_model()), path := folder.path.parent / "start.model")
    folder.take_model(path, settings, **more)


def take(folder, step, settings):
    entry = folder.begin(step, settings)
    entry.file("xdf" if step in TRIALS else "model").touch()
    entry.conclude({"trials": TRIALS.get(step)})


def walk(folder, settings, wish=None, suits=True):
    """The steps up to the last page."""
    course, steps = Course(folder, settings), []
    while (step := course.next_step(wish, lambda model: suits)) != RESULTS:
        steps.append(step)
        assert len(steps) < 20, steps
        wish = None
        if step == REVIEW:
            course.reviewed = folder.origin
            continue
        take(folder, step, settings)
    return steps


def test_a_new_subject_is_recorded_and_can_be_recorded_more(folder):
    again = [CALIBRATE, REVIEW, FEEDBACK, SELF_PACED]
    assert walk(folder, Settings(trials=20)) == [RECORD, RECORD, *again]
    assert walk(folder, Settings(trials=20)) == []
    assert walk(folder, Settings(trials=20), RECORD) == [RECORD, *again]
    assert folder.n_recorded == 30 + 2 * 13
    assert walk(folder, Settings(trials=70)) == [RECORD, RECORD, *again]


@pytest.mark.parametrize(("built_in", "suits"), [(True, True), (False, False)])
def test_a_start_is_fitted_and_calibrated_on_its_feedback(folder, built_in, suits):
    give(folder, settings := Settings(trials=20), built_in=built_in)
    steps = walk(folder, settings, suits=suits)
    assert steps == [FIT, FEEDBACK, FEEDBACK, CALIBRATE, REVIEW, SELF_PACED]
    assert Course(folder, settings).start == folder.given


def test_leaving_out_an_electrode_does_not_cut_the_feedback_short(folder):
    give(folder, settings := Settings(trials=30), built_in=True)
    for step in FIT, FEEDBACK:
        take(folder, step, settings)
    steps = walk(folder, Settings(trials=30, exclude=("Cz",)))
    assert steps == [CALIBRATE, REVIEW, FEEDBACK, FEEDBACK, CALIBRATE, REVIEW, SELF_PACED]


def test_a_start_that_refuses_the_cap_gives_way_to_recording(folder):
    give(folder, settings := Settings(trials=20), built_in=True)
    folder.begin(FIT, settings).file("log").touch()
    assert walk(folder, settings, RECORD)[:3] == [RECORD, RECORD, CALIBRATE]
    assert Course(folder, settings).start is None


@pytest.mark.parametrize("needs_fit", [True, False])
def test_a_refusal_is_forgotten_when_the_electrodes_are_taken_back(folder, needs_fit):
    give(folder, settings := Settings(), built_in=needs_fit)
    if needs_fit:
        take(folder, FIT, settings)
    folder.begin(FIT, fewer := Settings(exclude=("C3",))).file("log").touch()
    assert Course(folder, fewer).start is None
    assert walk(folder, settings)[0] == FEEDBACK
    assert Course(folder, settings).start == folder.given


def test_a_model_that_cannot_be_fitted_to_a_cap_is_not_calibrated_from(folder):
    steps = pytest.importorskip("onlinebci.experiment.steps", exc_type=ImportError)
    give(folder, settings := Settings(task="track"), trajectory_model())
    assert Course(folder, settings).start == folder.given
    with pytest.raises(InputError, match="Record more"):
        next(steps.Steps(folder, settings, None, None).fit())
    assert Course(folder, settings).start is None


def test_a_model_of_this_folder_does_not_learn_its_blocks_twice(folder):
    take(folder, FEEDBACK, settings := Settings())
    give(folder, settings)
    assert Course(folder, settings).start == folder.given
    folder.entries(FEEDBACK)[0].file("model").write_bytes(folder.given.file("model").read_bytes())
    assert Course(folder, settings).start is None


def test_a_model_that_suits_the_stream_goes_straight_to_feedback(folder):
    give(folder, Settings())
    assert walk(folder, Settings()) == [FEEDBACK, SELF_PACED]
    assert walk(folder, Settings(), CALIBRATE) == [CALIBRATE, REVIEW, SELF_PACED]


def test_a_change_of_options_redoes_what_it_outdates_and_is_remembered(folder):
    walk(folder, Settings(trials=10, stream="amp"))

    def after(**given):
        return walk(folder, settle(given, folder.saved_settings(), None))

    assert after(false_per_minute=4.0) == [SELF_PACED]
    assert after(exclude=("C3",)) == [CALIBRATE, REVIEW, SELF_PACED]
    assert after(unit="V") == [CALIBRATE, REVIEW, SELF_PACED]
    assert after() == after(stream="other", unit="mV") == []
    assert json.loads((folder.path / "settings.json").read_text())["exclude"] == []


def test_a_folder_of_an_earlier_release_carries_on(folder):
    old = {"task": "classes", "classes": ["left", "right"], "trials": 10, "stream": "amp"}
    (folder.path / "settings.json").write_text(json.dumps(old))
    save_model(class_model(), folder.path / "01-given.model")
    assert walk(folder, folder.saved_settings()) == [FEEDBACK, SELF_PACED]
