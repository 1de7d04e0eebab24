"""The streams beside an XDF file's signal: their clocks, and trackers as channels of it.

A stream whose stamps all lie outside the signal's is on another clock, or did not run with it, and
is left out. A tracker is interpolated to the signal's stamps, and its dropouts are NaN. One that
was restarted keeps its channels.
"""

import logging

import numpy as np

from onlinebci.recordings.assembly.alignment import align
from onlinebci.recordings.channels import infer_type
from onlinebci.recordings.contents import Channel, Contents
from onlinebci.recordings.montage import labels_beside
from onlinebci.recordings.stream_choice import StreamDescription

logger = logging.getLogger(__name__)

Source = list[StreamDescription]
"""The streams that one sender made in turn, as it was restarted."""

_UNIX_TIME = 1e9
_SLACK = 1.0  # seconds
_FEW = 3  # samples, such as the markers of a session's start and end


def on_signal_clock(stream: StreamDescription, signal: StreamDescription, where: str) -> bool:
    """Whether `stream` can be placed on the signal, after moving its stamps if that is needed."""
    own, signals = stream.handle, signal.handle
    if not len(own.stamps):
        return True
    inside = _share_inside(own.stamps, signals.stamps)
    both_unix = min(own.raw_stamps[0], signals.raw_stamps[0]) > _UNIX_TIME
    if not inside and both_unix and _share_inside(own.raw_stamps, signals.raw_stamps):
        # LSL's offsets are between its own clocks, so they only part two stamps in Unix time.
        own.stamps = own.raw_stamps + (signals.stamps[0] - signals.raw_stamps[0])
        logger.warning(
            "%s: the stream %r and the signal are stamped by their computers' calendar clocks, "
            "so they are aligned only as well as those agreed.",
            where,
            stream.name,
        )
        return True
    if not inside or (inside < 0.5 and len(own.stamps) > _FEW):
        logger.warning(
            "%s: %s the stream %s (%.1f to %.1f s) lies outside the signal %r (%.1f to %.1f s)%s. "
            "If they ran together, they are on different clocks; have both stamp by LSL's.",
            where,
            "most of" if inside else "all of",
            stream,
            own.stamps[0],
            own.stamps[-1],
            signal.name,
            signals.stamps[0],
            signals.stamps[-1],
            "" if inside else ", so it is left out",
        )
    return inside > 0


def _share_inside(stamps: np.ndarray, span: np.ndarray) -> float:
    return float(np.mean((stamps > np.nanmin(span) - _SLACK) & (stamps < np.nanmax(span) + _SLACK)))


def by_source(streams: list[StreamDescription]) -> list[Source]:
    """Group the streams that are alike and follow each other in time."""
    sources: list[Source] = []
    for stream in streams:
        for parts in sources:
            if all(_continues(part, stream) for part in parts):
                parts.append(stream)
                break
        else:
            sources.append([stream])
    return sources


def _continues(one: StreamDescription, other: StreamDescription) -> bool:
    alike = all(getattr(one, key) == getattr(other, key) for key in ("name", "labels", "units"))
    first, second = one.handle.stamps, other.handle.stamps
    return alike and (first[-1] < second[0] or second[-1] < first[0])


def add_auxiliary(
    contents: Contents, sources: list[Source], stamps: np.ndarray, where: str
) -> None:
    """Fill the spare columns of `contents` with each source's values at the signal's `stamps`."""
    for parts in sources:
        stream, first = parts[0], len(contents.channels)
        columns = contents.data[:, first : first + stream.n_channels]
        _place(stream, stamps, columns)
        for part in parts[1:]:
            span = slice(*np.searchsorted(stamps, part.handle.stamps[[0, -1]]))
            _place(part, stamps[span], columns[span])
        contents.channels += _channels(stream, contents.channels, where)
        if (missing := np.isnan(columns).any(axis=1).mean()) >= 0.0005:
            logger.info(
                "%s: the stream %r has no value for %.1f%% of the signal; nothing is filled in.",
                where,
                stream.name,
                100 * missing,
            )


def _place(stream: StreamDescription, stamps: np.ndarray, out: np.ndarray) -> None:
    values, times = stream.handle.values(stream.n_channels), stream.handle.stamps
    align(values, times, stamps, out)
    for column, label in enumerate(stream.labels):
        if infer_type(label) == "stim":  # between two codes there is no third
            latest = np.searchsorted(np.fmax.accumulate(times), stamps, "right") - 1
            out[:, column] = np.where(np.isnan(out[:, column]), np.nan, values[latest, column])


def _channels(stream: StreamDescription, earlier: list[Channel], where: str) -> list[Channel]:
    labels = labels_beside([channel.label for channel in earlier], stream)
    channels = [
        Channel(name, "misc", unit) for name, unit in zip(labels, stream.units, strict=True)
    ]
    renamed = (own for own, name in zip(stream.labels, labels, strict=True) if own != name)
    if clash := next(filter(None, renamed), None):
        logger.info(
            "%s has two channels called %s; that of the stream %r is now %s_%s.",
            where,
            clash,
            stream.name,
            stream.name,
            clash,
        )
    return channels
