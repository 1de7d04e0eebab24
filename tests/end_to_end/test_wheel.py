"""The wheel holds all that the checkout has, such as the recipes, templates and built-in start."""

import zipfile
from pathlib import Path

from hatchling.build import build_wheel

ROOT = Path(__file__).parents[2]


def test_the_wheel_has_every_file_of_both_packages(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    with zipfile.ZipFile(tmp_path / build_wheel(str(tmp_path))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    present = {
        path.as_posix()
        for package in ("onlinebci", "calibration")
        for path in Path(package).rglob("[!.]*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert "onlinebci/sinks/game.html" in present
    assert present - packed == set()
