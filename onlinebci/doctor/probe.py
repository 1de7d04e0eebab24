"""A real LSL stream from one process to another.

python -m onlinebci.doctor.probe NAME   sends the stream
python -m onlinebci.doctor.probe        starts a sender and receives it, by loopback alone
"""

import sys
import time
import uuid
from contextlib import closing, suppress

from onlinebci.children import PYTHON_MODULE, Child, end_with_parent
from onlinebci.errors import InputError
from onlinebci.lsl.discovery import find_streams
from onlinebci.lsl.inlets import Inlet, UnreachableError
from onlinebci.lsl.library import stay_local
from onlinebci.lsl.outlets import signal_outlet
from onlinebci.recordings.stream_choice import OUTPUT_SOURCE, StreamDescription

PROBE = (*PYTHON_MODULE, "onlinebci.doctor.probe")
FIND_SECONDS = 20.0  # tuned by eye: includes the sender's start, on a busy computer
_SAMPLE_SECONDS = 3.0  # tuned by eye: longer than any amplifier's chunk
_SFREQ = 100.0


def why_no_round_trip() -> str | None:
    """What goes wrong between a new sender and this process, if anything does."""
    name = f"doctor-{uuid.uuid4().hex[:8]}"
    deadline = time.monotonic() + FIND_SECONDS
    with Child([*PROBE, name], quiet=True) as sender:
        while not (found := [stream for stream in find_streams() if stream.name == name]):
            sender.check()
            if time.monotonic() > deadline:
                return "is not found"
        return why_not_received(found[0])


def why_not_received(stream: StreamDescription) -> str | None:
    """Data comes by TCP and the sender's clock by UDP, and a firewall may pass just one."""
    try:
        with closing(Inlet(stream)) as inlet:
            inlet.open()
            with suppress(UnreachableError):
                inlet.time_correction()
                is_heard = stream.is_markers or len(inlet.pull(1, _SAMPLE_SECONDS)[1])
                return None if is_heard else "sends no samples"
            return "does not tell its clock (UDP)"
    except UnreachableError:
        return "is found, but does not answer (TCP)"


def _send(name: str) -> None:
    # As an output, it is never taken for an amplifier by a run elsewhere.
    outlet = signal_outlet(name, "Test", _SFREQ, ["zero"], source=OUTPUT_SOURCE)
    while True:
        outlet.push_sample([0.0])
        time.sleep(1 / _SFREQ)


if __name__ == "__main__":
    end_with_parent()
    try:
        if sys.argv[1:]:
            _send(sys.argv[1])
        stay_local(f"doctor-{uuid.uuid4().hex}")
        sys.exit(why_no_round_trip())
    except InputError as error:
        sys.exit(f"Error: {error}")
