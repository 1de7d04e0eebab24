"""Running the commands that a user would, one after another, and saying what they do."""

import time
import uuid
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from onlinebci.children import ONLINEBCI, Child
from onlinebci.demo.scoring import Markers, count_correct, mean_correlation
from onlinebci.files import scratch_folder
from onlinebci.gui.availability import why_no_gui
from onlinebci.latency.listener import Heard, Listener, connected
from onlinebci.latency.statistics import Spread
from onlinebci.lsl.library import load_pylsl, stay_local
from onlinebci.recordings.reading import read_recording
from onlinebci.recordings.recording import Recording

_SHORTEST_SECONDS = 8  # holds one trial
_SUBJECT = "simulate --task both --n-channels 20 --sfreq 400"
_OUTPUTS = ("onlinebci-class", "onlinebci-trajectory", "onlinebci-decisions")
_POLL_SECONDS = 0.1


def run_demo(seconds: int, gui: bool, say: Callable[[str], None]) -> None:
    """Calibrate, then decode `seconds` of fresh signal live. `say` shows a line to the user."""
    stay_local(f"demo-{uuid.uuid4().hex}")
    load_pylsl()  # without liblsl, fail before the long steps
    with scratch_folder("onlinebci-demo-") as folder:
        tour = _Tour(folder, say)
        tour.calibrate()
        tour.decode_live(max(seconds, _SHORTEST_SECONDS), gui)


class _Tour:
    def __init__(self, folder: Path, say: Callable[[str], None]) -> None:
        self._folder, self._say = folder, say

    def _do(self, command: str) -> None:
        self._say(f"$ onlinebci {command}")
        with Child([*ONLINEBCI, *command.split()], folder=self._folder) as child:
            child.finish()

    def _start(self, command: str, quiet: bool = True) -> Child:
        self._say(f"$ onlinebci {command} &")
        return Child([*ONLINEBCI, *command.split()], folder=self._folder, quiet=quiet)

    def calibrate(self) -> None:
        self._say("1. A simulated subject imagines left or right on cue, while reaching in 3-D.")
        self._do(f"{_SUBJECT} --seconds 360 --seed 1 -o first.npz")
        self._say("\n2. Calibrate a model of the cued class, and one of the hand's position.")
        self._do("calibrate first.npz --classes left,right --trial 0.5 4 -o class.model")
        self._do("calibrate first.npz --target x,y,z -o reach.model")

    def decode_live(self, seconds: int, gui: bool) -> None:
        self._say("\n3. Stream a fresh session over LSL, as an amplifier would, and decode it.")
        self._do(f"{_SUBJECT} --seconds {seconds} --seed 2 -o second.npz")
        session = read_recording(self._folder / "second.npz")
        with ExitStack() as stack:
            if gui and (reason := why_no_gui()):
                self._say(f"No monitor window: {reason}")
            elif gui:
                stack.enter_context(self._start("monitor"))
            player = stack.enter_context(self._start("play second.npz --name amp --wait"))
            (markers,) = stack.enter_context(connected(player, "amp-markers"))
            decode = "run class.model reach.model --stream amp --markers amp-markers"
            decoder = stack.enter_context(self._start(decode, quiet=False))
            *outputs, decisions = stack.enter_context(connected(decoder, *_OUTPUTS))
            classes, trajectory = (stack.enter_context(Listener(inlet)) for inlet in outputs)

            _watch(markers.available, player, decoder)
            cues = markers.pull_markers()
            origin = cues[0][0] - session.events[0].sample / session.sfreq
            clock, end = load_pylsl().local_clock, origin + seconds + _POLL_SECONDS
            _watch(lambda: clock() > end, decoder)
            cues += markers.pull_markers()
            decided = decisions.pull_markers()
        self._report(cues, decided, classes.heard(), trajectory.heard(), session, origin)

    def _report(
        self,
        cues: Markers,
        decisions: Markers,
        classes: Heard,
        trajectory: Heard,
        session: Recording,
        origin: float,
    ) -> None:
        ages = np.concatenate([heard.arrivals - heard.stamps for heard in (classes, trajectory)])
        latency = Spread.of(ages)
        correct = count_correct(cues, decisions)
        correlation = mean_correlation(trajectory, session, origin)
        self._say(
            "\nMeasured live from the output streams, on simulated data:\n"
            f"  accuracy     {correct / len(cues):.2f} ({correct} of {len(cues)} trials; "
            "chance is 0.50)\n"
            f"  correlation  {correlation:.2f} (decoded with true position, mean of x, y and z)\n"
            f"  latency      {latency.median:.2f} ms median, {latency.p99:.2f} ms p99 "
            f"(newest sample to receipt, {len(ages)} outputs)"
        )


def _watch(done: Callable[[], object], *children: Child) -> None:
    """Wait until `done()`, unless one of the children ends first."""
    while not done():
        for child in children:
            child.check()
        time.sleep(_POLL_SECONDS)
