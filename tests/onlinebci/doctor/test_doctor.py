import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import sender
from tests.support.commands import run_command
from tests.support.processes import Background, unique_name

RELEASED = Path(__file__).parents[1] / "model/released/format-1"

# It compares what is in memory, so it needs no empty cache, which would cost a minute.
LEFT_TO_COMPILE = """
import gc, importlib, pathlib, pkgutil, sys
import calibration, onlinebci
from calibration.cli.precompile import precompile_all
from onlinebci.cli.main import commands
from onlinebci.compiled.dispatcher import Kernel

def kernels():
    return [each for each in gc.get_objects() if type(each) is Kernel]

def compiled():
    return {(each.py_func, signature) for each in kernels() for signature in each.signatures}

precompile_all()
before = compiled()
for command in sys.argv[1:]:
    commands(command.split("|"), standalone_mode=False)
assert not compiled() - before, compiled() - before

for package in (calibration, onlinebci):
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        if b"@kernel" in pathlib.Path(importlib.util.find_spec(module.name).origin).read_bytes():
            importlib.import_module(module.name)
functions = [each.py_func for each in kernels()]
called = {id(each.__globals__.get(name)) for each in functions for name in each.__code__.co_names}
missed = [each for each in kernels() if not (each.signatures or id(each) in called)]
assert not missed, missed
"""


def verdicts(printed):
    return re.findall(r"^(\w+) +(\w+):", printed, re.MULTILINE)


def test_a_sound_computer_passes_and_no_claim_is_made_for_its_firewall():
    with Background(amp := unique_name("amp"), 0, program=sender.PROGRAM) as amplifier:
        amplifier.wait_for("sending")
        printed = run_command("doctor", "--local", "--no-gui").stdout
    assert verdicts(printed) == [
        ("ok", "LSL"),
        *[("ok", "Streams")] * 3,
        ("note", "Firewall"),
        ("ok", "Compiling"),
    ]
    assert f"'{amp}-signal'" in printed and "--local looks at no other computer" in printed


@pytest.mark.skipif(sys.platform == "win32", reason="the sender needs POSIX signals")
def test_every_failure_is_named_and_stops_no_other_check():
    broken = os.environ | {"QT_QPA_PLATFORM": "absent", "NUMBA_DISABLE_JIT": "1"}
    with Background(amp := unique_name("amp"), 0, program=sender.PROGRAM) as amplifier:
        amplifier.wait_for("sending")
        amplifier.process.send_signal(signal.SIGUSR1)
        result = run_command("doctor", status=1, env=broken)
    assert re.search(f"'{amp}-signal' on .* sends no samples. Check its program.\n", result.stdout)
    assert "NUMBA_DISABLE_JIT is set" in result.stderr
    assert result.stderr.endswith("Not ready: see Streams, Qt, Compiling above.\n")


def test_it_leaves_nothing_for_a_command_to_compile(tmp_path):
    lines = [
        "simulate --seconds 150 --sfreq 250 --n-channels 5 -o cued.xdf",
        "calibrate cued.xdf -o cued.model",
        "evaluate cued.model cued.xdf --adapt --self-paced --recenter 30",
        "simulate --task reach --rests --seconds 150 --sfreq 250 --n-channels 5 -o reach.npz",
        "calibrate reach.npz --target x,y,z --sfreq 200 -o reach.model",
        "evaluate reach.model reach.npz --adapt --self-paced --no-repair",
    ]
    commands = [line.replace(" ", "|") for line in lines]
    commands += [f"decode|{m}|{RELEASED}/recording.xdf|-o|a.csv" for m in RELEASED.glob("*.model")]
    script = [sys.executable, "-c", LEFT_TO_COMPILE, *commands]
    result = subprocess.run(script, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
