"""Writing a whole recording, as NPZ or XDF."""

from collections.abc import Callable
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from onlinebci.errors import InputError
from onlinebci.files import check_writable, written_whole
from onlinebci.recordings.channels import VOLTAGE_TYPES
from onlinebci.recordings.formats.npz import write_npz
from onlinebci.recordings.formats.xdf.writer import XdfWriter
from onlinebci.recordings.recording import Recording
from onlinebci.text import one_line

_GAP_SECONDS = 2.0  # between stretches; how long the real gaps lasted is not kept
_GAP_SAMPLES = 512  # pyxdf smooths the stamps across a gap of up to 500
_CHUNK_SAMPLES = 4096


def write_recording(recording: Recording, path: Path) -> None:
    """Write `recording` in the format that the extension of `path` names."""
    writer_for(path)(recording, path)


def writer_for(path: Path) -> Callable[[Recording, Path], None]:
    """The function that writes `path`. Refuses a path that cannot be written."""
    writer = {".npz": write_npz, ".xdf": _write_xdf}.get(path.suffix.casefold())
    if writer is None:
        raise InputError(f"Cannot tell how to write {path}; end its name in .npz or .xdf.")
    check_writable(path)
    return writer


def _write_xdf(recording: Recording, path: Path) -> None:
    samples = np.arange(recording.n_samples)
    gap = max(_GAP_SECONDS, _GAP_SAMPLES / recording.sfreq)
    stamps = samples / recording.sfreq + gap * np.searchsorted(recording.starts, samples, "right")
    with written_whole(path) as scratch, scratch.open("wb") as file:
        writer = XdfWriter(file)
        signal = writer.add_stream(_signal_header(recording), short_gaps=False)
        writer.write_clock_offset(signal, stamps[0], 0.0)
        for start in range(0, recording.n_samples, _CHUNK_SAMPLES):
            chunk = slice(start, start + _CHUNK_SAMPLES)
            writer.write_samples(signal, recording.data[chunk], stamps[chunk])
            writer.flush()
        if events := recording.events:
            markers = writer.add_stream(_marker_header(recording))
            writer.write_clock_offset(markers, stamps[0], 0.0)
            writer.write_samples(
                markers, [[event.label] for event in events], [stamps[e.sample] for e in events]
            )
        writer.finish()


def _signal_header(recording: Recording) -> str:
    info = _info("signal", "EEG", len(recording.channels), recording.sfreq, "float32")
    desc = SubElement(info, "desc")
    channels = SubElement(desc, "channels")
    for name, kind in zip(recording.channels, recording.types, strict=True):
        channel = SubElement(channels, "channel")
        _fill(
            channel,
            label=one_line(name),
            type=kind.upper(),
            unit="microvolts" if recording.unit == "uV" and kind in VOLTAGE_TYPES else "",
            status="bad" if name in recording.bad_channels else "",
        )
        if place := recording.coordinates.get(name):
            _fill(SubElement(channel, "location"), **dict(zip("XYZ", place, strict=True)))
    _fill(
        SubElement(desc, "recording"),
        types="stated",
        stored_trials="true" if recording.stored_trials else "",
        runs=" ".join(map(str, recording.runs)),
        mains=recording.mains or "",
    )
    return tostring(info, encoding="unicode")


def _marker_header(recording: Recording) -> str:
    info = _info("markers", "Markers", 1, 0, "string")
    durations = " ".join(str(event.duration) for event in recording.events)
    _fill(SubElement(info, "desc"), durations=durations)
    return tostring(info, encoding="unicode")


def _info(name: str, kind: str, count: int, sfreq: float, form: str) -> Element:
    info = Element("info")
    _fill(info, name=name, type=kind, channel_count=count, nominal_srate=sfreq, channel_format=form)
    return info


def _fill(parent: Element, **fields: object) -> None:
    for tag, value in fields.items():
        if value != "":
            SubElement(parent, tag).text = str(value)
