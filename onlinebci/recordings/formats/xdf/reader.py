"""XDF: one stream is the signal, and the others give its events and its targets."""

import logging
import re
from pathlib import Path

import numpy as np

from onlinebci.errors import InputError, listing
from onlinebci.labels import label_text
from onlinebci.recordings.assembly.alignment import align, measured_rate, nearest_samples
from onlinebci.recordings.assembly.triggers import code_onsets
from onlinebci.recordings.channels import VOLTAGE_TYPES, channel_key, infer_type
from onlinebci.recordings.contents import Channel, Contents, ReadOptions
from onlinebci.recordings.formats.xdf.streams import load_streams
from onlinebci.recordings.gaps import LONG_GAP, find_gaps
from onlinebci.recordings.recording import Event
from onlinebci.recordings.stream_choice import StreamDescription, choose_signal, matching, only_one

logger = logging.getLogger(__name__)

_MARKER_TYPE = re.compile(r"marker|event|trig|stim|annotation", re.IGNORECASE)


def read_xdf(path: Path, options: ReadOptions) -> Contents:
    streams = load_streams(path)
    signal = _choose_signal(streams, options.stream, path)
    others = [
        stream
        for stream in streams
        if stream is not signal and not stream.is_output and len(stream.handle.stamps)
    ]
    marker_streams = [stream for stream in others if _holds_markers(stream)]
    companions = [stream for stream in others if not _holds_markers(stream)]

    # Stamps may jitter backwards, and searching them needs them in order.
    ordered_stamps = np.maximum.accumulate(signal.handle.stamps)
    contents = _signal_with(companions, signal, ordered_stamps)
    sfreq = signal.sfreq or options.rate
    if sfreq:
        decoded_live = any(stream.is_output for stream in streams)
        _find_stretches(contents, signal, options.rate or sfreq, decoded_live, path)
        if options.markers:
            marker_streams = _choose_markers(streams, options.markers, contents, path)
            contents.markers_chosen = bool(marker_streams)
        for stream in marker_streams:
            contents.events += _events(stream, ordered_stamps, sfreq)
        contents.has_markers = bool(contents.events)
    return contents


def _choose_signal(
    streams: list[StreamDescription], wanted: str | None, path: Path
) -> StreamDescription:
    usable = [s for s in streams if len(s.handle.stamps) and s.format != "string"]
    signal = choose_signal(usable, wanted)
    if signal is None:
        which = f"matches {wanted!r}" if wanted else "is a regular signal"
        raise InputError(
            f"No stream of {path} with numbers in it {which}; "
            f"choose with --stream, from: {listing(usable)}."
        )
    return signal


def _choose_markers(
    streams: list[StreamDescription], wanted: str, contents: Contents, path: Path
) -> list[StreamDescription]:
    """The stream that `wanted` names, or none if it names a channel."""
    candidates = [stream for stream in streams if _holds_markers(stream) and not stream.is_output]
    if stream := only_one(matching(candidates, wanted), "--markers"):
        return [stream]
    if channel_key(wanted) in (channel_key(channel.label) for channel in contents.channels):
        return []
    raise InputError(
        f"{path} has no marker stream or channel {wanted!r}; "
        f"its marker streams are: {listing(candidates)}."
    )


def _holds_markers(stream: StreamDescription) -> bool:
    if stream.format == "string":
        return True
    if [infer_type(label) for label in stream.labels] == ["stim"]:
        return True
    if _MARKER_TYPE.search(stream.type):  # motion capture has markers of another kind
        return stream.sfreq <= 0 or stream.n_channels == 1
    # Trackers are often irregular too, but they send more than single whole numbers.
    return stream.sfreq <= 0 and stream.n_channels == 1 and not np.any(stream.handle.stored % 1)


