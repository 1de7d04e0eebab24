"""The recordings that a caller hands over, and recognising one that was seen before."""

import hashlib
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np

from onlinebci.decoding.snippets import adapted_to
from onlinebci.errors import InputError
from onlinebci.model.model import Model
from onlinebci.recordings.reading import as_recording, read_recording
from onlinebci.recordings.recording import Recording


def as_recordings(sources: Any, reading: Mapping[str, Any] | None = None) -> list[Recording]:
    """From a path, `Recording`, MNE Raw or Epochs, or a list of them. `reading` is for paths."""
    sources = sources if isinstance(sources, list | tuple) else [sources]
    if any(isinstance(source, np.ndarray | list | tuple) for source in sources):
        raise InputError(
            "Arrays alone have no sampling rate or channel names; give "
            "onlinebci.Recording.from_trials(X, y, sfreq, channels), or for a continuous signal "
            "Recording.from_arrays."
        )
    found = [
        read_recording(s, **(reading or {})) if isinstance(s, str | PathLike) else as_recording(s)
        for s in sources
    ]
    if not found:
        raise InputError("No recording was given; give at least one.")
    return found


def names_of(recordings: Sequence[Recording]) -> list[str]:
    """What messages call each. Those that share a name, or have none, are numbered."""
    names = [recording.name for recording in recordings]
    return [
        name if names.count(name) == 1 else f"{name.removeprefix('the ')} (number {number})"
        for number, name in enumerate(names, start=1)
    ]


def digest(recording: Recording) -> str:
    """SHA-256 of a recording's samples, whatever file held them."""
    return hashlib.sha256(np.ascontiguousarray(recording.data).data).hexdigest()


def inputs_of(recordings: Sequence[Recording]) -> list[dict[str, str]]:
    """Each recording's name and digest. One signal given twice is refused."""
    inputs = [{"name": found.name, "sha256": digest(found)} for found in recordings]
    refuse_repeats(inputs)
    return inputs


def learned_from(model: Model, recording: Recording) -> bool:
    """Whether the model was calibrated on this recording, or adapted to any of its signal."""
    inputs = model.provenance.get("inputs", ())
    calibrated_on = {entry["sha256"] for entry in inputs if entry.get("cued", True)}
    return digest(recording) in calibrated_on or adapted_to(model, recording)


def refuse_repeats(inputs: Sequence[Mapping[str, str]]) -> None:
    """`inputs` holds each recording's name and `digest`, as a model's provenance does."""
    if len({entry["sha256"] for entry in inputs}) < len(inputs):
        raise InputError(
            "The same signal was given twice, which would inflate the estimate; drop one."
        )
