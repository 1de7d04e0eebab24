import shlex
import sys
from dataclasses import replace

import pytest

from calibration.artifacts.findings import Audit, Finding
from onlinebci.cli.run import run
from onlinebci.experiment.folder import CALIBRATE, FEEDBACK, SELF_PACED, Folder
from onlinebci.experiment.results import as_json, command_line, news, of_calibration, of_experiment
from onlinebci.experiment.settings import Settings
from onlinebci.model.file import save_model
from tests.support.models import class_model


@pytest.mark.parametrize(
    ("p_value", "remark", "is_poor"),
    [
        (0.3, "no more than luck could give", False),
        (0.1, "suspect, but it could be luck", True),
        (0.01, "more than luck; see the report", True),
    ],
)
def test_the_same_score_of_muscle_is_judged_by_its_evidence(tmp_path, p_value, remark, is_poor):
    muscle = Finding.from_score(0.65, p_value, 0.5, ("T7",), "near")
    audit = Audit(Finding(), muscle, "balanced_accuracy", 0.5)
    entry = Folder(tmp_path).begin(CALIBRATE, Settings())
    model = replace(class_model(), provenance={"artifacts": audit.as_json()})
    save_model(model, entry.file("model"))
    scores = {"metric": "accuracy", "estimate": 0.9, "interval": [0.7, 1.0], "chance": 0.5}
    entry.conclude(scores | {"better_than_chance": True, "warnings": []})
    assert of_calibration(entry).figures[2:] == [
        ("From eyes alone", "–", "these electrodes cannot tell", False),
        ("From muscle alone", "65%", remark, is_poor),
    ]


def finished(path, settings, **paced):
    save_model(class_model(), path / "mine.model")
    (folder := Folder(path / "Ann's day")).create()
    folder.take_model(path / "mine.model", settings)
    scores = {"trials": 20, "correct": 16, "accuracy": 0.8, "chance": 0.5}
    folder.begin(FEEDBACK, settings).conclude(scores)
    scores = {"trials": 6, "hit_rate": 1.0, "wrong_rate": 0.0, "false_per_minute": 1.5}
    folder.begin(SELF_PACED, settings).conclude(scores | paced)
    return folder


def test_the_last_command_reads_the_signal_as_the_experiment_did(tmp_path, monkeypatch):
    said = {"unit": "V", "rename": ("ch1=C3,ch2=C4",), "type": ("ecog:G*",), "name": "arm"}
    settings = Settings(stream="name=My amp,host=lab", false_per_minute=4, local=True, **said)
    folder = finished(tmp_path, settings)
    monkeypatch.setattr(sys, "platform", "linux")
    words = shlex.split(of_experiment(folder, settings).command)
    assert words.pop() == "--local"  # parsing it would change this process
    given = run.make_context("run", words[2:]).params
    said |= {"models": (folder.model,), "stream": (settings.stream,)}
    assert (said | {"self_paced": True, "false_per_minute": 4}).items() <= given.items()


def test_windows_gets_double_quotes(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    words = ["run", r"C:\lab\a.model", r"C:\Ann's day\a.model", "--rename", "a=C3,b=C4"]
    assert (
        command_line(words) == r'''run C:\lab\a.model "C:\Ann's day\a.model" --rename "a=C3,b=C4"'''
    )


@pytest.mark.parametrize(
    ("scores", "reason"),
    [
        ({"false_per_minute": 9.3}, "9.3 false commands a minute, where 2 are allowed"),
        ({"hit_rate": 0.33}, "most attempts were missed"),
        ({"hit_rate": 0.5, "wrong_rate": 0.5}, "too many commands were wrong"),
        ({"false_per_minute": None}, "too little of the block was valid"),
        ({"error": 0.5, "error_at_centre": 0.4, "valid": 1}, "no better than one that stands"),
    ],
)
def test_poor_self_paced_control_is_warned_of_and_not_recommended(tmp_path, scores, reason):
    findings = of_experiment(finished(tmp_path, Settings(), **scores), Settings())
    assert reason in findings.warnings[0]
    assert "--self-paced" not in findings.command


def test_a_warning_is_shown_before_the_next_block_and_at_the_end_even_after_a_crash(tmp_path):
    folder = finished(tmp_path, Settings())
    folder.begin(FEEDBACK, Settings()).warn("Exchanged?")
    assert news(folder)[1] == ("Exchanged?",)
    assert as_json(folder, Settings())["warnings"] == ["Exchanged?"]
