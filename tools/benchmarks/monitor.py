"""Frames a second and CPU share of the monitor, watching a real run on a simulated subject.

The run has a class model and a trajectory model, so that every panel is drawn. The CPU share is
that of the monitor's whole process, with its LSL threads, and without the display server's.
Needs a display: use `xvfb-run -s "-screen 0 1920x1080x24"` where there is none.
"""

import argparse
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from uuid import uuid4

import numpy as np
from PySide6.QtCore import QEvent, QObject, QTimer

from onlinebci.children import ONLINEBCI, Child
from onlinebci.gui.monitor import Monitor
from onlinebci.gui.trace import SPAN
from onlinebci.gui.watch import Watch
from onlinebci.lsl.library import stay_local

_PATIENCE_SECONDS = 60


class FrameCounter(QObject):
    """Notes the wall and CPU time of each painting of the signals, once the plots are full."""

    def __init__(self, window: Monitor, watch: Watch, seconds: float) -> None:
        super().__init__()
        self.frames: list[tuple[float, float]] = []
        self._window, self._watch, self._seconds = window, watch, seconds
        self._start = np.inf
        window.signals.strips.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Paint:
            watch = self._watch
            if watch.signal.trace and watch.probabilities.trace and watch.trajectory.trace:
                self._start = min(self._start, watch.now + SPAN)
            if watch.now > self._start:
                self.frames.append((time.perf_counter(), time.process_time()))
            if watch.now > self._start + self._seconds:
                QTimer.singleShot(0, self._window.close)
        return False


def make_models(folder: Path, subject: list[object]) -> list[Path]:
    session, models = folder / "session.npz", [folder / "class.model", folder / "reach.model"]
    commands = [
        ["simulate", *subject, "--seconds", 90, "-o", session],
        ["calibrate", session, "-o", models[0], "--channels", "C3,Cz,C4"],
        ["calibrate", session, "-o", models[1], "--channels", "C3,Cz,C4", "--target", "x,y,z"],
    ]
    for command in commands:
        with Child([*ONLINEBCI, *command], quiet=True) as child:
            child.finish()
    return models


def measure(seconds: float) -> None:
    watch = Watch("onlinebci")
    window = Monitor(watch)
    counter = FrameCounter(window, watch, seconds)
    window.run(_PATIENCE_SECONDS + SPAN + seconds)
    if len(counter.frames) < 2:
        raise SystemExit("The monitor never saw the run's outputs.")
    wall, cpu = np.array(counter.frames).T
    elapsed, busy = wall[-1] - wall[0], cpu[-1] - cpu[0]
    print(f"window              {window.width()} x {window.height()}")
    print(f"frames a second     {(len(wall) - 1) / elapsed:.1f}")
    print(f"frame gap, p99      {np.percentile(np.diff(wall), 99) * 1e3:.0f} ms")
    print(f"CPU a frame         {busy / (len(wall) - 1) * 1e3:.1f} ms")
    print(f"share of one core   {busy / elapsed:.0%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n-channels", type=int, default=64)
    parser.add_argument("--sfreq", type=float, default=1000)
    parser.add_argument("--seconds", type=float, default=20, help="how long to measure")
    options = parser.parse_args()
    stay_local(f"benchmark-{uuid4().hex}")
    subject = ["--task", "both", "--n-channels", options.n_channels, "--sfreq", options.sfreq]
    length = _PATIENCE_SECONDS + SPAN + options.seconds
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        models = make_models(Path(folder), subject)
        for command in (
            ["simulate", *subject, "--seed", 1, "--wait"],
            ["run", *models, "--markers", "simulated-markers"],
        ):
            stack.enter_context(Child([*ONLINEBCI, *command, "--seconds", length], quiet=True))
        print(f"simulated signal    {options.n_channels} channels at {options.sfreq:g} Hz")
        measure(options.seconds)


if __name__ == "__main__":
    main()
