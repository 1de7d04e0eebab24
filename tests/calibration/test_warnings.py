"""Every warning is kept, with the model or the scores that it is about."""

import logging
import subprocess
import sys
import warnings
from functools import partial
from threading import Event, current_thread, main_thread

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.utils import check_array

from calibration import GeneticSelector, calibrate
from calibration.jobs.gathering import gathering
from calibration.jobs.workers import Workers
from onlinebci import load_model
from onlinebci.recordings.writing import write_recording
from tests.support.commands import run_json
from tests.support.problems import class_problem
from tests.support.subjects import PLAIN, edited, imagery


def test_a_jobs_warnings_reach_its_caller_once_and_in_order():
    warn, workers = logging.getLogger("onlinebci.anything").warning, Workers(2)
    with gathering() as texts, workers.started():
        list(workers.map(partial(warn, "%s", text) for text in "abcab"))
    warn("too late")
    assert texts == ["a", "b", "c"]


def test_jobs_that_overlap_in_scikit_learn_leave_the_callers_filters_alone():
    first_in, second_in, first_out = Event(), Event(), Event()

    class Held:
        """Waits in `check_array`, at the point where that has changed the filters."""

        def __init__(self, arrived, leave):
            self.arrived, self.leave = arrived, leave

        def __array__(self, dtype=None, copy=None):
            self.arrived.set()
            assert self.leave.wait(60)
            return np.ones((2, 2))

    def first():
        check_array(Held(first_in, second_in))
        first_out.set()

    def second():
        assert first_in.wait(60)
        check_array(Held(second_in, first_out))

    before, workers = list(warnings.filters), Workers(2)
    with workers.started():
        list(workers.map([first, second]))
    assert warnings.filters == before


def test_our_code_swaps_the_filters_in_no_worker_thread(monkeypatch):
    callers, enter = set(), warnings.catch_warnings.__enter__

    def noting(self):
        if current_thread() is not main_thread():
            callers.add(sys._getframe(1).f_globals["__name__"])
        return enter(self)

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", noting)
    for estimator in None, LogisticRegression():
        calibrate(imagery(), PLAIN, estimator=estimator, n_jobs=2)
    GeneticSelector("svm", population=4, generations=1, n_jobs=2).fit(*class_problem(2))
    assert callers  # scikit-learn's own show that there were threads to watch
    assert not [name for name in callers if name.startswith(("calibration", "onlinebci"))]


def test_a_program_that_sets_up_no_logging_still_sees_them():
    script = (
        "import logging; from calibration.jobs.gathering import gathering\n"
        "with gathering(): logging.getLogger('calibration.data').warning('careful')"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).stderr.split() == [
        b"careful"
    ]


def test_a_model_keeps_its_own_warnings_only():
    flat = edited(imagery(), slice(None), 0, np.nan)
    recipe, channel = calibrate(flat, PLAIN | {"estimator": {"C": 3}}).provenance["warnings"]
    assert "estimator.C" in recipe
    assert flat.channels[0] in channel
    assert calibrate(imagery(), PLAIN).provenance["warnings"] == []


def test_each_model_of_a_batch_and_an_evaluation_list_theirs(tmp_path):
    files, recipe = [tmp_path / "flat.npz", tmp_path / "good.npz"], tmp_path / "recipe.toml"
    write_recording(edited(imagery(), slice(None), 0, 0.0), files[0])
    write_recording(imagery(1), files[1])
    recipe.write_text('features=[{family="band_power"}]\nselection={method="all", elites=3}')
    ignored = ["--stream", "amp"]  # reading warns that this means nothing for such a file
    options = ["--each", "--jobs", "2", "--recipe", recipe, *ignored, "-o", tmp_path]
    flat, good = run_json("calibrate", *files, *options)["models"]
    for made, words in [(flat, ["elites", "flat.npz", "Left out"]), (good, ["elites", "good.npz"])]:
        assert all(word in text for word, text in zip(words, made["warnings"], strict=True))
        assert load_model(made["model"]).provenance["warnings"] == made["warnings"]
        assert made["balanced_accuracy"] > 0.7
    reading, seen = run_json("evaluate", good["model"], files[1], *ignored)["warnings"]
    assert "--stream" in reading
    assert "flatters" in seen
