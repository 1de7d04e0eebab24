"""The runner of the benchmarks, on a small manual and benchmarks that the test writes."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
BENCHMARKS = ROOT / "tools" / "benchmarks"
SOUND = """from matplotlib.figure import Figure
from tables import Plot, Table
def measure(bench):
    yield Table("first", ["Set", "Score"], [["a\\\\1", 0.12345], ["b", None]])
    yield Plot("curve", Figure(), "A curve")
"""
BROKEN = """from tables import Table
def measure(bench):
    yield Table("second", ["Ratio"], [[2]], ["Too slow."])
    raise RuntimeError("a fault")
"""


def marked(name, text=""):
    return f"<!-- table: {name} -->\n{text}<!-- /table -->\n"


def test_a_benchmark_that_fails_loses_no_result_and_leaves_its_old_table(tmp_path):
    (tools := tmp_path / "tools" / "benchmarks").mkdir(parents=True)
    for name in ("run_all", "bench", "tables"):
        shutil.copy(BENCHMARKS / f"{name}.py", tools)
    (tools / "accuracy.py").write_text(SOUND)
    (tools / "faults.py").write_text(BROKEN)
    (tmp_path / "docs").mkdir()
    readme, page = tmp_path / "README.md", tmp_path / "docs" / "benchmarks.md"
    readme.write_text(marked("curve"))
    page.write_text(
        marked("first", "old\n") + "Prose.\n" + marked("second") + marked("third", "old\n")
    )

    command = [sys.executable, tools / "run_all.py", "faults", "accuracy", "--data", tmp_path]
    environment = os.environ | {"PYTHONUTF8": "1"}
    result = subprocess.run(command, capture_output=True, encoding="utf-8", env=environment)

    assert result.returncode == 1
    assert "a fault" in result.stdout
    assert result.stderr.strip().endswith("missed a limit: faults")
    assert page.read_text(encoding="utf-8") == (
        marked("first", "| Set | Score |\n|---|---|\n| a\\1 | 0.123 |\n| b | – |\n\n")
        + "Prose.\n"
        + marked("second", "| Ratio |\n|---|\n| 2 |\n\n")
        + marked("third", "old\n")
    )
    assert readme.read_text() == marked("curve", "![A curve](docs/curve.png)\n\n")
    assert (tmp_path / "docs" / "curve.png").is_file()


def test_each_table_that_a_benchmark_makes_has_a_place_in_the_manual():
    sources = "".join(path.read_text(encoding="utf-8") for path in BENCHMARKS.glob("*.py"))
    made = set(re.findall(r'(?:Table|Plot)\(\s*"([\w-]+)"', sources))
    page = (ROOT / "docs" / "benchmarks.md").read_text(encoding="utf-8")
    assert "headline" in made
    assert made <= set(re.findall(r"<!-- table: ([\w-]+) -->", page))
