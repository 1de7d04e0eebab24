"""Numba's cache saves time, and never costs a result."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
from functools import partial
import numba
from onlinebci.compiled import cached, kernel

@kernel
def double(x):
    return 2 * x

def triple(x):
    return 3 * x

callback = cached(partial(numba.cfunc, "f8(f8)"), triple)
print(double(2), callback.ctypes(2), len(double.stats.cache_hits), callback.cache_hits)
"""


def run(folder, **options):
    if not (folder / "script.py").exists():  # writing it again would outdate its cache
        (folder / "script.py").write_text(SCRIPT)
    env = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, folder / "script.py"]
    return subprocess.check_output(command, env=env, text=True, **options).strip()


def test_a_damaged_cache_is_compiled_again_and_then_serves(tmp_path):
    assert run(tmp_path) == "4 6.0 0 0"
    for pattern in ("*double*.nbi", "*triple*.nbc"):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(file.read_bytes()[:20])
    assert run(tmp_path) == "4 6.0 0 0"
    assert run(tmp_path) == "4 6.0 1 1"


def test_a_full_disk_costs_only_the_cache(tmp_path):
    resource = pytest.importorskip("resource")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    assert run(tmp_path, preexec_fn=limit) == "4 6.0 0 0"
    assert not list(tmp_path.rglob("*.nbi"))
