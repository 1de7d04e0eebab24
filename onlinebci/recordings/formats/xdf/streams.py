"""Loading the streams of an XDF file with pyxdf, without a second copy of the signal."""

import gzip
import io
import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pyxdf

from onlinebci.errors import InputError
from onlinebci.recordings.stream_choice import StreamDescription

logger = logging.getLogger(__name__)

_MAGIC = b"XDF:"
_ROWS_AT_ONCE = 8192
_MOST_MARKER_VALUES = 2


@dataclass
class Samples:
    """What one stream holds.

    Attributes:
        info: Its header.
        stamps: (samples,) seconds on the recorder's clock, not dejittered.
        raw_stamps: The same on the sender's clock, as a live decoder saw them.
        stored: Float32 values in C order; or for a possible marker stream, pyxdf's own rows.
    """

    info: Element
    stamps: np.ndarray
    raw_stamps: np.ndarray
    stored: Any

    def values(self, n_channels: int) -> Any:
        """A row for each sample, as they are stored: no copy, and nothing is changed."""
        if not isinstance(self.stored, bytearray):
            return self.stored
        return np.frombuffer(self.stored, np.float32).reshape(-1, n_channels)[: len(self.stamps)]

    def rows(self, n_channels: int, spare: int = 0) -> np.ndarray:
        """The values as float32, (samples, channels + `spare`). Call it once: it works in place."""
        if not isinstance(self.stored, bytearray):
            return np.pad(np.asarray(self.stored, np.float32), ((0, 0), (0, spare)))
        n_rows = len(self.stamps)
        self.stored += bytes(4 * n_rows * spare)
        values = np.frombuffer(self.stored, np.float32)
        narrow = values[: n_rows * n_channels].reshape(n_rows, n_channels)
        wide = values[: n_rows * (n_channels + spare)].reshape(n_rows, n_channels + spare)
        if spare:  # from the end, so that no row is overwritten before it has moved
            for start in reversed(range(0, n_rows, _ROWS_AT_ONCE)):
                block = slice(start, start + _ROWS_AT_ONCE)
                wide[block, :n_channels] = narrow[block]
        return wide


def load_streams(path: Path) -> list[StreamDescription]:
    """Every stream of the file, each with its `Samples` as its handle."""
    signals: defaultdict[int, bytearray] = defaultdict(bytearray)
    raw_stamps: defaultdict[int, bytearray] = defaultdict(bytearray)
    nothing = np.empty(0)

    # pyxdf would keep every chunk and then join them, which takes twice the memory.
    def divert(values: Any, stamps: np.ndarray, header: Any, stream_id: int) -> tuple[Any, ...]:
        info = header["info"]
        raw_stamps[stream_id] += stamps.tobytes()
        is_regular = isinstance(values, np.ndarray) and float(info["nominal_srate"][0]) > 0
        if is_regular and values.shape[1] > _MOST_MARKER_VALUES:  # float32 would round large codes
            signals[stream_id] += values.astype(np.float32, copy=False).tobytes()
            values = nothing
        return values, stamps, header

    with _whole_chunks(path) as file, _damage_reported(path), np.errstate(all="ignore"):
        streams, _ = pyxdf.load_xdf(file, on_chunk=divert, dejitter_timestamps=False)
    descriptions = []
    for stream in streams:
        info = _element(Element("info"), stream["info"])
        stream_id, stamps = stream["info"]["stream_id"], stream["time_stamps"]
        raw = np.frombuffer(raw_stamps[stream_id])[: len(stamps)]
        samples = Samples(info, stamps, raw, signals.get(stream_id, stream["time_series"]))
        description = StreamDescription.from_xml(tostring(info, "unicode"), samples)
        descriptions.append(replace(description, id=str(stream_id)))
    return descriptions


def _element(parent: Element, fields: dict[str, Any]) -> Element:
    """A header as XML again, from the nested dictionaries that pyxdf makes of it."""
    for tag, values in fields.items():
        for value in values if isinstance(values, list) else ():
            if isinstance(value, dict):
                _element(SubElement(parent, tag), value)
            elif value is None or isinstance(value, str):
                SubElement(parent, tag).text = value
    return parent


class _CutFile(io.FileIO):
    """A file that seems to end at `end`."""

    end: int

    def readinto(self, buffer: Any) -> int | None:
        return super().readinto(memoryview(buffer)[: max(self.end - self.tell(), 0)])


@contextmanager
def _whole_chunks(path: Path) -> Iterator[Any]:
    """The file without the part of a chunk that ends an unfinished one, which pyxdf misreads."""
    if path.suffix.casefold() != ".xdf":
        with gzip.open(path) as unpacked:
            yield unpacked
        return
    with _CutFile(path) as file:
        file.end = _end_of_whole_chunks(path)
        if lost := path.stat().st_size - file.end:
            logger.warning("%s is unfinished; left out its last %d bytes.", path.name, lost)
        yield io.BufferedReader(file)


def _end_of_whole_chunks(path: Path) -> int:
    size = path.stat().st_size
    with path.open("rb") as file:
        if file.read(len(_MAGIC)) != _MAGIC:
            raise InputError(f"{path} is not an XDF file; check its extension.")
        while (start := file.tell()) < size:
            (n_length_bytes,) = file.read(1)
            if n_length_bytes not in (1, 4, 8):  # damage, which pyxdf skips
                break
            length = int.from_bytes(file.read(n_length_bytes), "little")
            if start + 1 + n_length_bytes + length > size:
                return start
            file.seek(length, io.SEEK_CUR)
    return size


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    """Turn pyxdf's log, with its tracebacks and harmless warnings, into at most one warning."""
    levels: list[int] = []

    def swallow(record: logging.LogRecord) -> bool:
        levels.append(record.levelno)
        return False

    pyxdf_logger = logging.getLogger("pyxdf.pyxdf")
    pyxdf_logger.addFilter(swallow)
    try:
        yield
    finally:
        pyxdf_logger.removeFilter(swallow)
    if logging.ERROR in levels:
        logger.warning("%s is damaged; the parts that could not be read are left out.", path.name)
