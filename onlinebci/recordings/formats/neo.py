"""Neuralynx's and Blackrock's files with their events, by Neo."""

import logging
import re
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from neo.rawio import BlackrockRawIO, NeuralynxRawIO

from onlinebci.errors import InputError, listing
from onlinebci.labels import label_text
from onlinebci.recordings.contents import Channel, Contents, ReadOptions
from onlinebci.recordings.recording import Event

logger = logging.getLogger(__name__)

_BLOCK_VALUES = 2**20
_HEADER_BYTES = 2**14  # of each Neuralynx file
_STAMP_SLACK = 2.0  # milliseconds; the stamps of unbroken records may be so far off
_TTL = re.compile(r"TTL .*\((0x[0-9A-Fa-f]+)\)\.?")


def read_neuralynx(path: Path, options: ReadOptions) -> Contents:
    """A folder has a file a channel. Read all at the rate of `path`, or else at the commonest."""
    folder = path if path.is_dir() else path.parent
    files = sorted(folder.iterdir(), key=lambda file: _numerically(file.name))
    rates = {file: _rate_of(file) for file in files if file.suffix.casefold() == ".ncs"}
    rates = {file: rate for file, rate in rates.items() if rate}
    if not rates or (path.is_file() and path not in rates):
        raise InputError(
            f"{path} is Neuralynx's, but holds no samples; export it again, or as EDF."
        )
    rate = rates.get(path) or Counter(rates.values()).most_common(1)[0][0]
    if others := [file.name for file, own in rates.items() if own != rate]:
        logger.info(
            "Left out %s, which are not at %g Hz; name one to read those.", listing(others, 4), rate
        )
    names = [file.name for file, own in rates.items() if own == rate]
    names += [
        file.name for file in files if file.suffix.casefold() == ".nev" and _is_neuralynx(file)
    ]
    contents = _read(
        lambda: NeuralynxRawIO(str(folder), include_filenames=names, gap_tolerance_ms=_STAMP_SLACK)
    )
    if rate and contents.sfreq and abs(contents.sfreq / rate - 1) < 1e-3:  # as its stamps show it
        contents.sfreq, contents.measured_sfreq = rate, contents.sfreq
    return contents


def read_blackrock(path: Path, options: ReadOptions) -> Contents:
    number = int(path.suffix[-1])
    return _read(
        lambda: BlackrockRawIO(str(path), nsx_to_load=number, gap_tolerance_ms=_STAMP_SLACK)
    )


def _numerically(name: str) -> list[str]:
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _header(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(_HEADER_BYTES)


def _is_neuralynx(file: Path) -> bool:
    return b"Neuralynx" in _header(file)


def _rate_of(file: Path) -> float | None:
    found = re.search(rb"-SamplingFrequency\s+(\d+\.?\d*)", _header(file))
    return float(found[1]) if found and file.stat().st_size > _HEADER_BYTES else None


def _read(opened: Callable[[], Any]) -> Contents:
    """Neo's segments are the stretches. Its streams differ in their settings, and not in rate."""
    with warnings.catch_warnings(action="ignore"):
        reader = opened()
        reader.parse_header()
    described, streams = reader.header["signal_channels"], reader.header["signal_streams"]["id"]
    sfreq = float(reader.get_signal_sampling_rate(0))
    lengths = [reader.get_signal_size(0, segment, 0) for segment in range(reader.segment_count(0))]
    starts = np.cumsum([0, *lengths]).tolist()
    data = np.empty((starts.pop(), len(described)), np.float32)
    step, events = max(_BLOCK_VALUES // len(described), 1), []
    for segment, (first, length) in enumerate(zip(starts, lengths, strict=True)):
        for index, stream in enumerate(streams):
            own = described["stream_id"] == stream
            gains, offsets = described["gain"][own], described["offset"][own]
            for start in range(0, length, step):
                stop = min(start + step, length)
                counts = reader.get_analogsignal_chunk(0, segment, start, stop, index)
                data[first + start : first + stop, own] = counts * gains + offsets
        for seconds, label in _events(reader, segment):
            if 0 <= (sample := round(seconds * sfreq)) < length:
                events.append(Event(first + sample, label))
    return Contents(
        data,
        sfreq,
        [Channel(str(channel["name"]), unit=str(channel["units"])) for channel in described],
        events,
        has_markers=bool(events),
        starts=starts,
        clues={"its format": "ieeg"},
    )


def _events(reader: Any, segment: int) -> list[tuple[float, str]]:
    """Seconds into the segment, and labels. A port's code is its number, and 0 is no event."""
    began, found = reader.get_signal_t_start(0, segment, 0), []
    for index in range(reader.event_channels_count()):
        stamps, _, texts = reader.get_event_timestamps(0, segment, index)
        times = reader.rescale_event_timestamp(stamps, "float64", index) - began
        for seconds, text in zip(times.tolist(), texts, strict=True):
            code = _TTL.fullmatch(text)
            found.append((seconds, label_text(int(code[1], 16) if code else text)))
    return [(seconds, label) for seconds, label in found if label != "0"]
