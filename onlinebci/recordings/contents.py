"""What passes to and from the reader of one format."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from onlinebci.recordings.recording import Event

GivenTypes = tuple[tuple[str, tuple[str, ...]], ...]
"""Each kind that `--type` gives, with its patterns."""
Place = tuple[float, float, float]


@dataclass(frozen=True)
class ReadOptions:
    """What a file leaves unsaid or gets wrong. See `read_recording`."""

    unit: str | None = None
    rate: float | None = None
    stream: tuple[str, ...] = ()
    markers: str | None = None
    variable: str | None = None
    axes: str | None = None
    labels: str | Path | None = None
    rename: Mapping[str, str] = field(default_factory=dict)
    type: GivenTypes = ()


@dataclass
class Channel:
    """A column as its file describes it. An empty text means that the file does not say.

    Most sources call every electrode EEG. `is_type_stated` marks one that means the scalp by it.
    """

    label: str = ""
    type: str = ""
    unit: str = ""
    bad: bool = False
    is_type_stated: bool = False
    place: Place | None = None


@dataclass
class Contents:
    """A file as its reader found it, before names, types and units are settled.

    Attributes, where they differ from those of `Recording`:
        data: (samples, channels) float32 in C order, each channel in its own unit.
        has_markers: Whether `events` are complete, so that a trigger channel adds none.
        markers_chosen: Whether the reader found what `--markers` names; else it is a channel.
        labels_chosen: Whether the reader found what `--labels` names; else it is a file.
        clues: Texts that may tell of an implant, by what they are, such as "its stream's type".
    """

    data: np.ndarray
    sfreq: float | None
    channels: list[Channel]
    events: list[Event] = field(default_factory=list)
    has_markers: bool = False
    markers_chosen: bool = False
    labels_chosen: bool = False
    starts: list[int] = field(default_factory=list)
    stored_trials: bool = False
    runs: tuple[int, ...] = ()
    mains: float | None = None
    measured_sfreq: float | None = None
    changes: tuple[Event, ...] = ()
    clues: dict[str, str] = field(default_factory=dict)

    def add_channels(self, values: np.ndarray, channels: list[Channel]) -> None:
        """Append the columns of `values`, (samples, channels)."""
        self.data = np.concatenate([self.data, values], axis=1, dtype=np.float32)
        self.channels += channels
