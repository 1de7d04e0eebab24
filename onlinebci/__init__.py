"""A real-time brain-computer interface decoder."""

import time
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from onlinebci.decoding.control import Control
    from onlinebci.decoding.decoder import Decoder
    from onlinebci.errors import InputError
    from onlinebci.live.client import Client
    from onlinebci.live.run import LiveRun
    from onlinebci.model.file import load_model, save_model
    from onlinebci.model.model import Model
    from onlinebci.playback.player import Player
    from onlinebci.recordings.reading import read_recording
    from onlinebci.recordings.recording import Event, Recording

__version__ = "0.1.0"
__all__ = [
    "Client",
    "Control",
    "Decoder",
    "Event",
    "InputError",
    "LiveRun",
    "Model",
    "Player",
    "Recording",
    "load_model",
    "read_recording",
    "save_model",
]

_IMPORTED_NS = time.time_ns()  # a source file that is newer may not be the code that runs

# Imported on first use, so that `onlinebci --help` loads neither NumPy nor Numba.
_HOMES = {
    "Client": "live.client",
    "Control": "decoding.control",
    "Decoder": "decoding.decoder",
    "Event": "recordings.recording",
    "InputError": "errors",
    "LiveRun": "live.run",
    "Model": "model.model",
    "Player": "playback.player",
    "Recording": "recordings.recording",
    "load_model": "model.file",
    "read_recording": "recordings.reading",
    "save_model": "model.file",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'onlinebci' has no attribute {name!r}")
    return getattr(import_module(f"onlinebci.{_HOMES[name]}"), name)
