"""Writing XDF a chunk at a time, so that a file that is cut short can still be read."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import BinaryIO
from xml.etree import ElementTree

import numpy as np

_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _BOUNDARY, _STREAM_FOOTER = range(1, 7)
_BOUNDARY_MARK = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_DTYPES = {
    "float32": "<f4",
    "double64": "<f8",
    "int8": "i1",
    "int16": "<i2",
    "int32": "<i4",
    "int64": "<i8",
}


@dataclass
class _Stream:
    format: str
    n_channels: int
    n_samples: int = 0
    first_stamp: float = 0.0
    last_stamp: float = 0.0


class XdfWriter:
    """Writes streams to a binary `file`, which the caller opens and closes. Not thread-safe."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._streams: dict[int, _Stream] = {}
        file.write(b"XDF:")
        self._chunk(_FILE_HEADER, b'<?xml version="1.0"?><info><version>1.0</version></info>')

    def add_stream(self, xml: str, short_gaps: bool = True) -> int:
        """Declare a stream by its LSL description (`StreamInfo.as_xml()`). Returns its id.

        If it may have `short_gaps` its header says so, or else pyxdf would smooth the stamps across
        any gap of under 500 samples.
        """
        info = ElementTree.fromstring(xml)
        if short_gaps and float(info.findtext("nominal_srate") or 0) > 0:
            _descendant(info, "desc", "synchronization", "can_drop_samples").text = "true"
            xml = ElementTree.tostring(info, encoding="unicode")
        stream_id = len(self._streams) + 1
        self._streams[stream_id] = _Stream(
            info.findtext("channel_format", ""), int(info.findtext("channel_count", ""))
        )
        self._chunk(_STREAM_HEADER, struct.pack("<I", stream_id), xml.encode())
        return stream_id

    def write_samples(
        self,
        stream_id: int,
        samples: np.ndarray | Sequence[Sequence[str | bytes | float]],
        stamps: np.ndarray | Sequence[float],
    ) -> None:
        """Append `samples`, (samples, channels), each with its time stamp in the sender's clock."""
        if not len(stamps):
            return
        stream = self._streams[stream_id]
        if stream.format == "string":
            body = b"".join(
                struct.pack("<Bd", 8, stamp) + b"".join(map(_string, sample))
                for sample, stamp in zip(samples, stamps, strict=True)
            )
        else:
            values = (_DTYPES[stream.format], (stream.n_channels,))
            rows = np.empty(len(stamps), [("size", "u1"), ("stamp", "<f8"), ("values", values)])
            rows["size"], rows["stamp"], rows["values"] = 8, stamps, samples
            body = rows.tobytes()
        self._chunk(_SAMPLES, struct.pack("<I", stream_id), _length(len(stamps)), body)
        if not stream.n_samples:
            stream.first_stamp = float(stamps[0])
        stream.last_stamp = float(stamps[-1])
        stream.n_samples += len(stamps)

    def write_clock_offset(self, stream_id: int, time: float, offset: float) -> None:
        """Note that at `time` on the sender's clock, the recorder's clock was `offset` ahead."""
        self._chunk(_CLOCK_OFFSET, struct.pack("<Idd", stream_id, time, offset))

    def flush(self) -> None:
        """Hand all to the operating system, after a mark at which a reader can resume."""
        self._chunk(_BOUNDARY, _BOUNDARY_MARK)
        self._file.flush()

    def finish(self) -> None:
        """Write every stream's footer, and flush."""
        for stream_id, stream in self._streams.items():
            footer = (
                f'<?xml version="1.0"?><info><first_timestamp>{stream.first_stamp}'
                f"</first_timestamp><last_timestamp>{stream.last_stamp}</last_timestamp>"
                f"<sample_count>{stream.n_samples}</sample_count></info>"
            )
            self._chunk(_STREAM_FOOTER, struct.pack("<I", stream_id), footer.encode())
        self._file.flush()

    def _chunk(self, tag: int, *parts: bytes) -> None:
        size = 2 + sum(map(len, parts))
        self._file.write(b"".join((_length(size), struct.pack("<H", tag), *parts)))


def _descendant(node: ElementTree.Element, *tags: str) -> ElementTree.Element:
    for tag in tags:
        found = node.find(tag)
        node = ElementTree.SubElement(node, tag) if found is None else found
    return node


def _length(count: int) -> bytes:
    return struct.pack("<BB", 1, count) if count < 256 else struct.pack("<BI", 4, count)


def _string(value: str | bytes | float) -> bytes:
    encoded = value if isinstance(value, bytes) else str(value).encode(errors="replace")
    return _length(len(encoded)) + encoded
