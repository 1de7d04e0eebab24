"""`record` and `run --record` under seeded faults, against what a plain pylsl inlet received.

For more seeds: `ONLINEBCI_FAULT_SEEDS=40 pytest -s tests/end_to_end/test_nothing_is_lost.py`.
"""

import io
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from typing import NamedTuple

import numpy as np
import pytest
import pyxdf

from onlinebci import load_model, save_model
from tests.support.commands import ONLINEBCI, wait_until
from tests.support.models import class_model, learning
from tests.support.processes import Background, unique_name
from tests.support.rig import pylsl
from tests.support.sender import A_LIFE, PROGRAM, RATES, numbers

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's pipes and terminals")

SEEDS = range(int(os.environ.get("ONLINEBCI_FAULT_SEEDS", "0"))) or (
    119,
    312,
)  # short, with every fault
BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")  # ends each flush of an XDF file
ON_THE_WAY = 0.5  # seconds before a stop, of which the samples need not have arrived


class Fault(NamedTuple):
    """All of it happens at once, `after` seconds of calm, and lasts `seconds`."""

    after: float
    seconds: float
    sender: str  # "frozen" as a whole, "mute" while LSL still answers, or "well"
    recorder_frozen: bool
    disk_blocked: bool
    restart: bool  # of the sender, at its end


def plan(seed):
    """The command, its faults, and how it is ended, which may be within the last fault."""
    rng = np.random.default_rng(seed)
    faults = [
        Fault(
            after=rng.uniform(0, 1.5),
            seconds=rng.uniform(15, 40) if rng.random() < 0.08 else rng.uniform(0.1, 6),
            sender=str(rng.choice(["frozen", "frozen", "mute", "well"])),
            recorder_frozen=rng.random() < 0.25,
            disk_blocked=rng.random() < 0.4,
            restart=rng.random() < 0.3,
        )
        for _ in range(rng.integers(2, 5))
    ]
    ending = str(rng.choice(["SIGINT", "SIGTERM", "closed terminal"]))
    return ("record", "run")[seed % 2], faults, ending, rng.random() < 0.3


class Lab:
    """A sender, a plain inlet on each of its streams, and a command on a terminal of its own.

    The command's disk is a small pipe, so its writes really block while that is not emptied.
    """

    def __init__(self, stack, folder):
        self.name, self.began, self.printed = unique_name("amp"), [], ""
        self.received = {kind: [] for kind in RATES}
        self.disk_blocked, self.written = False, b""
        self._stack, self._folder = stack, folder
        self.start_sender()
        found = (pylsl.resolve_byprop("name", f"{self.name}-{kind}", 1, 60)[0] for kind in RATES)
        self._inlets = dict(zip(RATES, map(pylsl.StreamInlet, found), strict=True))
        for inlet in self._inlets.values():
            inlet.info(60)
            inlet.open_stream(60)

    def start_sender(self):
        started = self._stack.enter_context(Background(self.name, len(self.began), program=PROGRAM))
        started.wait_for("sending")
        self.sender = started.process
        self.began.append(float(started.output.split()[-2]))

    def start(self, *command):
        import fcntl
        import termios

        os.mkfifo(path := self._folder / "disk.xdf")
        self._disk = self._stack.enter_context(open_unblocked(path))
        fcntl.fcntl(self._disk, fcntl.F_SETPIPE_SZ, 4096)
        ours, theirs = os.openpty()
        self.terminal = self._stack.enter_context(open_unblocked(ours))
        streams = [f"--stream={self.name}-{kind}" for kind in ("signal", "tracker")]
        self.command = subprocess.Popen(
            [*ONLINEBCI, *command, path, "--overwrite", *streams, f"--markers={self.name}-markers"],
            stdin=theirs,
            stdout=theirs,
            stderr=theirs,
            start_new_session=True,
            preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
        )
        os.close(theirs)
        self._stack.enter_context(self.command)
        self._stack.callback(self.command.kill)
        self._stack.callback(lambda: print(self.printed))
        self.await_connections()

    def attend(self):
        for kind, inlet in self._inlets.items():
            self.received[kind] += inlet.pull_chunk(0.0, 10_000)[0]
        if not self.disk_blocked:
            self.written += self._disk.read() or b""
        with suppress(OSError, ValueError):  # either end has been closed
            self.printed += (self.terminal.read(65536) or b"").decode(errors="replace")

    def until(self, condition):
        wait_until(lambda: self.attend() or condition(), 120)

    def wait(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end)

    def recorded(self):
        """The streams of the file so far, by the ends of their names."""
        streams = pyxdf.load_xdf(io.BytesIO(self.written), dejitter_timestamps=False)[0]
        return {stream["info"]["name"][0].rpartition("-")[2]: stream for stream in streams}

    def await_connections(self):
        """Until the plain inlets and the file all have the streams of the present sender."""
        first = (len(self.began) - 1) * A_LIFE

        def has_come(rows):
            return len(rows) and numbers(rows[-1:]) >= first

        def is_recorded():
            self.wait(0.3)
            streams = self.recorded() if self.written.endswith(BOUNDARY) else {}
            return all(kind in streams and has_come(streams[kind]["time_series"]) for kind in RATES)

        self.until(lambda: all(map(has_come, self.received.values())))
        self.until(is_recorded)

    @contextmanager
    def suffering(self, fault):
        signals = {"frozen": (signal.SIGSTOP, signal.SIGCONT), "mute": (signal.SIGUSR1,) * 2}
        halt, go_on = signals.get(fault.sender, (0, 0))
        self.disk_blocked = fault.disk_blocked
        self.sender.send_signal(halt)
        self.command.send_signal(signal.SIGSTOP if fault.recorder_frozen else 0)
        yield
        self.sender.send_signal(signal.SIGKILL if fault.restart else go_on)
        self.command.send_signal(signal.SIGCONT)
        self.disk_blocked = False

    def end(self, ending):
        """Returns the number of each stream's last sample that the recording must hold."""
        now, life = pylsl.local_clock() - ON_THE_WAY, len(self.began) - 1
        if ending == "closed terminal":
            self.terminal.close()
        else:
            self.command.send_signal(getattr(signal, ending))
        due = {kind: life * A_LIFE + (now - self.began[-1]) * RATES[kind] for kind in RATES}
        return {kind: min(due[kind], *numbers(self.received[kind][-1:])) for kind in RATES}


