"""Settling the channels of a live signal: which amplifiers give them, their names and types."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple
from xml.etree import ElementTree

from onlinebci.errors import InputError
from onlinebci.live.input.channel_map import columns_of, fit_stream
from onlinebci.live.input.joining import Amplifier
from onlinebci.live.input.triggers import trigger_column
from onlinebci.live.options import Wanted
from onlinebci.model.model import Model
from onlinebci.recordings.montage import joined
from onlinebci.recordings.naming import renamed
from onlinebci.recordings.stream_choice import StreamDescription


class SignalLayout(NamedTuple):
    """What is read of the signal.

    Attributes:
        stream: The chunks' columns: the first amplifier's, and then those of the `amplifiers`.
        own: The first amplifier's alone, as they are to be recorded.
        recorded: The same for further amplifiers, by their `uid`.
        is_by_position: Whether the labels are the calibration's, for want of any.
    """

    stream: StreamDescription
    own: StreamDescription
    amplifiers: Sequence[Amplifier]
    recorded: dict[str, StreamDescription]
    is_by_position: bool


def lay_out(
    first: StreamDescription, further: Sequence[Amplifier], wanted: Wanted, models: Sequence[Model]
) -> SignalLayout:
    """The `further` amplifiers are joined only if a model or `--markers` needs one of them."""
    named = raw = joined(first, [stream for _, stream in further])
    try:
        if wanted.renames:
            labels = renamed(raw.labels, wanted.renames, f"the stream {first.name!r}")
            named = replace(raw, labels=labels)
        stream = fit_stream(named, models, wanted.unit, wanted.types)
    except InputError as error:
        if not further or any(first.labels):
            raise
        try:  # it may be taken by position
            return lay_out(first, (), wanted, models)
        except InputError:
            raise error from None
    parts, start = [], 0
    for part in (first, *(other for _, other in further)):
        parts.append(_part_of(stream, raw, part, slice(start, start + part.n_channels)))
        start += part.n_channels
    own, recorded = parts[0], {part.uid: part for part in parts[1:]}
    used = [column for model in models for column in columns_of(model, stream)]
    trigger = trigger_column(stream, wanted.markers) if wanted.markers else None
    is_joined = max([*used, trigger or 0]) >= first.n_channels
    if is_joined or not models:
        names = [source.wanted for source, _ in further] if models else wanted.auxiliaries
        own = _recorded_with(own, names)
    is_by_position = stream.labels != named.labels
    if is_joined:
        return SignalLayout(stream, own, further, recorded, is_by_position)
    return SignalLayout(own, own, (), recorded, is_by_position)


def _part_of(
    whole: StreamDescription, raw: StreamDescription, part: StreamDescription, columns: slice
) -> StreamDescription:
    """`part`, with what has been changed in its `columns` between `raw` and `whole`."""
    labels = zip(part.labels, raw.labels[columns], whole.labels[columns], strict=True)
    return replace(
        part,
        labels=tuple(own if new == old else new for own, old, new in labels),
        units=whole.units[columns],
        types=whole.types[columns] if whole.are_types_stated else part.types,
        are_types_stated=whole.are_types_stated,
    )


def _recorded_with(stream: StreamDescription, names: Sequence[str]) -> StreamDescription:
    """With the further `--stream` options in its header, so that a reader joins them too."""
    if not names:
        return stream
    info = ElementTree.fromstring(stream.xml)
    if (desc := info.find("desc")) is None:
        desc = ElementTree.SubElement(info, "desc")
    notes = ElementTree.SubElement(desc, "recording")
    for name in names:
        ElementTree.SubElement(notes, "joined").text = name
    return replace(stream, xml=ElementTree.tostring(info, encoding="unicode"))
