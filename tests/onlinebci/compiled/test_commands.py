"""What a person sees of compiling, and doing without it."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from tests.support.commands import ONLINEBCI, run_command

RELEASED = Path(__file__).parents[1] / "model/released/format-1"


def on_a_terminal(*arguments, **options):
    import termios

    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    command = subprocess.Popen([*ONLINEBCI, *arguments], stderr=theirs, **options)
    os.close(theirs)
    shown = b""
    with command, os.fdopen(ours, "rb", buffering=0) as terminal, suppress(OSError):
        while text := terminal.read(4096):  # on Linux, its end is an OSError
            shown += text
    return shown.decode()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX terminal")
def test_a_terminal_shows_the_progress_of_compiling_and_nothing_the_next_time(tmp_path):
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        on_a_terminal("info", RELEASED / "recording.xdf", env=empty_cache) for _ in range(2)
    )
    assert first.startswith("Compiling for this computer") and "(function 2, " in first
    assert "Compiling" not in second


@pytest.mark.parametrize("name", ["csp-lda", "gabor-bayes"])
def test_a_model_gives_its_recorded_outputs_without_the_compiler(name, tmp_path):
    files = RELEASED / f"{name}.model", RELEASED / "recording.npz", "-o", tmp_path / "out.csv"
    run_command("decode", *files, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    outputs = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)[:, 2:]
    with np.load(RELEASED / "expected.npz") as expected:
        np.testing.assert_allclose(outputs, expected[name], rtol=1e-4, atol=1e-5)
