"""XDF: one stream is the signal, and the others give more electrodes, its events and targets."""

import logging
from pathlib import Path

import numpy as np

from onlinebci.errors import InputError, listing
from onlinebci.recordings.assembly.alignment import measured_rate
from onlinebci.recordings.contents import Channel, Contents, ReadOptions
from onlinebci.recordings.formats.xdf.amplifiers import (
    add_amplifiers,
    choose_amplifiers,
    recorded_with,
)
from onlinebci.recordings.formats.xdf.auxiliary import add_auxiliary, by_source, on_signal_clock
from onlinebci.recordings.formats.xdf.changes import read_changes
from onlinebci.recordings.formats.xdf.markers import holds_markers, marker_events
from onlinebci.recordings.formats.xdf.streams import load_streams
from onlinebci.recordings.gaps import LONG_GAP, find_gaps
from onlinebci.recordings.naming import channel_key, matching_columns, unique_names
from onlinebci.recordings.stream_choice import StreamDescription, choose_signal, matching, only_one

logger = logging.getLogger(__name__)


def read_xdf(path: Path, options: ReadOptions) -> Contents:
    streams = load_streams(path)
    first, *further = options.stream or _as_recorded(streams)
    signal = _choose_signal(streams, first, path)
    for name in options.stream[1:]:
        if not any(each is not signal for each in matching(streams, name)):
            raise InputError(
                f"{path} has no further stream that matches {name!r}; it has {listing(streams)}."
            )
    others = [stream for stream in streams if stream is not signal]
    chosen = _choose_markers(others, signal, options, path)
    if chosen and not on_signal_clock(chosen, signal, path.name):
        raise InputError(
            f"The markers of {chosen} in {path} cannot be placed on the signal; "
            "choose others with --markers."
        )
    usable = [s for s in others if s is not chosen and len(s.handle.stamps) and not s.is_output]
    usable = [stream for stream in usable if not (options.markers and holds_markers(stream))]
    usable = [stream for stream in usable if on_signal_clock(stream, signal, path.name)]
    marker_streams = [chosen] if chosen else list(filter(holds_markers, usable))
    sources = by_source([stream for stream in usable if not holds_markers(stream)])

    # Stamps may jitter backwards, and searching them needs them in order.
    ordered_stamps = np.fmax.accumulate(signal.handle.stamps)
    contents = _signal_contents(signal, spare=sum(parts[0].n_channels for parts in sources))
    amplifiers = choose_amplifiers(signal, sources, list(filter(None, further)), path.name)
    add_amplifiers(contents, signal, amplifiers, path.name)
    trackers = [parts for parts in sources if not any(parts is each for each in amplifiers)]
    add_auxiliary(contents, trackers, ordered_stamps, path.name)
    contents.markers_chosen = chosen is not None
    contents.changes = read_changes(others)
    if sfreq := signal.sfreq or options.rate:
        decoded_live = any(stream.is_output for stream in streams)
        _find_stretches(contents, signal, options.rate or sfreq, decoded_live, path)
        for stream in marker_streams:
            contents.events += marker_events(stream, ordered_stamps, sfreq)
        contents.has_markers = bool(contents.events)
    return contents


def _as_recorded(streams: list[StreamDescription]) -> list[str | None]:
    """The `--stream` options with which it was recorded, or else None for any signal."""
    for stream in streams:
        if names := recorded_with(stream.handle.info):
            return [f"id={stream.id}", *names]
    return [None]


def _choose_signal(
    streams: list[StreamDescription], wanted: str | None, path: Path
) -> StreamDescription:
    usable = [s for s in streams if len(s.handle.stamps) and s.format != "string"]
    signals = [stream for stream in usable if stream.sfreq > 0 or not holds_markers(stream)]
    if not signals:
        raise InputError(
            f"{path} holds no signal, only markers or empty streams: {listing(streams)}. Record "
            "again, with the amplifier's stream running and selected."
        )
    signal = choose_signal(signals, wanted)
    if signal is None:
        which = f"matches {wanted!r}" if wanted else "is a regular signal"
        raise InputError(
            f"No stream of {path} with numbers in it {which}; "
            f"choose with --stream, from: {listing(signals)}."
        )
    return signal


def _choose_markers(
    others: list[StreamDescription], signal: StreamDescription, options: ReadOptions, path: Path
) -> StreamDescription | None:
    """The stream that `--markers` names, or None if it names a channel or is not given."""
    if not (wanted := options.markers):
        return None
    fitting = matching(others, wanted)
    filled = [stream for stream in fitting if len(stream.handle.stamps)]
    if stream := only_one([s for s in filled if holds_markers(s) and not s.is_output], "--markers"):
        return stream
    numeric = [signal, *(stream for stream in others if not holds_markers(stream))]
    channels = [name for stream in numeric for name in unique_names(stream.labels)]
    if matching_columns([wanted], [*channels, *options.rename.values()])[0]:
        return None
    labelled = [s for s in others if list(map(channel_key, s.labels)) == [channel_key(wanted)]]
    if stream := only_one(filled or fitting[:1] or labelled, "--markers"):
        return stream
    raise InputError(
        f"{path} has no marker stream or channel {wanted!r}; its marker streams are: "
        f"{listing(s for s in others if holds_markers(s) and not s.is_output)}."
    )


def _signal_contents(signal: StreamDescription, spare: int) -> Contents:
    """The signal's samples as they are, with `spare` columns after them that are yet to fill."""
    info = signal.handle.info
    return Contents(
        data=signal.handle.rows(signal.n_channels, spare),
        sfreq=signal.sfreq or None,
        channels=_signal_channels(signal),
        stored_trials=info.findtext("desc/recording/stored_trials") == "true",
        runs=tuple(map(int, info.findtext("desc/recording/runs", "").split())),
        mains=float(info.findtext("desc/recording/mains") or 0) or None,
        clues=signal.clues,
    )


def _signal_channels(signal: StreamDescription) -> list[Channel]:
    channels, described = signal.channels, signal.handle.info.iterfind("desc/channels/channel")
    for channel, entry in zip(channels, described, strict=False):
        channel.bad = entry.findtext("status") == "bad"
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
