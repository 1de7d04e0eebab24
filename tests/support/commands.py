"""Running the real command line from a test."""

import json
import subprocess
import sys
import time

ONLINEBCI = [sys.executable, "-m", "onlinebci"]
# As on Windows while another program has every existing file open.
FILES_IN_USE = [
    sys.executable,
    "-c",
    """
import errno, os, sys
from onlinebci import files
from onlinebci.cli.main import main

def refusing(source, target, replace=os.replace):
    if ".partial." in str(source) and os.path.exists(target):
        raise PermissionError(errno.EACCES, "Access is denied")
    replace(source, target)

os.replace = refusing
files._RETRY_SECONDS = 0
main()
""",
]


def onlinebci_with(constants):
    """The command, with other values for these {"package.module.NAME": value}."""
    script = f"""
from importlib import import_module
from onlinebci.cli.main import main

for path, value in {constants!r}.items():
    module, _, name = path.rpartition(".")
    assert hasattr(import_module(module), name), path
    setattr(import_module(module), name, value)
main()
"""
    return [sys.executable, "-c", script]


# For tests that expect every output. A run rightly skips some after a busy computer has frozen it.
PATIENT_BACKLOG = {"onlinebci.live.input.pace._MOST_WAIT": 60}
NEVER_BEHIND = onlinebci_with(PATIENT_BACKLOG)


def run_command(*arguments, status=0, timeout=240, program=ONLINEBCI, **options):
    """Run `onlinebci ARGUMENTS` to its end, and check its exit status."""
    result = subprocess.run(
        [*program, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=timeout,
        **options,
    )
    assert result.returncode == status, result.stdout + result.stderr
    assert "Traceback" not in result.stderr, result.stderr
    return result


def run_json(*arguments, **options):
    return json.loads(run_command(*arguments, "--json", **options).stdout)


def wait_until(condition, timeout=60):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"{condition} was still false after {timeout} s"
        time.sleep(0.01)
    return value
