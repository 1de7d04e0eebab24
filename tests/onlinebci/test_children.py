"""Stopping children, and reading why they ended."""

import subprocess
import sys

import pytest

from onlinebci.children import ONLINEBCI, Child
from onlinebci.errors import InputError
from onlinebci.experiment.waiting import failure
from tests.support.commands import wait_until

# A command that notes its start, and how it was stopped, in the file that it is given.
COMMAND = """
import pathlib, sys, time
from onlinebci.cli.main import main

def work(**_):
    note = pathlib.Path(sys.argv[1])
    try:
        print("Recording to a.xdf.", file=sys.stderr, flush=True)
        note.write_text("started")
        if sys.argv[2:]:
            sys.exit(1)
        for _ in range(1000):
            time.sleep(0.1)
    except KeyboardInterrupt:
        time.sleep(0.3)  # a second request would strike here
        note.write_text("tidied")

main(work)
"""
SLOW_DISK = """
import signal, sys, time
from onlinebci import children
children._ORPHAN_SECONDS = 2
signal.signal(signal.SIGTERM, lambda *_: None)
children.end_with_parent()
for _ in range(50):
    with open(sys.argv[1], "a") as file:
        file.write(".")
    time.sleep(0.1)
time.sleep(100)
"""
PARENT = """
import sys
from onlinebci.children import Child
child = Child(sys.argv[1:])
child.finish()
"""


@pytest.fixture
def note(tmp_path):
    (path := tmp_path / "note").touch()
    return path


def test_a_child_tidies_up_once_without_any_signal_from_its_parent(note, monkeypatch):
    with Child([sys.executable, "-c", COMMAND, note], quiet=True) as child:
        wait_until(lambda: note.read_text() == "started")
        monkeypatch.setattr(child.process, "send_signal", lambda number: None)
        child.ask_to_end()
    assert (note.read_text(), child.process.returncode) == ("tidied", 0)


def test_a_child_is_killed_only_once_its_recording_has_stopped_growing(note, monkeypatch):
    monkeypatch.setattr("onlinebci.children._PATIENCE_SECONDS", 2)
    with Child([sys.executable, "-c", SLOW_DISK, note], recording=note) as child:
        wait_until(note.read_text)
    assert len(note.read_text()) == 50 and child.process.returncode


def test_a_child_tidies_up_when_its_parent_is_killed(note):
    command = [sys.executable, "-c", PARENT, sys.executable, "-c", COMMAND, note]
    with subprocess.Popen(command) as parent:
        wait_until(lambda: note.read_text() == "started")
        parent.kill()
    assert wait_until(lambda: note.read_text() == "tidied")


def test_a_program_that_does_not_watch_the_pipe_is_terminated():
    with Child([sys.executable, "-c", "import time; time.sleep(100)"]) as child:
        child.ask_to_end()
        assert child.process.wait(60)


def test_a_message_arrives_as_written_whatever_the_code_page(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    with Child([*ONLINEBCI, "info", "Müller-µ.xdf"], quiet=True) as child:
        with pytest.raises(InputError, match="Müller-µ"):
            child.finish()
        assert str(failure(child, "Reading")) == f"Reading failed. {child.last_words()}"


def test_a_notice_is_not_the_cause_of_a_kill_with_status_1_as_on_windows(note):
    with Child([sys.executable, "-c", COMMAND, note, "killed"], quiet=True) as child:
        with pytest.raises(InputError, match="status 1: it was ended from outside"):
            child.finish()
        assert "was ended from outside" in str(failure(child, "The recording"))