def open_unblocked(file):
    descriptor = file if isinstance(file, int) else os.open(file, os.O_RDONLY | os.O_NONBLOCK)
    os.set_blocking(descriptor, False)
    return os.fdopen(descriptor, "rb", buffering=0)


def assert_whole(kind, stream, received, last_due):
    """Returns how many seconds after the plain inlet it had joined each restarted sender."""
    kept, heard = numbers(stream["time_series"]), numbers(received)
    assert (np.diff(kept) > 0).all() and (np.diff(stream["time_stamps"]) > 0).all()
    delays = []
    for life in np.unique(heard // A_LIFE):
        ours, theirs = kept[kept // A_LIFE == life], heard[heard // A_LIFE == life]
        due = theirs[(theirs >= ours[0]) & (theirs <= last_due)]
        assert not len(lost := np.setdiff1d(due, ours)), f"{kind} lacks {lost}"
        steps = np.diff(stream["time_stamps"][kept // A_LIFE == life])
        np.testing.assert_allclose(steps, 1 / RATES[kind], rtol=0, atol=1e-4, err_msg=kind)
        delays += [float(ours[0] - theirs[0]) / RATES[kind]] if life else []
    _, in_ours, in_theirs = np.intersect1d(kept, heard, return_indices=True)
    values = np.asarray(stream["time_series"])[in_ours]
    np.testing.assert_array_equal(values, np.asarray(received)[in_theirs])
    return delays


def assert_none_late(streams, began, hold_ups):
    """No output is for a sample that was held up for long."""
    signal_stream = streams["signal"]
    newest = np.searchsorted(signal_stream["time_stamps"], streams["class"]["time_stamps"] - 1e-3)
    life, count = divmod(numbers(signal_stream["time_series"])[newest], A_LIFE)
    times = np.array(began)[life] + count / RATES["signal"]
    for start, stop in hold_ups:
        assert not len(late := times[(times > start + 0.1) & (times < stop - 2)]), stop - late


@pytest.mark.parametrize("seed", SEEDS)
def test_a_recording_holds_all_that_a_plain_inlet_received(seed, tmp_path):
    command, faults, ending, ends_in_fault = plan(seed)
    print(command, *faults, ending + " within it" * ends_in_fault, sep="\n")
    arguments, hold_ups = ["record", "-o"], []
    if command == "run":
        save_model(learning(class_model()), old := tmp_path / "old.model")
        arguments = ["run", old, "--name", unique_name(), "--threshold=0.5", "--adapt"]
        arguments += ["--save-adapted", tmp_path / "new.model", "--record"]
    with ExitStack() as stack:
        lab = Lab(stack, tmp_path)
        lab.start(*arguments)
        for fault in faults:
            lab.wait(fault.after)
            is_end = ends_in_fault and fault is faults[-1]
            with lab.suffering(fault._replace(restart=False) if is_end else fault):
                start = pylsl.local_clock()
                lab.wait(fault.seconds)
                if fault.sender != "well" or fault.recorder_frozen:
                    hold_ups.append((start, pylsl.local_clock()))
                last_due = lab.end(ending) if is_end else None
            if fault.restart and not is_end:
                lab.start_sender()
                lab.await_connections()
        if not last_due:
            lab.wait(faults[0].after)
            last_due = lab.end(ending)
        lab.until(lambda: lab.command.poll() is not None)
        lab.attend()

    may_be_short = ends_in_fault and faults[-1].sender != "well"
    assert lab.command.returncode in ((0, 1) if may_be_short else (0,))
    if lab.command.returncode and ending != "closed terminal":
        assert "The file is incomplete" in lab.printed.splitlines()[-1]
    streams = lab.recorded()
    assert all("footer" in stream for stream in streams.values())
    for kind in RATES:
        delays = assert_whole(kind, streams[kind], lab.received[kind], last_due[kind])
        print(f"{kind}: {len(streams[kind]['time_stamps'])} kept; joined later by {delays} s")
        assert max(delays, default=0) < 10  # it is looked for every second, on a busy computer
    if command == "run":
        assert_none_late(streams, lab.began, hold_ups)
        decided = streams["class"]["time_series"][:, -2].max() >= 0
        assert streams["decisions"]["time_series"][-1:] == [["idle"]] * int(decided)
        assert load_model(tmp_path / "new.model").classes == ("left", "right")
