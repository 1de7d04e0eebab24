"""A balanced, seeded sequence of cues."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass

from onlinebci.errors import InputError, listing
from onlinebci.labels import END, FIXATION, PAUSED, PAUSES, REST, START

TRACK = "track"  # the cue of each trial with a moving target

_WORDS = {START: "Get ready", FIXATION: "+", REST: "Rest", PAUSED: "Paused", END: "Done"}
_END_SECONDS = 1.0
_REST_JITTER = 0.5


@dataclass(frozen=True)
class Step:
    """One thing shown, and the marker sent with it. Trials count from 1; the start is 0."""

    marker: str
    seconds: float
    trial: int

    @property
    def is_cue(self) -> bool:
        return self.marker not in PAUSES

    @property
    def words(self) -> str:
        """What the subject reads."""
        return _WORDS.get(self.marker, self.marker)


def plan_steps(
    classes: Sequence[str], *, trials: int, fixation: float, duration: float, rest: float, seed: int
) -> list[Step]:
    """Fixation, cue and rest for `trials` trials of each class. Times are in seconds.

    Each rest is up to half as long again, so that the subject cannot fall into a rhythm.
    """
    check_classes(classes)
    generator = random.Random(seed)
    order = _balanced_order(classes, trials, generator)
    return _steps(order, fixation, duration, rest, generator)


def plan_tracking(
    *, trials: int, fixation: float, duration: float, rest: float, seed: int
) -> list[Step]:
    """As `plan_steps`, for trials in which a target moves."""
    return _steps([TRACK] * trials, fixation, duration, rest, random.Random(seed))


def _steps(
    order: Sequence[str], fixation: float, duration: float, rest: float, generator: random.Random
) -> list[Step]:
    if not math.isfinite(fixation + duration + rest):
        raise InputError("--fixation, --duration and --rest must be finite numbers of seconds.")
    steps = [Step(START, rest, 0)]
    for trial, name in enumerate(order, start=1):
        steps += [
            Step(FIXATION, fixation, trial),
            Step(name, duration, trial),
            Step(REST, rest * generator.uniform(1, 1 + _REST_JITTER), trial),
        ]
    return [*(step for step in steps if step.seconds > 0), Step(END, _END_SECONDS, len(order))]


def _balanced_order(classes: Sequence[str], trials: int, generator: random.Random) -> list[str]:
    """Shuffled blocks, so that a session cut short is still nearly balanced.

    A block has each class twice: with once, every second cue of two classes could be foreseen.
    """
    order: list[str] = []
    for done in range(0, trials, 2):
        block = list(classes) * min(2, trials - done)
        generator.shuffle(block)
        order += block
    return order


def cue_for(class_name: str) -> str:
    """What the subject is shown for a model's class, which may have the name of a pause."""
    return "relax" if class_name.casefold() in PAUSES else class_name


def check_classes(classes: Sequence[str]) -> None:
    keys = [name.casefold() for name in classes]
    if len(keys) < 2 or len(set(keys)) < len(keys) or not all(keys):
        raise InputError(
            f"Cues need two or more different class names, not {listing(map(repr, classes))}; "
            "for example, --classes left,right."
        )
    for name in classes:
        if name.casefold() in PAUSES:
            raise InputError(
                f"{name!r} marks the time between cues, so it cannot be a class; "
                "choose another name, such as 'relax'."
            )
