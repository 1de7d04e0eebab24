"""Cues that come as a trigger channel of the signal."""

from xml.etree import ElementTree

from onlinebci.recordings.naming import find_columns, matching_columns, unique_names
from onlinebci.recordings.stream_choice import StreamDescription


def trigger_column(signal: StreamDescription, wanted: str) -> int | None:
    """The column of the channel that `--markers` names, if it names one."""
    names = unique_names(signal.labels)
    if not matching_columns([wanted], names)[0]:
        return None
    return find_columns([wanted], names, f"the stream {signal.name!r}")[0]


def as_marker_stream(signal: StreamDescription, column: int) -> StreamDescription:
    """The stream under which a recording keeps a trigger's events, and so the choice of it."""
    info = ElementTree.Element("info")
    for tag, text in {
        "name": f"{signal.name}-{unique_names(signal.labels)[column]}",
        "type": "Markers",
        "channel_count": "1",
        "nominal_srate": "0",
        "channel_format": "string",
        "source_id": signal.source_id,
        "hostname": signal.host,
    }.items():
        ElementTree.SubElement(info, tag).text = text
    return StreamDescription.from_xml(ElementTree.tostring(info, encoding="unicode"))
