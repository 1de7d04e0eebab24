"""The cache saves time, and never costs a result."""

import os
import subprocess
import sys

import pytest

LAB = {
    "__init__.py": "",
    "unrelated.py": "",
    "base.py": "BASE = 1",
    "factors.py": "from .base import (\n    BASE,\n)\nFACTOR = BASE + 1",
    "callee.py": """
from lab import factors
from onlinebci.compiled import kernel

@kernel
def scaled(x):
    return factors.FACTOR * x
""",
    "kernels.py": """
from functools import partial
from typing import TYPE_CHECKING
import numba
from lab.callee import scaled
from onlinebci.compiled import cached, kernel
from other_package import OFFSET

if TYPE_CHECKING:
    from lab import unrelated

@kernel
def caller(x):
    return scaled(x)

def shifted(x):
    return x + OFFSET

callback = cached(partial(numba.cfunc, "f8(f8)"), shifted)
""",
}
PROBE = """
from lab.kernels import caller, callback
{}
print(caller(2), callback.ctypes(2), len(caller.stats.cache_hits), callback.cache_hits)
"""


@pytest.fixture
def lab(tmp_path):
    """Another package with kernels, which takes a constant from a third."""
    (tmp_path / "lab").mkdir()
    for name, text in LAB.items():
        (tmp_path / "lab" / name).write_text(text)
    (tmp_path / "other_package.py").write_text("OFFSET = 4")
    return tmp_path


def start(folder, meanwhile="", **options):
    env = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache")}
    env["PYTHONPATH"] = os.pathsep.join([str(folder), *sys.path])
    command = [sys.executable, "-B", "-c", PROBE.format(meanwhile)]
    return subprocess.Popen(command, env=env, text=True, stdout=subprocess.PIPE, **options)


def run(folder, meanwhile="", **options):
    return start(folder, meanwhile, **options).communicate()[0].strip()


def files(folder):
    return [path for path in (folder / "cache").rglob("*") if path.is_file()]


def test_an_edit_recompiles_what_it_can_reach_and_leaves_no_old_files(lab):
    assert run(lab, "caller(2.0)") == "4 6.0 0 0"
    (lab / "lab/unrelated.py").write_text("EDITED = True")
    assert run(lab) == "4 6.0 1 1"
    (lab / "lab/base.py").write_text("BASE = 2")
    assert run(lab) == "6 6.0 0 0"
    assert len(files(lab)) == 3
    (lab / "other_package.py").write_text("OFFSET = 5")
    assert run(lab) == "6 7.0 0 0"


def test_a_process_that_is_older_than_an_update_leaves_no_old_code(lab):
    update = f"open({str(lab / 'lab/base.py')!r}, 'w').write('BASE = 2')"
    assert run(lab, update) == "4 6.0 0 0"
    assert run(lab) == "6 6.0 0 0"


def test_processes_that_compile_at_once_keep_each_others_signatures(lab):
    for process in [start(lab, f"caller({value})") for value in ("0.5", "1j")]:
        assert process.communicate()[0].startswith("4 6.0")
    assert run(lab, "assert (caller(0.5), caller(1j)) == (1, 2j)") == "4 6.0 3 1"


def test_a_damaged_cache_is_compiled_again_and_then_serves(lab):
    run(lab)
    for file, length in zip(files(lab), (20, -20, 0), strict=True):
        file.write_bytes(file.read_bytes()[:length])
    assert run(lab) == "4 6.0 0 0"
    assert run(lab) == "4 6.0 1 1"


def test_a_full_disk_costs_only_the_cache(lab):
    resource = pytest.importorskip("resource")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1024, 1024))

    assert run(lab, preexec_fn=limit) == "4 6.0 0 0"
    assert not files(lab)
