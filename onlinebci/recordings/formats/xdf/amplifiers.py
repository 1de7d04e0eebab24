"""The further amplifiers of an XDF file, whose electrodes join the signal's."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from onlinebci.errors import listing
from onlinebci.recordings.channels import infer_type
from onlinebci.recordings.contents import Contents
from onlinebci.recordings.formats.xdf.auxiliary import Source
from onlinebci.recordings.montage import (
    Pairing,
    SampleTimes,
    is_amplifier,
    labels_beside,
    why_apart,
)
from onlinebci.recordings.recording import BRAIN_TYPES
from onlinebci.recordings.stream_choice import StreamDescription, matching

logger = logging.getLogger(__name__)

_ROWS_AT_ONCE = 8192
_WORTH_SAYING = 0.0005  # derived: the least share that is not printed as 0.0%


def recorded_with(info: Element) -> list[str]:
    """The further `--stream` options with which a signal with this header was recorded."""
    return [node.text or "" for node in info.iterfind("desc/recording/joined")]


def choose_amplifiers(
    signal: StreamDescription, sources: list[Source], wanted: Sequence[str], where: str
) -> list[Source]:
    """Those of the `wanted` sources that are of one montage with `signal`. Others are mentioned."""
    chosen: list[Source] = []
    mentioned: list[Source] = []
    for name in wanted:
        fitting = [
            parts
            for parts in sources
            if matching(parts, name) and parts not in chosen and is_amplifier(parts[0], signal)
        ]
        if not fitting:
            continue
        parts = max(fitting, key=lambda parts: sum(len(part.handle.stamps) for part in parts))
        mentioned.append(parts)
        if reason := why_apart(signal, parts[0]):
            logger.warning(
                "%s: %r is not joined to %r, since %s; its channels are no decoder inputs.",
                *(where, parts[0].name, signal.name, reason),
            )
        else:
            chosen.append(parts)
    unmentioned = (parts[0] for parts in sources if parts not in mentioned)
    if left := [stream for stream in unmentioned if is_amplifier(stream, signal)]:
        logger.warning(
            "%s: the electrodes of %s are no decoder inputs; repeat --stream to join them to %r.",
            *(where, listing(repr(stream.name) for stream in left), signal.name),
        )
    return chosen


def add_amplifiers(
    contents: Contents, signal: StreamDescription, sources: list[Source], where: str
) -> None:
    """Fill the next spare columns of `contents`. Where one amplifier is missing, so are all."""
    if not sources:
        return
    times = SampleTimes(signal.sfreq, signal.speed).of(signal.handle.stamps)
    missing = np.zeros(len(times), bool)
    for parts in sources:
        stream, first = parts[0], len(contents.channels)
        columns = contents.data[:, first : first + stream.n_channels]
        columns[:], lacking = np.nan, np.ones(len(times), bool)
        for part in parts:
            others = SampleTimes(part.sfreq, part.speed).of(part.handle.stamps)
            rows = Pairing(signal.sfreq * signal.speed).rows(times, others)
            values = np.asarray(part.handle.values(part.n_channels))
            found = np.flatnonzero(rows >= 0)
            for block in np.array_split(found, len(found) // _ROWS_AT_ONCE + 1):
                columns[block], lacking[block] = values[rows[block]], False
        labels = labels_beside([channel.label for channel in contents.channels], stream)
        named = zip(stream.channels, labels, strict=True)
        contents.channels += [replace(channel, label=label) for channel, label in named]
        missing |= lacking
        logger.info("%s: joined %r to %r by their time stamps.", where, stream.name, signal.name)
        if (share := lacking.mean()) >= _WORTH_SAYING:
            logger.warning(
                "%s: %r lacks %.1f%% of the signal; every electrode counts as missing there.",
                *(where, stream.name, 100 * share),
            )
    for column, channel in enumerate(contents.channels):
        if infer_type(channel.label, channel.type) in BRAIN_TYPES:
            contents.data[missing, column] = np.nan
