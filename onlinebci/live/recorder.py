"""Recording a live run to XDF, on a thread of its own.

A file has one signal stream however often its source restarts, and one clock for all its streams:
the sender's, moved onto this computer's at each connection. Clock offsets give the drift since.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, Self
from xml.etree import ElementTree

import numpy as np

from onlinebci.errors import InputError
from onlinebci.files import check_writable, explain, open_or_beside
from onlinebci.live.input.auxiliary import Reading
from onlinebci.live.input.connections import Chunk
from onlinebci.live.status import Status
from onlinebci.lsl.clock import SourceClock
from onlinebci.lsl.library import load_pylsl
from onlinebci.recordings.formats.xdf.writer import XdfWriter
from onlinebci.recordings.gaps import LONG_GAP
from onlinebci.recordings.stream_choice import StreamDescription
from onlinebci.recordings.units import split_scale
from onlinebci.text import one_line

_FLUSH_SECONDS = 0.25
_OFFSET_SECONDS = 5.0
_MOST_BYTES_WAITING = 2**28
_PATIENCE_SECONDS = 2.0  # tuned by eye: what any disk may take for a write


class _Queued(NamedTuple):
    key: str
    samples: Any
    stamps: np.ndarray
    n_bytes: int


def check_destination(path: Path, overwrite: bool) -> None:
    """Refuse a file that cannot or must not be recorded to."""
    check_writable(path)
    if path.suffix.lower() not in ("", ".xdf"):
        raise InputError(f"Recordings are XDF; name the file {path.with_suffix('.xdf')}.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; choose another name, or give --overwrite.")


class Recorder:
    """While entered, writes what it is given. The file is created at the first signal.

    Stamps are those of the signal's sender. If the recording was cut short, leaving the block
    raises an InputError that says so.

    Attributes:
        path: Changes if the file cannot be created under the name that was given.
        failure: Why the recording stopped, if it has. All that is given after that is dropped.
    """

    def __init__(self, path: Path, overwrite: bool, status: Status) -> None:
        self.path = path
        self.failure: str | None = None
        self._overwrite = overwrite
        self._status = status
        self._now = load_pylsl().local_clock
        self._headers: dict[str, StreamDescription] = {}
        self._waiting: deque[_Queued] = deque()
        self._early: deque[tuple[str, Sequence[str]]] = deque()
        self._bytes_queued = self._bytes_written = 0  # each is counted by one thread alone
        self._write_due = math.inf  # when the write under way is slower than the signal
        self._clock: SourceClock | None = None
        self._shift = 0.0  # from the sender's stamps to the file's
        self._base = 0.0  # the clock's offset at which the file's would be 0
        self._last_stamp = -math.inf
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._stopping.set()
        self._thread.join(_PATIENCE_SECONDS)
        if self._thread.is_alive():
            self._status.send("notice", f"Waiting for the disk to take the rest of {self.path}.")
            self._thread.join()
        if not self.failure:
            return
        if error is None:
            raise InputError(self.failure)
        if isinstance(error, InputError):
            raise InputError(f"{error} {self.failure}") from error
        error.add_note(self.failure)

    def declare(self, key: str, stream: StreamDescription) -> None:
        """Add a stream to `write` to by `key`, unless there is one already."""
        self._headers.setdefault(key, stream)

    def connect(self, layout: StreamDescription, clock: SourceClock, first_stamp: float) -> None:
        """Go on with a new connection, whose first chunk has arrived."""
        # A source may come back in another format, so integers are stored as floats.
        stored_as = "float32" if layout.fits_float32 else "double64"
        self.declare("signal", replace(layout, format=stored_as))
        self._base = clock.offset - self._drift
        # A restart is a fresh start, which a reader must be sure to see as a gap.
        least_gap = 1.1 * (LONG_GAP + 1 / layout.sfreq) / layout.speed
        self._shift = max(self._base, self._last_stamp + least_gap - first_stamp)
        self._clock = clock
        while self._early:
            key, sample = self._early.popleft()
            self.write(key, [sample], [first_stamp])

    def write_signal(self, chunk: Chunk) -> None:
        self._write_counted("signal", chunk.samples.copy(), chunk.stamps)
        self._last_stamp = chunk.stamps.item(-1) + self._shift

    def write_auxiliary(self, reading: Reading) -> None:
        key = f"auxiliary {reading.stream.uid}"
        self.declare(key, reading.stream)
        self._write_counted(key, reading.samples, reading.stamps)

    def _write_counted(self, key: str, samples: np.ndarray, stamps: np.ndarray) -> None:
        self.write(key, samples, stamps, samples.nbytes)
        self._bytes_queued += samples.nbytes
        # The backlog of a held-up sender fills the queue too, but a good disk soon empties it.
        is_full = self._bytes_queued - self._bytes_written > _MOST_BYTES_WAITING
        if is_full and time.monotonic() > self._write_due:
            self.fail("the disk is too slow. Record to a faster one.")

    def write(
        self, key: str, samples: Any, stamps: np.ndarray | Sequence[float], n_bytes: int = 0
    ) -> None:
        """Queue (samples, channels), which the caller must not change afterwards."""
        if not self.failure:
            self._waiting.append(_Queued(key, samples, np.add(stamps, self._shift), n_bytes))

    def write_now(self, key: str, sample: Sequence[str], *, keep_early: bool = False) -> None:
        """Queue a sample with the present time. Before the first signal there is no clock yet.

        One that comes so early is dropped, or with `keep_early` gets the time of the first signal.
        """
        if self._clock:
            self.write(key, [sample], [self._now() - self._clock.offset])
        elif keep_early:
            self._early.append((key, sample))

    @property
    def _drift(self) -> float:
        return self._clock.offset - self._base if self._clock else 0.0

    def _run(self) -> None:
        while not self._waiting:
            if self._stopping.wait(_FLUSH_SECONDS) and not self._waiting:
                return
        try:
            self._write_due = time.monotonic() + _PATIENCE_SECONDS
            file, self.path, why_not = open_or_beside(self.path, overwrite=self._overwrite)
            with file:
                message = f"{why_not} Recording to {self.path}.".strip()
                self._status.send("recording", message, active=True)
                self._write_until_stopped(XdfWriter(file))
        except OSError as error:
            self.fail(explain(error))
        except Exception as error:  # noqa: BLE001 - nobody else would hear of it
            self.fail(f"{type(error).__name__}: {one_line(error)}.")

    def _write_until_stopped(self, writer: XdfWriter) -> None:
        ids: dict[str, int] = {}
        offsets_due, stopping = -math.inf, False
        while not stopping:
            stopping = self._stopping.wait(_FLUSH_SECONDS if ids else 0)
            batch = [self._waiting.popleft() for _ in range(len(self._waiting))]
            self._write_due = time.monotonic() + max(self._duration(batch), _PATIENCE_SECONDS)
            new = [key for key in list(self._headers) if key not in ids]
            for key in sorted(new, key=lambda key: key != "signal"):
                ids[key] = writer.add_stream(_header(self._headers[key]))
                offsets_due = -math.inf
            for key, stream_id in ids.items():
                if parts := [(each.samples, each.stamps) for each in batch if each.key == key]:
                    samples, stamps = zip(*parts, strict=True)
                    numeric = isinstance(samples[0], np.ndarray)
                    joined = np.vstack(samples) if numeric else list(chain(*samples))
                    writer.write_samples(stream_id, joined, np.concatenate(stamps))
            if self._last_stamp > offsets_due:
                offsets_due = self._last_stamp + _OFFSET_SECONDS
                for stream_id in ids.values():
                    writer.write_clock_offset(stream_id, self._last_stamp, self._drift)
            writer.flush()
            self._bytes_written += sum(each.n_bytes for each in batch)
            self._write_due = math.inf
        writer.finish()

    def _duration(self, batch: Sequence[_Queued]) -> float:
        """The seconds in which the signal's sender makes that much."""
        n_samples = sum(len(each.stamps) for each in batch if each.key == "signal")
        signal = self._headers.get("signal")
        return n_samples / (signal.sfreq * signal.speed) if signal else 0.0

    def fail(self, reason: str) -> None:
        """End the recording as incomplete. What has been queued is still written."""
        if not self.failure:
            self.failure = f"Recording to {self.path} has stopped: {reason} The file is incomplete."
            self._status.send("recording", self.failure, active=False)


def _header(stream: StreamDescription) -> str:
    """The stream's own XML, but with the format, labels and units by which it is stored."""
    info = ElementTree.fromstring(stream.xml)
    _child(info, "channel_format").text = stream.format
    _child(info, "channel_count").text = str(stream.n_channels)
    channels = _child(_child(info, "desc"), "channels")
    nodes = channels.findall("channel")[: stream.n_channels]
    nodes += [ElementTree.Element("channel") for _ in range(stream.n_channels - len(nodes))]
    channels[:] = nodes
    for node, label, unit in zip(nodes, stream.labels, stream.units, strict=True):
        for tag, text in (("label", label), ("unit", split_scale(unit)[1])):  # it keeps its scale
            if text:
                _child(node, tag).text = text
    if stream.are_types_stated:
        _child(_child(_child(info, "desc"), "recording"), "types").text = "stated"
        for node, kind in zip(nodes, stream.types, strict=False):
            _child(node, "type").text = kind
    return ElementTree.tostring(info, encoding="unicode")


def _child(parent: ElementTree.Element, tag: str) -> ElementTree.Element:
    found = parent.find(tag)
    return ElementTree.SubElement(parent, tag) if found is None else found