def _signal_with(
    companions: list[StreamDescription], signal: StreamDescription, stamps: np.ndarray
) -> Contents:
    """The signal's samples as they are, and beside them the companions', interpolated."""
    spare = sum(stream.n_channels for stream in companions)
    data = signal.handle.rows(signal.n_channels, spare)
    channels = _signal_channels(signal)
    for stream in companions:
        columns = data[:, len(channels) : len(channels) + stream.n_channels]
        align(stream.handle.rows(stream.n_channels), stream.handle.stamps, stamps, columns)
        channels += _companion_channels(stream, channels)
    info = signal.handle.info
    return Contents(
        data=data,
        sfreq=signal.sfreq or None,
        channels=channels,
        stored_trials=info.findtext("desc/recording/stored_trials") == "true",
        runs=tuple(map(int, info.findtext("desc/recording/runs", "").split())),
        mains=float(info.findtext("desc/recording/mains") or 0) or None,
    )


def _signal_channels(signal: StreamDescription) -> list[Channel]:
    usual_type = signal.type if signal.type.casefold() in VOLTAGE_TYPES else ""
    described = signal.handle.info.iterfind("desc/channels/channel")
    bad = {column for column, entry in enumerate(described) if entry.findtext("status") == "bad"}
    columns = zip(signal.labels, signal.types, signal.units, strict=True)
    return [
        Channel(label, kind or usual_type, unit, column in bad)
        for column, (label, kind, unit) in enumerate(columns)
    ]


def _companion_channels(stream: StreamDescription, earlier: list[Channel]) -> list[Channel]:
    taken = {"", *(channel_key(channel.label) for channel in earlier)}
    channels = []
    for number, (label, unit) in enumerate(zip(stream.labels, stream.units, strict=True), start=1):
        name = f"{stream.name}_{label or number}" if channel_key(label) in taken else label
        channels.append(Channel(name, "misc", unit))
    return channels


def _find_stretches(
    contents: Contents, signal: StreamDescription, sfreq: float, decoded_live: bool, path: Path
) -> None:
    stamps, raw_stamps = signal.handle.stamps, signal.handle.raw_stamps
    if len(unexplained := np.flatnonzero(np.diff(stamps) < -LONG_GAP)):
        logger.warning(
            "%s: the signal's clock jumps back and no clock offset explains it, so markers after "
            "sample %d may be misplaced.",
            path.name,
            unexplained[0],
        )
    gaps = find_gaps(raw_stamps, sfreq, signal.speed)
    clock_resets = (np.flatnonzero(np.diff(raw_stamps) < -LONG_GAP) + 1).tolist()
    # `run` decodes on through a step back, and decoding its record must give the same.
    contents.starts = gaps if decoded_live else gaps + clock_resets
    if rate := measured_rate(raw_stamps, gaps + clock_resets):
        contents.measured_sfreq = rate / signal.speed


def _events(stream: StreamDescription, signal_stamps: np.ndarray, sfreq: float) -> list[Event]:
    rows, labels = _labels(stream)
    samples = nearest_samples(signal_stamps, stream.handle.stamps[rows], sfreq).tolist()
    durations = stream.handle.info.findtext("desc/durations", "").split()
    if len(durations) != len(labels):
        return list(map(Event, samples, labels))
    return list(map(Event, samples, labels, map(float, durations)))


def _labels(stream: StreamDescription) -> tuple[np.ndarray, list[str]]:
    """Which samples of a marker stream are markers, and their labels."""
    stamps, values = stream.handle.stamps, stream.handle.stored
    if isinstance(values, bytearray):
        values = stream.handle.rows(stream.n_channels)
    rows = np.arange(len(stamps))
    if stream.format != "string" and len(rows):
        if stream.type == "annotations":  # mne-lsl sends a channel for each label
            rows, columns = np.nonzero(values)
            return rows, [label_text(stream.labels[column]) for column in columns]
        rate = measured_rate(stamps, []) or 0
        if stream.n_channels == 1 and 0 < stream.sfreq < 2 * rate:  # a sampled trigger line
            rows, _ = code_onsets(values[:, 0])
    return rows, [",".join(map(label_text, values[row])) for row in rows]
