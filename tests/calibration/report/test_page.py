"""The HTML report."""

import base64
import re
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

from calibration.artifacts.findings import Audit, Finding
from calibration.artifacts.policy import artifact_warnings
from calibration.candidates.aligning import alignment_of
from calibration.report.page import write_report
from calibration.scoring.evaluation import assess
from calibration.scoring.results import ClassResults, TrajectoryResults
from onlinebci import load_model
from onlinebci.features.description import Feature, Signal, Source
from onlinebci.recordings.writing import write_recording
from tests.support.commands import run_command, run_json
from tests.support.models import class_model, linear_model, trajectory_model
from tests.support.subjects import QUICK, edited, imagery

ODD = '"><script>$\\x^$ {{7*7}} 左'


class Page(HTMLParser):
    """A report's `tags`, its `text`, its `images`' text by title, and its `tables`' cells by id."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.images, self.tables, self.text = set(), {}, {}, ""
        self._cells = None
        self.feed(path.read_text(encoding="utf-8"))
        self.text = re.sub(r"\s+", " ", self.text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        attributes = dict(attributes)
        assert "href" not in attributes
        if tag == "img":
            kind, data = attributes["src"].split(",")
            assert kind == "data:image/svg+xml;base64"
            image = ElementTree.fromstring(base64.b64decode(data))
            self.images[attributes["alt"]] = " ".join(image.itertext())
        elif tag == "table":
            self._rows = self.tables[attributes["id"]] = []
        elif tag == "tr":
            self._rows.append([])
        elif tag in ("td", "th"):
            self._cells = self._rows[-1]
            self._cells.append("")

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            self._cells = None

    def handle_data(self, data):
        self.text += data
        if self._cells:
            self._cells[-1] += data


@pytest.fixture
def report(tmp_path):
    def write(*arguments):
        write_report(tmp_path / "report.html", *arguments)
        return Page(tmp_path / "report.html")

    return write


def test_both_commands_report_what_they_measured(tmp_path):
    recipe, model, page = (tmp_path / name for name in ("quick.toml", "m.model", "page.html"))
    recipe.write_text(QUICK)
    first, second = tmp_path / "first.npz", tmp_path / "second.npz"
    write_recording(edited(imagery(0), slice(None), 5, 0.0), first)
    write_recording(imagery(1), second)

    run_command("calibrate", first, "-o", model, "--recipe", recipe, "--report", page)
    frozen, shown = load_model(model), Page(page)
    provenance = frozen.provenance
    assert f"Accuracy{provenance['estimate']['score']:.0%}" in shown.text
    assert f"missing: {imagery(0).channels[5]}." in shown.text
    assert dict(shown.tables["features"]) == {
        feature.name: f"{count}/3"
        for feature, count in zip(frozen.features, provenance["stability"], strict=True)
    }
    assert len(shown.tables["front"]) == 1 + len(provenance["search"]["front"])
    assert {"Accuracy over trial time", "Fitness by generation"} <= set(shown.images)

    scores = run_json("evaluate", model, second, "--report", page)
    shown = Page(page)
    assert "Evaluated on second.npz" in shown.text
    confusion = [[int(cell) for cell in row[1:]] for row in shown.tables["confusion"][1:]]
    assert confusion == scores["confusion"]


@pytest.mark.parametrize("n_windows", [1, 4])
def test_names_stay_text_and_undecided_trials_are_counted(report, n_windows):
    classes = (ODD, "right", "never cued")
    evidence = np.log(np.full((4, n_windows, 3), 1 / 3))
    evidence[3] = np.nan
    truth, decisions = np.array([0, 0, 1, 1]), np.array([0, 1, 1, -1])
    results = ClassResults(classes, truth, decisions, evidence, np.arange(n_windows) + 1.0)
    page = report(class_model(channels=(ODD, "Cz"), classes=classes), ODD, results, [ODD, "\udcff"])
    assert "script" not in page.tags
    assert page.tables["confusion"][1:] == [
        [ODD, "1", "1", "0", "0"],
        ["right", "0", "1", "0", "1"],
        ["never cued", "0", "0", "0", "0"],
    ]
    assert page.tables["bands"] == [["", "8-12 Hz", "16-24 Hz"], [ODD, "1", "1"], ["Cz", "1", "1"]]
    assert "no better than guessing" in page.text
    assert len(page.images) == (n_windows > 1)


def test_each_target_has_a_chart_even_if_it_never_moves(report):
    truth = np.column_stack([np.sin(np.arange(2000) / 20), np.zeros(2000)])
    results = TrajectoryResults((ODD, "still"), truth, truth + 0.25, hop=0.1, n_left_out=7)
    page = report(trajectory_model(targets=results.targets), "m", results, ["test.npz"])
    assert "script" not in page.tags
    assert len(page.images) == 2
    assert f"{ODD} r 1.00 · RMSE 0.25" in page.text
    assert "still r –" in page.text
    assert "7 invalid" in page.text


def test_the_signal_is_shown_with_its_names_as_text(report):
    recording = imagery(0)
    names = (ODD, "\udcff\x01", *(f"E{k}" for k in range(6)))
    events = [replace(e, label=e.label.replace("left", "_$a$<")) for e in recording.events]
    recording = replace(recording, channels=names, events=tuple(events))
    model = class_model(names[:2], 128.0, 128, 16, classes=("_$a$<", "right"))
    page = report(model, "m", assess(model, [recording], None).results, ["f"], [recording])
    assert "script" not in page.tags
    assert "positions are unknown" in page.text
    assert "right against _$a$<" in page.images["Maps of the model's patterns"]
    assert ODD[:13] in page.images["r² by channel and frequency"]
    assert "_$a$<" in page.images["Spectra and time courses at the best channels"]


def test_a_recording_without_valid_outputs_still_gets_a_page(report):
    dead, model = edited(imagery(0), slice(None), 0, 0.0), class_model(("C3",), 128.0, 128, 16)
    page = report(model, "m", assess(model, [dead], None).results, ["f"], [dead])
    assert "They cannot be drawn" in page.text


def test_a_thousand_covariances_take_three_rows_beside_the_audit_and_warnings(report):
    names = [f"E{k}" for k in range(28)]
    signals = tuple(Signal(Source.channel(name)) for name in names)
    features = [
        Feature("covariance", "covariance", signals, 128.0, 128, 0, (28,), part, band)
        for band in ((8, 13), (13, 20), (20, 30))
        for part in range(406)
    ]
    eyes = Finding.from_score(0.91, 0.001, 0.5, ("F7", "F8"), "near")
    provenance = {
        "artifacts": Audit(eyes, Finding(), "balanced_accuracy", 0.5).as_json(),
        "warnings": [ODD],
        "search": {"history": [], "front": []},
        "estimate": {"metric": "accuracy", "score": 1, "interval": [0, 1], "chance": 0, "folds": 3},
    }
    cues = {"a": ("a",), "b": ("b",)}
    parts = {"provenance": provenance, "alignment": alignment_of(features, np.ones(1218), {})}
    model = linear_model(features, names, 128, 16, 2, cues=cues, **parts)
    truth = np.array([0, 0, 0, 1])
    page = report(
        model, "m", ClassResults(("a", "b"), truth, 0 * truth, np.zeros((4, 1, 2)), np.ones(1))
    )
    assert list(page.tables) == ["confusion", "matrices"]
    assert page.tables["matrices"][1] == ["covariance", "8-13 Hz", "406", ", ".join(names)]
    assert len(page.tables["matrices"]) == 4
    assert "The eyes alone decode the task: 91%" in page.text
    assert "Balanced accuracy50%" in page.text
    assert ODD in page.text
    assert "script" not in page.tags


@pytest.mark.parametrize("leans", [False, True])
def test_the_verdict_comes_first_and_sets_the_eyes_beside_the_model(report, leans):
    eyes = Finding.from_score(0.87, 0.001, 0.5, ("F7", "F8"), "near")
    muscle = Finding.from_score(0.5, 0.5, 0.5, ("T7", "T8"), "near")
    provenance = {
        "artifacts": Audit(eyes, muscle, "balanced_accuracy", 0.5).as_json(),
        "withheld": ["The electrodes F7, F8, which lie by the eyes."],
        "warnings": artifact_warnings(
            Audit(eyes, muscle, "balanced_accuracy", 0.5),
            class_model(channels=("Fp1" if leans else "C3",)).features,
            {"Fp1": "eeg", "C3": "eeg", "C4": "eeg"},
        ),
    }
    truth = np.arange(100) % 2
    decisions = np.where(np.arange(100) < 70, truth, 1 - truth)
    results = ClassResults(("left", "right"), truth, decisions, np.zeros((100, 1, 2)), np.ones(1))
    page = report(replace(class_model(), provenance=provenance), "m", results)
    top = page.text.partition("Verdict")[2].partition("Accuracy70%")[0]
    assert top.startswith(" The model decodes better than chance: its balanced accuracy is 70%")
    assert re.search("eyes alone decode the task: 87%.*as much as the model.*Muscle alone", top)
    assert ("may lean on the eyes" in top, "was kept from" in top) == (leans, not leans)
