"""The manual's first Python script is short, and its live outputs are the offline ones."""

import re
from pathlib import Path

import numpy as np

from onlinebci.decoding.offline import decode_recording


def test_the_script_prints_the_offline_outputs(capsys, never_behind):
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text("utf-8")
    (script,) = re.findall(r"```py\n(.*?)```", page, re.DOTALL)
    assert len(script.splitlines()) <= 20
    exec(script, names := {})
    printed = np.array(capsys.readouterr().out.split(), float)
    offline = decode_recording(names["model"], names["later"])
    np.testing.assert_allclose(printed, offline.outputs[:, 0], atol=2e-4)
    assert offline.outputs[:, -1].all() and printed[0] > 0.5 > printed[-1]
