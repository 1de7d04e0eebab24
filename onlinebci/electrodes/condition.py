"""The state of the electrodes, for people and programs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Condition:
    """`replaced` holds the name of each electrode that is being replaced, and how it failed."""

    replaced: tuple[tuple[str, str], ...] = ()
