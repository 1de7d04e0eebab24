"""Presenting a moving target, and sending each position once it can be seen."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from onlinebci.cueing.presenter import Presenter
from onlinebci.cueing.protocol import Step
from onlinebci.cueing.target import Cursor, TargetPath, TrackingError
from onlinebci.lsl.outlets import signal_outlet

logger = logging.getLogger(__name__)

FRAME_HZ = 60.0
_LONGEST_HOLD = 0.5  # seconds; after a longer hold-up, nobody knows what was on view
_INSTANT = 1e-6


def target_stream(name: str) -> str:
    """The name of the target's stream, given that of the markers."""
    return f"{name}-target"


class TargetPresenter(Presenter):
    """Call `move` before each `advance`.

    Attributes:
        error: Of the cursor, over all the time that the target has moved.
        trial_errors: The same for each trial, by its number.
    """

    _needs_whole_trials = False  # the target's stream tells how far a trial got

    def __init__(
        self, steps: Sequence[Step], name: str, path: TargetPath, *, wait: bool, speed: float = 1.0
    ) -> None:
        super().__init__(steps, name, wait=wait, speed=speed)
        self.axes = path.axes
        self.error = TrackingError()
        self.trial_errors: dict[int, TrackingError] = defaultdict(TrackingError)
        self._stream = stream = target_stream(name)
        self._outlets[stream] = signal_outlet(
            stream,
            "Position",
            FRAME_HZ,
            path.axes,
            units=["normalized"] * len(path.axes),
            types=["MISC"] * len(path.axes),
            speed=speed,
        )
        logger.info(f"The target is the stream {stream!r}.")
        self._path, self._period = path, 1 / (FRAME_HZ * speed)
        self._target = path.position(None, 0)
        self._frame_due = self._stamp = -np.inf

    def move(self, show: Callable[[np.ndarray], None], cursor: Cursor | None = None) -> None:
        """If a frame is due, `show` the target's (axes,) position, and stamp it on return."""
        now = self._now()
        if now < self._frame_due:
            return
        if now - self._frame_due > _LONGEST_HOLD:
            self._frame_due = now
        while self._frame_due + self._period <= now:  # missed, so the last frame stayed on view
            self._send(self._frame_due)
        self._target = self._path.position(self.step, (now - self._shown) * self.speed)
        if self.is_paused:  # the subject may be doing anything, so nothing must be learned
            self._target = np.full_like(self._target, np.nan)
        show(self._target)
        self._send(self._now())
        if cursor is not None and self.step and self.step.is_cue:
            for error in (self.error, self.trial_errors[self.step.trial]):
                error.add(self._target, cursor.position)

    def cancel_trial(self) -> None:
        if self.cue:
            self.trial_errors.pop(self.cue.trial, None)
            self.error = TrackingError.total(self.trial_errors.values())
        super().cancel_trial()

    def _send(self, stamp: float) -> None:
        self._stamp = max(stamp, self._stamp + _INSTANT)
        self._outlets[self._stream].push_sample(self._target.tolist(), self._stamp)
        self._frame_due += self._period

    def _why_unheard(self) -> str:
        if self._has_listener(self._stream):
            return ""
        return (
            f"Nothing is listening to {self._stream!r}, so the target is not being recorded; "
            f"give `onlinebci record` a second --stream {self._stream}."
        )
