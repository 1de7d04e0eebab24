"""The cursor task: where the cursor is, the outcome of each trial, and the score. No Qt is here.

The cursor adds up the log-probabilities that decide the trial, and heads for the leading class by
its lead over the next. That lead is measured in the model's usual one, so a cautious model moves it
as far as a bold one. It stops short of the target: only the run's own decision takes it there.
"""

import math
import re
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from onlinebci.cueing.presenter import Presenter
from onlinebci.gui.watch import Message, Watch
from onlinebci.labels import FIXATION, REST

DIRECTIONS = {"right": 0.0, "down": 90.0, "left": 180.0, "up": 270.0}  # degrees, clockwise
_HINTS = DIRECTIONS | {"feet": 90.0, "foot": 90.0, "tongue": 270.0}

_MEMORY = 600  # tuned by eye: outputs; a minute, so that a weak trial looks weak
_GAIN = 1.5  # tuned by eye: the usual lead, kept up for a trial, goes nine tenths of the way
_UNDECIDED_REACH = 0.75  # of the way to the target
_GLIDE_SECONDS = 0.15  # tuned by eye: hides the steps between outputs
_TINY = 1e-30  # a probability can be rounded to 0


def target_angles(classes: Sequence[str]) -> list[float]:
    """Degrees clockwise from the right: where a name points, and else far from the others."""
    n_places = 4 * math.ceil(len(classes) / 4)
    free = [(180 - 360 * place / n_places) % 360 for place in range(n_places)]
    angles: dict[str, float] = {}
    for name in sorted(classes, key=lambda name: name.casefold() not in DIRECTIONS):
        hinted = [_HINTS.get(word) for word in re.findall("[a-z]+", name.casefold())]
        if fitting := [angle for angle in hinted if angle is not None and angle in free]:
            angles[name] = fitting[0]
            free.remove(fitting[0])

    def room(angle: float) -> float:
        return min((180 - abs(180 - abs(angle - taken)) for taken in angles.values()), default=0)

    for name in classes:
        if name not in angles:
            angles[name] = max(free, key=room)
            free.remove(angles[name])
    return [angles[name] for name in classes]


def trial_span(watch: Watch, presenter: Presenter) -> tuple[float, float]:
    """Seconds of signal from the latest cue to the start and stop of what decides its trial."""
    return watch.timing.trial or (0.0, presenter.cue.seconds if presenter.cue else 0.0)


def decision_on(watch: Watch, presenter: Presenter) -> Message | None:
    """The run's report of the latest cue's trial, once it has come."""
    if not (presenter.cue and watch.trials):
        return None
    time, report = watch.trials[-1]
    is_its_own = (time - presenter.cued_at) * presenter.speed > trial_span(watch, presenter)[1] / 2
    return report if is_its_own else None


