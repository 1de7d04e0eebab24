"""Each check tries the real thing, and says what it found and what to do about it."""

import socket
from collections.abc import Iterator
from contextlib import suppress
from typing import Literal, NamedTuple

from onlinebci.children import PRECOMPILE, Child
from onlinebci.doctor.probe import PROBE, why_no_round_trip, why_not_received
from onlinebci.errors import InputError
from onlinebci.gui.availability import why_no_gui
from onlinebci.lsl.discovery import find_streams
from onlinebci.lsl.library import LOCAL_PORTS, load_pylsl, stays_local
from onlinebci.text import one_line


class Finding(NamedTuple):
    verdict: Literal["ok", "note", "FAILED"]
    subject: str
    text: str


def check_lsl() -> Iterator[Finding]:
    """With the settings that a run would have; and, if those fail, by loopback alone."""
    try:
        load_pylsl()
        problem = why_no_round_trip()
    except InputError as error:
        yield Finding("FAILED", "LSL", str(error))
        return
    if not problem:
        yield Finding("ok", "LSL", "A test stream went from one process to another.")
        yield from check_streams()
    elif not stays_local() and _works_locally():
        text = (
            f"A test stream {problem}, though it works with --local. {_open_ports()} Connect to "
            "a network, leave any VPN, and check lsl_api.cfg if you have one. If the amplifier's "
            "program runs on this computer, --local is enough."
        )
        yield Finding("FAILED", "Network", text)
    else:
        text = f"A test stream {problem}, even within this computer. {_open_ports()}"
        yield Finding("FAILED", "LSL", text)


def _works_locally() -> bool:
    """In another process, since liblsl reads its settings once."""
    with Child(PROBE, quiet=True) as probe, suppress(InputError):
        probe.finish()
        return True
    return False


def check_streams() -> Iterator[Finding]:
    """Only a stream from another computer shows that the firewall lets one in."""
    here = socket.gethostname()
    streams = [stream for stream in find_streams() if not stream.is_output]
    for stream in streams:
        what = one_line(f"{stream.name!r} on {stream.host}")
        if problem := why_not_received(stream):
            firewalls = f" {_open_ports()} Do so on both computers." * (stream.host != here)
            yield Finding("FAILED", "Streams", f"{what} {problem}. Check its program.{firewalls}")
        else:
            yield Finding("ok", "Streams", f"{what} can be received.")
    if not streams:
        yield Finding("note", "Streams", "None was found. Start the amplifier's LSL program.")
    if all(stream.host == here for stream in streams):
        why = "--local looks at no other" if stays_local() else "no stream was found on another"
        yield Finding("note", "Firewall", f"It was not checked, as {why} computer.")


def _open_ports() -> str:
    last = LOCAL_PORTS[-1] if stays_local() else 16604
    return f"Let Python through the firewall, on UDP and TCP ports 16571 to {last}."


def check_qt() -> Iterator[Finding]:
    if reason := why_no_gui():
        yield Finding("FAILED", "Qt", f"{reason} If you need no window, give --no-gui.")
    else:
        yield Finding("ok", "Qt", "A window can be opened.")


def check_kernels() -> Iterator[Finding]:
    try:
        with Child(PRECOMPILE) as compiler:
            compiler.finish()
    except InputError:
        yield Finding("FAILED", "Compiling", "Not all is compiled; the message above says why.")
    else:
        yield Finding("ok", "Compiling", "All is compiled, so every command starts at once.")
