"""The HTML report."""

import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

from calibration.report.page import write_report
from calibration.scoring.results import ClassResults, TrajectoryResults
from onlinebci import load_model
from onlinebci.recordings.writing import write_recording
from tests.support.commands import run_command, run_json
from tests.support.models import class_model, trajectory_model
from tests.support.subjects import QUICK, edited, imagery

ODD = '"><script>$\\x^$ {{7*7}} 左'


class Page(HTMLParser):
    """A report's `tags`, its `text`, its `images`, and its `tables` by id as rows of cell texts."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.images, self.tables, self.text = set(), [], {}, ""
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
            self.images.append(ElementTree.fromstring(base64.b64decode(data)))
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
    assert len(shown.images) == 3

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
