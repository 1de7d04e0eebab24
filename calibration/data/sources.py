"""The recordings that a caller hands over, and recognising one that was seen before."""

import hashlib
from typing import Any

import numpy as np

from onlinebci.errors import InputError
from onlinebci.recordings.reading import as_recording
from onlinebci.recordings.recording import Recording


def as_recordings(sources: Any) -> list[Recording]:
    """From a path, `Recording`, MNE Raw or Epochs, or a list of them."""
    found = list(map(as_recording, sources if isinstance(sources, list | tuple) else [sources]))
    if not found:
        raise InputError("No recording was given; give at least one.")
    return found


def digest(recording: Recording) -> str:
    """SHA-256 of a recording's samples, whatever file held them."""
    return hashlib.sha256(np.ascontiguousarray(recording.data).data).hexdigest()
