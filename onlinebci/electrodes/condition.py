"""The state of the electrodes, for people and programs."""

from dataclasses import dataclass

from onlinebci.errors import listing

# What a channel's fault of each kind is, to follow its name.
FAULT_PHRASES = {
    "missing": "has missing (NaN or infinite) values",
    "flat": "is flat or clipped",
    "popping": "is popping",
    "noisy": "is noisy",
    "mains": "is swamped by mains",
    "artifact": "has an artifact",
    "offset": "is far beyond its range in calibration",
}


@dataclass(frozen=True)
class Problem:
    """Why outputs are invalid.

    `kind` is a key of `FAULT_PHRASES`, for the first of `channels`. For the signal as a whole it is
    "unit", "cap_off", "order", "reference" or "stimulation", and there are no `channels`.
    """

    kind: str
    message: str
    channels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Condition:
    """What is amiss at the newest sample.

    Attributes:
        replaced: The name of each electrode that is being replaced, and the kind of its fault.
        failed: The same, where they cannot be replaced or repair is off.
        problem: Why outputs are invalid. They stay so for a window after it has gone.
        notice: A message for a signal that has shifted or has a harmless artifact.
    """

    replaced: tuple[tuple[str, str], ...] = ()
    failed: tuple[tuple[str, str], ...] = ()
    problem: Problem | None = None
    notice: str | None = None

    @property
    def replacing(self) -> str | None:
        """A message that names the electrodes being replaced, if any are."""
        if not self.replaced:
            return None
        return f"Replacing {named(self.replaced)} from the other electrodes."


def named(failures: tuple[tuple[str, str], ...]) -> str:
    """For example "C3 (noisy), Cz (flat)"."""
    return listing([f"{name} ({kind})" for name, kind in failures])


def channel_problem(kind: str, channel: str) -> Problem:
    message = f"Channel {channel} {FAULT_PHRASES[kind]}; outputs are invalid."
    return Problem(kind, message, (channel,))
