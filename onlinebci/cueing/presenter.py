"""Stepping through a protocol, and sending each marker once its step can be seen."""

import logging
import math
import random
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Self

from onlinebci.cueing.protocol import Step
from onlinebci.labels import CANCELLED, END, PAUSED, START
from onlinebci.lsl.library import load_pylsl
from onlinebci.lsl.outlets import linger, marker_outlet

logger = logging.getLogger(__name__)

POLL_MS = 5
_READY_SECONDS = 3.0  # after a pause


class Presenter:
    """Call `advance` often until `finished`. Leaving its `with` block early still sends "end".

    Args:
        name: Of the marker stream.
        wait: Hold the first step until the stream has a listener.
        speed: Times real time, for a simulated subject.

    Attributes:
        step: The one on view.
        cue: The latest, unless it has been cancelled.
        cued_at: When the latest was shown, on LSL's clock.
        held: Set this to prolong any step but a cue.
    """

    _needs_whole_trials = True

    def __init__(self, steps: Sequence[Step], name: str, *, wait: bool, speed: float = 1.0) -> None:
        self.step: Step | None = None
        self.n_trials = steps[-1].trial
        self.cue: Step | None = None
        self.finished = self.held = False
        self.speed = speed
        self._steps, self._name, self._waiting = deque(steps), name, wait
        self._outlets = {name: marker_outlet(name)}
        self._now = load_pylsl().local_clock
        self._shown = self.cued_at = self._due = -math.inf
        self._n_cues = self._n_unheard = 0
        self._ending = [step for step in steps if step.marker == END]
        trials = groupby((s for s in steps if s.marker not in (START, END)), lambda s: s.trial)
        self._uncued = [list(trial) for _, trial in trials]
        self._cued: list[Step] = []
        self._generator = random.Random(repr(steps))
        minutes = sum(step.seconds for step in steps) / 60 / speed
        logger.info(f"{self.n_trials} trials, about {minutes:.1f} min, on the stream {name!r}.")
        if wait:
            logger.info("Waiting for a listener, such as `onlinebci record`.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self.step is self.cue and self._needs_whole_trials:
            self.cancel_trial()  # or a recorder that goes on would take it for a whole one
        if self._steps:
            self._outlets[self._name].push_sample([END])
            linger()
        unheard = f"; nothing was listening to {self._n_unheard}" if self._n_unheard else ""
        logger.info(f"Presented {self._n_cues} of {self.n_trials} cues{unheard}.")

    def close(self) -> None:
        """Withdraw its streams, so that another presenter can take their names."""
        self._outlets.clear()  # an outlet closes when it is let go

    def is_heard(self) -> bool:
        """Whether each of its streams has a listener."""
        return all(map(self._has_listener, self._outlets))

    def advance(self, show: Callable[[Step], None]) -> None:
        """If the next step is due, `show` it, and stamp its marker when that returns."""
        self._waiting = self._waiting and not any(map(self._has_listener, self._outlets))
        if self._waiting or self._now() < self._due:
            return
        if self.held and self.step and not self.step.is_cue:
            return
        if not self._steps:
            self.finished = True
            return
        step = self.step = self._steps.popleft()
        show(step)
        self._shown = self._now()
        self._outlets[self._name].push_sample([step.marker], self._shown)
        # From now, so that a hold-up never shortens a cue.
        self._due = self._shown + step.seconds / self.speed
        if step.is_cue:
            self.cue, self.cued_at, self._cued = step, self._shown, self._uncued.pop(0)
            self._count_cue()

    @property
    def is_paused(self) -> bool:
        return bool(self.step and self.step.marker == PAUSED)

    def pause(self) -> None:
        """Stop at once, until `resume`. A cue that is on view is cancelled."""
        if self.step and self.step.is_cue:
            self.cancel_trial()
        self.step, self._due = Step(PAUSED, math.inf, self._n_cues), math.inf
        self._outlets[self._name].push_sample([PAUSED])
        self._plan(Step(START, _READY_SECONDS, 0))

    def resume(self) -> None:
        self.step, self._due = None, -math.inf

    def cancel_trial(self) -> None:
        """Take back the latest cue. It comes again, at a place that the subject cannot foresee."""
        if self.cue:
            self._outlets[self._name].push_sample([CANCELLED])
            self._uncued.insert(self._generator.randint(0, len(self._uncued)), self._cued)
            self.cue, self._n_cues = None, self._n_cues - 1
            self._plan()

    def _plan(self, *first: Step) -> None:
        numbered = enumerate(self._uncued, start=self._n_cues + 1)
        trials = (replace(step, trial=number) for number, trial in numbered for step in trial)
        self._steps = deque([*first, *trials, *self._ending])

    def _count_cue(self) -> None:
        self._n_cues += 1
        if warning := self._why_unheard():
            if not self._n_unheard:
                logger.warning(warning)
            self._n_unheard += 1

    def _has_listener(self, stream: str) -> bool:
        return self._outlets[stream].have_consumers()

    def _why_unheard(self) -> str:
        if self._has_listener(self._name):
            return ""
        return (
            f"Nothing is listening to {self._name!r}, so cues are not being recorded; "
            "start `onlinebci record`."
        )
