from dataclasses import replace

import pytest

from calibration.artifacts.findings import Audit, Finding
from onlinebci.experiment.folder import CALIBRATE, Folder
from onlinebci.experiment.results import of_calibration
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
