import os
import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX terminal")

# Answers each line of its input, and on an interrupt takes one more line to tidy up.
COMMAND = """
import logging, select, sys
from onlinebci.interrupts import take_stop_requests

take_stop_requests()
try:
    print("ready", flush=True)
    while True:
        if select.select([sys.stdin], [], [], 0.05)[0]:  # a read could begin just after a signal
            print(input(), flush=True)
except KeyboardInterrupt:
    logging.warning("Stopping.")
    print("stopping", flush=True)
    print(input(), flush=True)
"""


def started(*launcher, code=COMMAND, stderr=None, cwd=None):
    command = [*launcher, sys.executable, "-u", "-c", code]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": stderr}
    process = subprocess.Popen(command, text=True, cwd=cwd, **pipes)
    assert process.stdout.readline() == "ready\n"
    return process


@pytest.mark.parametrize("open_ends", ["openpty", "pipe"])
def test_a_closed_terminal_is_one_interrupt_and_no_failure(open_ends):
    ours, theirs = getattr(os, open_ends)()
    with started(stderr=theirs) as process:
        os.close(ours)
        os.close(theirs)
        process.send_signal(signal.SIGHUP)
        assert process.stdout.readline() == "stopping\n"
        process.send_signal(signal.SIGHUP)
        assert process.communicate("tidy\n")[0] == "tidy\n"
    assert process.returncode == 0


def test_under_nohup_a_closed_terminal_stops_nothing():
    with started("nohup") as process:
        process.send_signal(signal.SIGHUP)
        print("still here", file=process.stdin, flush=True)
        assert process.stdout.readline() == "still here\n"
        process.terminate()
        assert process.stdout.readline() == "stopping\n"
        assert process.communicate("tidy\n")[0] == "tidy\n"


def test_an_interrupt_waits_for_the_end_of_an_import(tmp_path):
    module = "import signal; signal.raise_signal(signal.SIGINT); print('ready')"
    (tmp_path / "interrupted.py").write_text(module)
    code = COMMAND.replace('print("ready", flush=True)', "import interrupted")
    with started(code=code, cwd=tmp_path) as process:
        assert process.stdout.readline() == "stopping\n"
        assert process.communicate("tidy\n")[0] == "tidy\n"
