"""The stream in which `run --record` keeps the changes that were made to the run.

It is never sent over LSL, since its sample numbers hold only for the run's own recording.
"""

from collections.abc import Sequence
from xml.etree import ElementTree

from onlinebci.recordings.recording import Event
from onlinebci.recordings.stream_choice import OUTPUT_SOURCE, StreamDescription

_TYPE = "Changes"


def changes_stream(run_name: str) -> StreamDescription:
    """Its channels are the number of the first sample that a change applied to, and the change."""
    info = ElementTree.Element("info")
    for tag, text in {
        "name": f"{run_name}-changes",
        "type": _TYPE,
        "channel_count": "2",
        "nominal_srate": "0",
        "channel_format": "string",
        "source_id": f"{OUTPUT_SOURCE}{run_name}-changes",
    }.items():
        ElementTree.SubElement(info, tag).text = text
    channels = ElementTree.SubElement(ElementTree.SubElement(info, "desc"), "channels")
    for label in ("sample", "change"):
        ElementTree.SubElement(ElementTree.SubElement(channels, "channel"), "label").text = label
    return StreamDescription.from_xml(ElementTree.tostring(info, encoding="unicode"))


def read_changes(streams: Sequence[StreamDescription]) -> tuple[Event, ...]:
    return tuple(
        Event(int(sample), text)
        for stream in streams
        if stream.is_output and stream.type == _TYPE
        for sample, text in stream.handle.values(stream.n_channels)
    )
