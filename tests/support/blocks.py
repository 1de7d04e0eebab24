"""A block of cues beside a made-up run, on a clock that the test moves."""

import numpy as np

from onlinebci.cueing.presenter import Presenter
from onlinebci.cueing.protocol import plan_steps
from onlinebci.gui.trace import Trace
from onlinebci.gui.watch import Watch
from tests.support.processes import unique_name
from tests.support.scenes import described, report, tell

TICK = 0.1


class Scene:
    """Without `decodes`, there is no run. `shown` has the steps so far."""

    def __init__(self, classes=("left", "right"), trials=2, *, decodes=True):
        steps = plan_steps(classes, trials=trials, fixation=1.5, duration=4, rest=2, seed=0)
        self.name, self.classes, self.shown = unique_name("cues"), classes, []
        self.presenter = Presenter(steps, self.name, wait=False)
        self.watch = watch = Watch("out" if decodes else None, with_inputs=False)
        self.presenter._now = lambda: watch.now
        self.each_tick = lambda: None
        self.probabilities, self.command, self.valid = np.full(len(classes), 0.5), -1, 1
        labels = " ".join(f"p{index}" for index in range(len(classes)))
        watch.probabilities.trace = Trace(described(f"{labels} decision valid"))

    def tick(self):
        watch = self.watch
        watch.now += TICK
        if watch.name:
            counts = {"trials": watch.timing.trials, "correct": watch.timing.correct}
            report(watch, classes=self.classes, hop=TICK, window=1, trial=(0.5, 4), **counts)
            row = [*self.probabilities, self.command, self.valid]
            watch.probabilities.trace.add(np.array([watch.now]), np.array([row], np.float32))
        self.each_tick()
        self.presenter.advance(self.shown.append)

    def wait(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.tick()

    def until(self, *markers):
        """Until the next step with one of these markers, which it returns."""
        before = len(self.shown)
        for _ in range(2000):
            self.tick()
            if len(self.shown) > before and self.shown[-1].marker in markers:
                return self.shown[-1].marker
        raise AssertionError(f"none of {markers} came")

    def next_cue(self):
        return self.until(*self.classes)

    def decide(self, decision):
        tell(self.watch, "trial", truth=self.presenter.cue.marker, decision=decision)
        self.tick()
