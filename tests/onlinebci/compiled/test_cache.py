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
from typing import TYPE_CHECKING
from lab.callee import scaled
from onlinebci.compiled import kernel
from onlinebci.features.family import measurement
from other_package import OFFSET

if TYPE_CHECKING:
    from lab import unrelated

@kernel
def caller(x):
    return scaled(x)

@measurement
def measure(x, y, table, scratch, out):
    out[0] = 2 + OFFSET
""",
}
PROBE = """
import logging, numba, numpy
logging.basicConfig(level="INFO")
from lab.kernels import caller, measure
from onlinebci.features.stepping import _call_measure
{}
out = numpy.zeros(1)
numba.njit(lambda address, a: _call_measure(address, a, a, a, a, a))(measure.address, out)
print(caller(2), out[0], *(len(each.stats.cache_hits) for each in (caller, measure.compiled)))
"""


@pytest.fixture
def lab(tmp_path):
    """Another package with kernels and a family, which takes a constant from a third."""
    (tmp_path / "lab").mkdir()
    for name, text in LAB.items():
        (tmp_path / "lab" / name).write_text(text)
    (tmp_path / "other_package.py").write_text("OFFSET = 4")
    return tmp_path


def start(folder, meanwhile="", **options):
    env = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache")}
    env["PYTHONPATH"] = os.pathsep.join([str(folder), *sys.path])
    command = [sys.executable, "-B", "-c", PROBE.format(meanwhile)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, env=env, text=True, **pipes, **options)


def run(folder, meanwhile=""):
    """The two results, and how often each came from the cache. Only compiling is spoken of."""
    printed, logged = start(folder, meanwhile).communicate()
    assert logged.count("Compiling for this computer") == ("0" in printed.split()), logged
    return printed.strip()


def files(folder):
    return [path for path in (folder / "cache").rglob("*") if path.is_file()]


def test_the_cache_follows_every_edit_that_a_kernel_can_reach(lab):
    """One story, since each start takes seconds."""
    for process in [start(lab, f"caller({value})") for value in ("0.5", "1j")]:
        assert process.communicate()[0].startswith("4 6.0")
    (lab / "lab/unrelated.py").write_text("EDITED = True")
    assert run(lab, "assert (caller(0.5), caller(1j)) == (1, 2j)") == "4 6.0 3 1"

    # A process that is older than an update must not file its code under the new sources.
    update = f"open({str(lab / 'lab/base.py')!r}, 'w').write('BASE = 2')"
    assert run(lab, update) == "4 6.0 0 1"
    assert run(lab) == "6 6.0 0 0"
    assert len(files(lab)) == 2

    (lab / "other_package.py").write_text("OFFSET = 5")
    assert run(lab) == "6 7.0 0 0"

    if sys.platform != "win32":  # a power cut, and then a full disk
        for file, length in zip(files(lab), (20, -20), strict=True):
            file.write_bytes(file.read_bytes()[:length])
        printed, logged = start(lab, preexec_fn=fill_disk).communicate()
        assert printed == "6 7.0 0 0\n" and logged.count("NUMBA_CACHE_DIR") == 1
        assert {file.suffix for file in files(lab)} <= {".kernel"}  # nothing half written


def fill_disk():
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (1024, 1024))