class CursorTask:
    """Call `update` before each frame.

    Args:
        self_paced: The cursor is at the target of the command that is held, and else at the
            centre. There is no outcome, since commands are scored from the recording.
        announce: Is told of each outcome whether it is a hit.

    Attributes:
        position: As a complex number, with the targets at 1 from the centre and y pointing down.
            None without valid outputs.
        reached: The class whose target the cursor has been sent to.
        outcome: The report of the trial that has just ended, during the rest after it.
        score: The hits and the trials so far, as the run counts them.
    """

    def __init__(
        self,
        watch: Watch,
        presenter: Presenter,
        *,
        self_paced: bool = False,
        announce: Callable[[bool], None] | None = None,
    ) -> None:
        self.self_paced = self_paced
        self.position: complex | None = None
        self.reached: str | None = None
        self.outcome: Message | None = None
        self.score = (0, 0)
        self._watch, self._presenter, self._announce = watch, presenter, announce
        self._classes: tuple[str, ...] = ()
        self._targets: dict[str, complex] = {}
        self._leads: deque[float] = deque(maxlen=_MEMORY)
        self._evidence = np.zeros(0)
        self._goal = 0j
        self._earlier = (0, 0)  # the run's score before the first cue
        self._has_heard = False
        self._cued_at = self._read_to = self._updated = -math.inf

    def update(self) -> None:
        watch, presenter = self._watch, self._presenter
        if (watch.timing.classes, presenter.cued_at) != (self._classes, self._cued_at):
            self._begin_trial()
        trace = watch.probabilities.trace
        row = trace.latest(watch.now) if trace else None
        if row is not None and (len(row) != len(self._classes) + 2 or not row[-1]):
            row = None
        if self.self_paced:
            self.reached = None if row is None or row[-2] < 0 else self._classes[int(row[-2])]
        else:
            self._take_outputs()
            self._take_outcome()
        step, cue = presenter.step, presenter.cue
        goal = self._goal if step and cue and step.trial == cue.trial else 0j
        goal = self._targets.get(self.reached or "", 0j if self.outcome else goal)
        seconds, self._updated = (watch.now - self._updated) * presenter.speed, watch.now
        if row is None and not self.reached:
            self.position = None
        elif self.position is None or (step and step.marker == FIXATION and not self.self_paced):
            self.position = goal
        else:
            self.position = goal + (self.position - goal) * math.exp(-seconds / _GLIDE_SECONDS)

    def _begin_trial(self) -> None:
        self._classes, self._cued_at = self._watch.timing.classes, self._presenter.cued_at
        angles = np.radians(target_angles(self._classes))
        self._targets = dict(zip(self._classes, np.exp(1j * angles).tolist(), strict=True))
        self._evidence, self._goal = np.zeros(len(self._classes)), 0j

    def _take_outputs(self) -> None:
        timing, trace = self._watch.timing, self._watch.probabilities.trace
        if not trace or trace.newest <= self._read_to or len(self._classes) < 2:
            return
        times, rows = trace.since(math.nextafter(self._read_to, math.inf))
        self._read_to, valid = trace.newest, rows[:, -1] == 1
        if rows.shape[1] != len(self._classes) + 2 or not valid.any():
            return
        evidence = np.log(np.maximum(rows[valid, :-2], _TINY))
        self._leads.extend(_lead(evidence).tolist())
        start, stop = trial_span(self._watch, self._presenter)
        # A window as long as the trial would leave no time to travel.
        first = min(start + timing.window, stop / 2)
        elapsed = (times[valid] - self._cued_at) * self._presenter.speed
        self._evidence += evidence[(first <= elapsed) & (elapsed <= stop)].sum(axis=0)
        if (usual := np.mean(self._leads) * (stop - first)) > 0:
            reach = math.tanh(_GAIN * _lead(self._evidence) * timing.hop / usual)
            leader = self._classes[self._evidence.argmax()]
            self._goal = _UNDECIDED_REACH * reach * self._targets[leader]

    def _take_outcome(self) -> None:
        presenter, step, timing = self._presenter, self._presenter.step, self._watch.timing
        if presenter.cued_at == -math.inf or not self._has_heard:
            self._earlier, self._has_heard = (timing.correct, timing.trials), bool(timing.classes)
        elif timing.trials < self._earlier[1]:  # it is another run
            self._earlier = (0, 0)
        if not (step and step.is_cue):  # nothing but the cursor may change during a cue
            self.score = timing.correct - self._earlier[0], timing.trials - self._earlier[1]
        if not (step and step.marker == REST):
            self.outcome = None
        elif not self.outcome and (report := decision_on(self._watch, presenter)):
            self.outcome = report
            if self._announce and report.decision is not None:
                self._announce(report.decision == report.truth)
        self.reached = self.outcome.decision if self.outcome else None


def _lead(evidence: np.ndarray) -> np.ndarray:
    """Of the best class over the next, along the last axis."""
    ordered = np.sort(evidence)
    return ordered[..., -1] - ordered[..., -2]
