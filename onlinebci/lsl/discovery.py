"""Finding the streams on the network."""

import ctypes
import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from onlinebci.errors import InputError, listing
from onlinebci.lsl.library import load_pylsl
from onlinebci.recordings.stream_choice import StreamDescription, matching, only_one

# Known peers are asked only after 0.5 s, so a shorter look can miss streams, or a duplicate.
LOOK_SECONDS = 1.0


def find_streams(seconds: float = LOOK_SECONDS) -> list[StreamDescription]:
    """Every stream that answers in time, by name. An `Inlet` knows their channels; these do not.

    Names are matched in Python, never in an LSL query, which has no way to escape them.
    """
    streams = map(describe, load_pylsl().resolve_streams(seconds))
    return sorted(streams, key=lambda stream: (stream.name, stream.host, stream.source_id))


def look_ahead() -> Future[list[StreamDescription]]:
    """Start `find_streams` now, so that its second passes while other things are set up."""
    load_pylsl()
    executor = ThreadPoolExecutor(1)
    streams = executor.submit(find_streams)
    executor.shutdown(wait=False)
    return streams


def wait_for_stream(wanted: str, timeout: float = math.inf) -> StreamDescription:
    """The one stream that fits `wanted`, as `--stream` takes it."""
    deadline = time.monotonic() + timeout
    while True:
        streams = find_streams()
        if stream := only_one(matching(streams, wanted), "--stream"):
            return stream
        if time.monotonic() > deadline:
            raise InputError(
                f"No stream {wanted!r} appeared within {timeout:g} s (seen: "
                f"{listing(stream.name for stream in streams)}); start it, or check --stream."
            )


def describe(info: Any) -> StreamDescription:
    """Describe a `pylsl.StreamInfo`, and keep it as the handle."""
    # pylsl's `as_xml` leaks its result, and fails on a sender that writes "µV" in Latin-1.
    library = load_pylsl().lib.lib
    get_xml = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p)(("lsl_get_xml", library))
    address = get_xml(info.obj)
    xml = ctypes.string_at(address)
    library.lsl_destroy_string(address)
    return StreamDescription.from_xml(decode_text(xml), info)


def decode_text(raw: bytes) -> str:
    """Text from a sender: UTF-8 as LSL asks, or else Latin-1 as older Windows programs write."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")
