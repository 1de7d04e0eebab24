"""The tool that counts and sweeps tuned numbers, on a checkout of a few lines."""

import multiprocessing
import os
import subprocess
import sys
from pathlib import Path

import pytest

TOOL = Path(__file__).parents[2] / "tools" / "benchmarks" / "sensitivity.py"
FILES = {
    "calibration/__init__.py": "",
    "calibration/limits.py": """
SHARE = 0.8  # tuned on nothing: a share
# tuned by eye: nothing reads it
IDLE = 7
GAIN = 3.0  # tuned by eye: compiled into a kernel
HALF = 0.5  # derived: one of two
FLOOR = 1e-30

def hidden(x):
    return 0.37 * x[3] / 2
""",
    "calibration/recipes/classes.toml": """
[[features]]
bands = [[8, 13], [13, 30]] # tuned on nothing: µ and β
length = 0.2
""",
    "onlinebci/__init__.py": "",
    "onlinebci/using.py": """
import numba
from calibration.limits import GAIN, SHARE

def share(value=SHARE):
    return value

@numba.njit(cache=True)
def gain():
    return GAIN
""",
    "probes/__init__.py": "",
    "probes/toy.py": """
from onlinebci.using import gain, share

def probe(data):
    return {"share": share(), "gain": gain()}
""",
}


@pytest.fixture
def run(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    # With -P the tool's folder is not put first, so these probes are found before its own.
    path = os.pathsep.join([str(tmp_path), str(TOOL.parent)])
    environment = os.environ | {"PYTHONPATH": path, "PYTHONUTF8": "1"}

    def run(*arguments):
        command = [sys.executable, "-P", TOOL, *arguments, "--source", tmp_path]
        output = subprocess.check_output(command, env=environment, encoding="utf-8")
        return [" ".join(line.split()) for line in output.splitlines()]

    return run


def test_counts_marked_numbers_and_shows_the_others(run):
    lines = run("count", "--list", "unmarked")
    assert lines[:2] == [
        "calibration/limits.py:hidden() = 0.37 line 10",
        "calibration/recipes/classes.toml:features1.length = 0.2 line 4",
    ]
    assert lines[-1] == "total 5 1 2 8"


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="it forks")
def test_a_change_reaches_importers_and_kernels_and_then_is_gone(run, tmp_path):
    lines = run("sweep", "toy", "GAIN", "SHARE", "IDLE", "--data", tmp_path)
    assert [line.partition(" (")[0] for line in lines if line.startswith("x")] == [
        "x0.5 gain -1.500",
        "x2 gain +3.000",
        "x0.5 share -0.133",  # odds of 4 become 2, and then 8
        "x2 share +0.089",
        "x0.5 nothing moves",
        "x2 nothing moves",
    ]
