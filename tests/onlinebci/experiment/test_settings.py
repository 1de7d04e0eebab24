import pytest

from onlinebci.errors import InputError
from onlinebci.experiment.settings import Settings, settle
from tests.support.models import class_model, trajectory_model

BEGUN = Settings(classes=("up", "down"), trials=12, stream="amp", seed=4)


def test_a_folder_carries_on_with_its_own_settings():
    assert settle({}, BEGUN, None) == BEGUN
    assert settle({"trials": 12, "stream": "amp2"}, BEGUN, None).stream == "amp2"
    clicked = BEGUN.model_copy(update={"exclude": ("Fz", "T7")})
    assert settle({"exclude": ("Fz",)}, clicked, None) == clicked


def test_a_model_sets_the_task():
    assert settle({}, None, class_model(classes=("feet", "rest"))).classes == ("feet", "relax")
    tracking = settle({}, None, trajectory_model(targets=("x",)))
    assert (tracking.task, tracking.dimensions, tracking.trials) == ("track", 1, 12)


@pytest.mark.parametrize(
    ("given", "saved", "model", "message"),
    [
        ({"rename": ("C3",)}, BEGUN, None, "needs OLD=NEW"),
        ({"task": "track"}, BEGUN, None, "begun with --task classes"),
        ({}, BEGUN, class_model(), "--classes up,down, not left,right"),
        ({"simulate": True}, BEGUN, None, "subject is real"),
        ({}, Settings(simulate=True), None, "subject is simulated"),
        ({"trials": 4}, None, None, "needs 5 trials"),
        ({"classes": ("left", "rest")}, None, None, "cannot be a class"),
        ({"classes": ("a=b", "c")}, None, None, "plain one"),
        ({"speed": 2.0}, None, None, "add --simulate"),
        ({"simulate": True, "stream": "amp"}, None, None, "--stream is for an amplifier"),
        ({"dimensions": 1}, None, None, "does not apply"),
        ({"task": "track"}, None, class_model(), "is for --task classes"),
        ({}, None, trajectory_model(targets=("thumb",)), "decodes thumb"),
    ],
)
def test_what_cannot_work_is_refused_before_the_subject_is_troubled(given, saved, model, message):
    with pytest.raises(InputError, match=message):
        settle(given, saved, model)
