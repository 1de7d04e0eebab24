from dataclasses import replace

import pytest

from onlinebci.errors import InputError
from onlinebci.experiment.blocks import block_size, whole_trials
from onlinebci.experiment.folder import CALIBRATE, FEEDBACK, RECORD, SALVAGED, Folder
from onlinebci.experiment.settings import Settings
from onlinebci.recordings.recording import Event
from tests.support.sessions import continuous

SETTINGS = Settings(trials=10)


@pytest.fixture
def folder(tmp_path):
    folder = Folder(tmp_path / "day" / "one")
    folder.create()
    return folder


def step(folder, kind, suffix, **result):
    entry = folder.begin(kind, SETTINGS)
    entry.file(suffix).touch(exist_ok=False)
    if result:
        entry.conclude(result)
    return entry


def test_steps_that_were_cut_short_keep_their_numbers_and_count_for_nothing(folder):
    step(folder, RECORD, "xdf", trials=0)
    whole = step(folder, RECORD, "xdf", trials=10)
    step(folder, CALIBRATE, "model")
    assert (folder.recordings, folder.n_recorded, folder.origin) == ([whole], 10, None)
    assert folder.next_number == 4
    assert folder.saved_settings() == SETTINGS


def test_the_newest_model_is_used_until_a_recording_outdates_it(folder):
    step(folder, RECORD, "xdf", trials=10)
    calibration = step(folder, CALIBRATE, "model", estimate=0.8)
    assert folder.model == calibration.file("model")
    cut_short = step(folder, FEEDBACK, "model")
    assert (folder.model, folder.latest(FEEDBACK)) == (cut_short.file("model"), None)
    whole = step(folder, FEEDBACK, "model", accuracy=0.9)
    assert folder.latest(FEEDBACK) == whole
    step(folder, RECORD, "xdf", trials=5)
    assert (folder.model, folder.latest(FEEDBACK)) == (None, None)


def test_feedback_that_was_cut_short_gives_its_trials_but_no_result(folder):
    step(folder, RECORD, "xdf", trials=10)
    step(folder, CALIBRATE, "model", estimate=0.8)
    step(folder, FEEDBACK, "xdf").conclude({"trials": 4}, SALVAGED)
    assert (folder.n_recorded, folder.latest(FEEDBACK)) == (14, None)
    step(folder, FEEDBACK, "xdf", trials=20)
    assert folder.n_recorded == 24


def test_a_given_model_is_copied_once(folder, tmp_path):
    (given := tmp_path / "mine.model").write_bytes(b"one")
    folder.take_model(given, SETTINGS)
    adapted = step(folder, FEEDBACK, "model", accuracy=0.9)
    folder.take_model(given, SETTINGS)
    assert folder.model == adapted.file("model")
    given.write_bytes(b"another")
    folder.take_model(given, SETTINGS)
    assert (folder.model.read_bytes(), folder.latest(FEEDBACK)) == (b"another", None)


def test_foreign_files_are_refused_and_left_alone(folder):
    (path := folder.path / "settings.json").write_text('{"editor": "vi"}')
    with pytest.raises(InputError, match="name a new folder"):
        folder.saved_settings()
    with pytest.raises(InputError, match="it is a file"):
        Folder(path).create()
    assert path.read_text() == '{"editor": "vi"}'


def test_trials_are_spread_evenly_over_blocks():
    assert [block_size(SETTINGS, RECORD, wanted) for wanted in (30, 12, 10, 1)] == [10, 6, 10, 1]


def test_only_trials_that_reached_their_rest_are_counted():
    labels = ["start", "left", "rest", "left", "rest", "right", "rest", "right", "end"]
    events = tuple(Event(100 * index, label) for index, label in enumerate(labels))
    assert whole_trials(replace(continuous(8), events=events), SETTINGS) == 1
