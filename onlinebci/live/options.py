"""What a run or a recording is asked to do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from onlinebci.errors import UsageError
from onlinebci.recordings.assembly.scaling import check_unit
from onlinebci.recordings.contents import GivenTypes
from onlinebci.sinks.urls import SinkUrl

if TYPE_CHECKING:
    from onlinebci.decoding.control import Control


@dataclass(frozen=True)
class Wanted:
    """Which streams to read.

    Attributes:
        stream: As `stream_choice.matching` takes it; None is the only plausible signal.
        markers: Likewise, or a channel of the signal. None is no markers, or the only marker
            stream if `any_markers`.
        unit: The signal's, overruling what it declares.
        auxiliaries: Other streams: further amplifiers, or such as a tracker at its own rate.
        renames: The new name of each of the signal's channels that is to have one.
        types: What `--type` says that they are.
    """

    stream: str | None = None
    markers: str | None = None
    any_markers: bool = False
    unit: str | None = None
    auxiliaries: tuple[str, ...] = ()
    renames: Mapping[str, str] = field(default_factory=dict)
    types: GivenTypes = ()

    def __post_init__(self) -> None:
        if self.unit is not None:
            check_unit(self.unit)
        named = [
            name for name in (self.stream, self.markers, *self.auxiliaries) if name is not None
        ]
        if odd := [name for name in named if not isinstance(name, str)]:
            raise UsageError(f"{odd[0]!r} does not name a stream; give its name as text.")
        if doubled := [name for name in self.auxiliaries if named.count(name) > 1]:
            raise UsageError(f"The stream {doubled[0]!r} is given twice; name each once.")

    @classmethod
    def of(cls, streams: str | Sequence[str] | None, **others: Any) -> Self:
        """From `--stream`, given any number of times: the signal, and then any auxiliary ones."""
        names: list[Any] = list(streams) if isinstance(streams, list | tuple) else [streams]
        return cls(names[0] if names else None, auxiliaries=tuple(names[1:]), **others)

    def __str__(self) -> str:
        return f"the stream {self.stream!r}" if self.stream else "a signal stream"


@dataclass(frozen=True)
class RunOptions:
    """See `LiveRun`."""

    wanted: Wanted
    control: "Control"
    classes: str | None
    name: str
    record: Path | None
    overwrite: bool
    save_adapted: Path | None
    numeric_decisions: bool
    monitor: bool
    seconds: float | None
    reconnect: bool
    send: tuple[SinkUrl, ...]

    def __post_init__(self) -> None:
        if not self.name.strip():
            raise UsageError("The output streams need a name; give one with --name.")
        if self.classes and not self.wanted.markers:
            raise UsageError("--classes maps cues, but there are none; give --markers too.")
        if self.save_adapted and not self.control.adapt:
            raise UsageError("--save-adapted saves what --adapt learns; give both.")
