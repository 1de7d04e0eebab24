"""Creating labelled outlets that a listener can find again after a restart."""

import hashlib
import json
import socket
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

from onlinebci.errors import InputError
from onlinebci.lsl.library import load_pylsl, stays_local
from onlinebci.lsl.relay import relayed

_LINGER_SECONDS = 0.3


def signal_outlet(
    name: str,
    stream_type: str,
    sfreq: float,
    labels: Sequence[str],
    *,
    units: Sequence[str] = (),
    types: Sequence[str] = (),
    places: Sequence[Sequence[float] | None] = (),
    speed: float = 1.0,
    source: str = "onlinebci:",
    meaning: Sequence[str] = (),
) -> Any:
    """A float32 `pylsl.StreamOutlet`.

    Args:
        units, types, places: One for each channel, or none.
        speed: How many times faster than real time its stamps will advance.
        source: Begins the source id, which goes on with the name and this computer's.
        meaning: What a listener must know to read the values. A digest of it ends the source id,
            since liblsl reconnects by that, and never tells a listener of new labels.
    """
    info = _stream_info(name, stream_type, sfreq, "float32", labels, source, meaning)
    if units:
        info.set_channel_units(list(units))
    if types:
        info.set_channel_types(list(types))
    channel = info.desc().child("channels").child("channel")
    for place in places:
        if place:
            location = channel.append_child("location")
            for axis, value in zip("XYZ", place, strict=True):
                location.append_child_value(axis, str(value))
        channel = channel.next_sibling()
    # Or else pyxdf smooths the stamps across gaps, whichever program records them.
    info.desc().append_child("synchronization").append_child_value("can_drop_samples", "true")
    if speed != 1:
        info.desc().append_child("playback").append_child_value("speed", repr(float(speed)))
    return _outlet(info)


def marker_outlet(
    name: str,
    *,
    label: str = "marker",
    numeric: bool = False,
    stream_type: str = "Markers",
    source: str = "onlinebci:",
    meaning: Sequence[str] = (),
) -> Any:
    """An irregular `pylsl.StreamOutlet` with one channel of strings, or of int32 if `numeric`."""
    value_format = "int32" if numeric else "string"
    return _outlet(_stream_info(name, stream_type, 0.0, value_format, [label], source, meaning))


def linger() -> None:
    """Call before letting outlets go: LSL has no flush, and cuts off what is not yet sent."""
    time.sleep(_LINGER_SECONDS)


def _stream_info(
    name: str,
    stream_type: str,
    sfreq: float,
    value_format: str,
    labels: Sequence[str],
    source: str,
    meaning: Sequence[str],
) -> Any:
    if not name.strip():
        raise InputError("A stream needs a name; give one with --name.")
    source_id = f"{source}{name}@{socket.gethostname()}"
    if meaning:
        source_id += "#" + hashlib.sha256(json.dumps(list(meaning)).encode()).hexdigest()[:8]
    info = load_pylsl().StreamInfo(name, stream_type, len(labels), sfreq, value_format, source_id)
    info.set_channel_labels(list(labels))
    return info


def _outlet(info: Any) -> Any:
    open_outlet = partial(load_pylsl().StreamOutlet, info)
    try:
        return relayed(open_outlet) if stays_local() else open_outlet()
    except RuntimeError as error:
        raise InputError(
            f"LSL could not open the stream {info.name()!r}; check the network and lsl_api.cfg."
        ) from error
