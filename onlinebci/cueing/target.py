"""The path of a moving target, and how well a cursor follows it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from onlinebci.cueing.protocol import Step

AXES = ("x", "y", "z")

_N_WAVES = 6
_WAVE_HZ = (0.04, 0.3)  # a person's pursuit falls behind above about half a hertz
_SPREAD = 0.75  # of the summed waves, before they are bent into the range
_RAMP_SECONDS = 2.0


class TargetPath:
    """From -1 to 1 on each axis. A trial leaves the centre and returns to it, without a jolt.

    Each axis is a sum of waves whose frequencies and phases are drawn anew for each trial, so
    that the path cannot be learned and the axes are independent.
    """

    def __init__(self, n_dimensions: int, seed: int) -> None:
        self.axes = AXES[:n_dimensions]
        self._seed = seed
        self._draw_waves(0)

    def _draw_waves(self, trial: int) -> None:
        generator = np.random.default_rng([self._seed, trial])
        size = len(self.axes), _N_WAVES
        # One wave from each part of the range, so that no trial is all slow or all quick.
        places = (np.arange(_N_WAVES) + generator.random(size)) / _N_WAVES
        self._frequencies = np.interp(places, (0, 1), _WAVE_HZ)
        self._phases = generator.random(size)
        self._trial = trial

    def position(self, step: Step | None, elapsed: float) -> np.ndarray:
        """(axes,) at `elapsed` seconds into `step`."""
        if step is None or not step.is_cue or not 0 < elapsed < step.seconds:
            return np.zeros(len(self.axes))
        if step.trial != self._trial:
            self._draw_waves(step.trial)
        waves = np.sin(2 * np.pi * (self._frequencies * elapsed + self._phases))
        ramp = min(elapsed, step.seconds - elapsed) / min(_RAMP_SECONDS, step.seconds / 2)
        opening = math.sin(math.pi / 2 * min(ramp, 1)) ** 2
        return opening * np.tanh(_SPREAD * math.sqrt(2 / _N_WAVES) * waves.sum(axis=1))


class Cursor(NamedTuple):
    """A decoder's (axes,) position in the target's units, or else why there is none."""

    position: np.ndarray | None
    trouble: str = ""


@dataclass
class TrackingError:
    """The distance from the cursor to the target, over the frames that had a valid cursor."""

    n_frames: int = 0
    n_valid: int = 0
    squares: float = 0.0
    squares_at_centre: float = 0.0

    @classmethod
    def total(cls, parts: Iterable["TrackingError"]) -> "TrackingError":
        return cls(*map(sum, zip(*(vars(part).values() for part in parts), strict=True)))

    def add(self, target: np.ndarray, cursor: np.ndarray | None) -> None:
        self.n_frames += 1
        if cursor is not None:
            self.n_valid += 1
            self.squares += float(np.sum((cursor - target) ** 2))
            self.squares_at_centre += float(target @ target)

    @property
    def rms(self) -> float:
        return math.sqrt(self.squares / self.n_valid) if self.n_valid else math.nan

    @property
    def rms_at_centre(self) -> float:
        """The error of a cursor that never moves, which a useful one must beat."""
        return math.sqrt(self.squares_at_centre / self.n_valid) if self.n_valid else math.nan

    @property
    def brief(self) -> str:
        return f"error {self.rms:.2f}" if self.n_valid else ""

    def __str__(self) -> str:
        if not self.n_valid:
            return "No tracking error was measured: no valid cursor came while the target moved."
        return (
            f"Tracking error {self.rms:.3f} RMS, against {self.rms_at_centre:.3f} for a cursor "
            f"left at the centre. The cursor was valid {self.n_valid / self.n_frames:.0%} of the "
            "time."
        )
