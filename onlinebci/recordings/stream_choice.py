"""Describing an LSL stream, live or stored in XDF, and choosing one without guessing."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any, Self
from xml.etree import ElementTree

from onlinebci.errors import InputError
from onlinebci.recordings.channels import VOLTAGE_TYPES
from onlinebci.recordings.contents import Channel, Place
from onlinebci.recordings.devices import SCALE_TAGS
from onlinebci.recordings.units import scaled

# Begins the source id of each stream that `run` sends, so that none is taken for an input.
OUTPUT_SOURCE = "onlinebci-run:"

_KEYS = ("name", "type", "source_id", "host", "id", "uid")
_BRAIN_STREAMS = frozenset({"eeg", "ecog", "seeg", "ieeg", "dbs", "lfp"})
_OTHER_STREAMS = re.compile(
    r"(?i)mocap|motion|position|target|track|cursor|glove|gaze|eye|force|acc|gyro|imu|audio|video"
    r"|ppg|aux|control|quality|impedance"
)
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]|&#0?([0-8]|1[124-9]|2\d|3[01]);")


@dataclass(frozen=True)
class StreamDescription:
    """What a stream says about itself.

    Attributes:
        sfreq: Nominal rate in Hz; 0 for an irregular stream.
        format: LSL's name for the values: "float32", "double64", "int16", "string" and so on.
        id: Its number in an XDF file; "" for a live stream.
        uid: Differs each time that a source starts.
        labels, units, types: One for each channel, "" where the stream gives none. A unit includes
            any scale factor, as `scaled` writes it.
        places: Each channel's coordinates, or None; empty if no channel has any.
        are_types_stated: Whether its `types` were settled by onlinebci, and so are no default.
        speed: How many times faster than real time a replayed stream is stamped.
        xml: The header that all this was read from.
        handle: Whatever the caller needs to get at the stream itself.
    """

    name: str
    type: str = ""
    n_channels: int = 1
    sfreq: float = 0.0
    format: str = "float32"
    source_id: str = ""
    host: str = ""
    uid: str = ""
    labels: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    types: tuple[str, ...] = ()
    places: tuple[Place | None, ...] = ()
    are_types_stated: bool = False
    speed: float = 1.0
    id: str = ""
    xml: str = field(default="", repr=False, compare=False)
    handle: Any = field(default=None, repr=False, compare=False)

    @classmethod
    def from_xml(cls, xml: str, handle: Any = None) -> Self:
        """Read an `<info>` header. A live stream's has no channels until an inlet asks for them."""
        xml = _NOT_XML.sub("", xml)
        try:
            info = ElementTree.fromstring(xml)
            n_channels = int(info.findtext("channel_count", ""))
            sfreq = float(info.findtext("nominal_srate") or 0)
            speed = float(info.findtext("desc/playback/speed") or 1)
        except (ElementTree.ParseError, ValueError) as error:
            raise InputError(
                f"A stream's header is damaged ({error}); check its source."
            ) from error
        channels = info.findall("desc/channels/channel")[:n_channels]

        def each_channel(*tags: str) -> tuple[str, ...]:
            texts = [next(filter(None, map(channel.findtext, tags)), "") for channel in channels]
            return (*map(str.strip, texts), *[""] * (n_channels - len(texts)))

        usual = next(filter(None, (info.findtext(f"desc/{tag}") for tag in SCALE_TAGS)), "")
        scales = (_number(text or usual) or 1.0 for text in each_channel(*SCALE_TAGS))
        axes = (map(_number, each_channel(f"location/{axis}")) for axis in "XYZ")
        places: list[Any] = [None if None in each else each for each in zip(*axes, strict=True)]
        return cls(
            name=info.findtext("name", ""),
            type=info.findtext("type", ""),
            n_channels=n_channels,
            sfreq=sfreq,
            format=info.findtext("channel_format", ""),
            source_id=info.findtext("source_id", ""),
            host=info.findtext("hostname", ""),
            uid=info.findtext("uid", ""),
            labels=each_channel("label", "name"),
            units=tuple(map(scaled, each_channel("unit"), scales)),
            types=each_channel("type"),
            places=tuple(places) if any(places) else (),
            are_types_stated=info.findtext("desc/recording/types") == "stated",
            speed=speed if 0 < speed < math.inf else 1.0,
            xml=xml,
            handle=handle,
        )

    @property
    def is_output(self) -> bool:
        """Whether `run` sent it."""
        return self.source_id.startswith(OUTPUT_SOURCE)

    @property
    def is_markers(self) -> bool:
        return self.format == "string" or self.sfreq <= 0 or self.type.lower().startswith("marker")

    @property
    def is_amplifier(self) -> bool:
        """Whether it says that it carries a brain signal."""
        stated = {kind.lower() for kind in (self.type, *self.types)}
        return bool(stated & _BRAIN_STREAMS) and not (self.is_markers or self.is_output)

    @property
    def channels(self) -> list[Channel]:
        """As a signal's. One without a type has the stream's, if that is a voltage."""
        usual = self.type if self.type.casefold() in VOLTAGE_TYPES else ""
        described = zip(self.labels, self.types, self.units, strict=True)
        return [
            Channel(label, kind or usual, unit, is_type_stated=self.are_types_stated, place=place)
            for (label, kind, unit), place in zip_longest(described, self.places)
        ]

    @property
    def clues(self) -> dict[str, str]:
        """What may tell that its electrodes are implanted."""
        return {"its stream's type": self.type, "its stream's name": self.name}

    @property
    def fits_float32(self) -> bool:
        """Whether single precision holds its values exactly."""
        return self.format in ("float32", "int8", "int16")

    def __str__(self) -> str:
        terms = f"type={self.type},source_id={self.source_id},host={self.host}"
        return f"{self.name!r} ({terms}{self.id and f',id={self.id}'})"


def _number(text: str) -> float | None:
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def matching(streams: Sequence[StreamDescription], wanted: str) -> list[StreamDescription]:
    """The streams that fit `wanted`: a name, or terms such as "type=EEG,host=lab2"."""
    if named := [stream for stream in streams if stream.name == wanted]:
        return named
    # Split only before a key, since a value may itself hold a comma.
    terms = re.split(rf",\s*(?=(?:{'|'.join(_KEYS)})=)", wanted)
    pairs = [term.partition("=")[::2] for term in terms]
    if any(key not in _KEYS for key, _ in pairs):
        return [stream for stream in streams if wanted and stream.id == wanted]
    return [stream for stream in streams if all(_fits(stream, *pair) for pair in pairs)]


def _fits(stream: StreamDescription, key: str, value: str) -> bool:
    actual = getattr(stream, key)
    return actual.casefold() == value.casefold() if key in ("type", "host") else actual == value


def choose_signal(
    streams: Sequence[StreamDescription], wanted: str | None = None
) -> StreamDescription | None:
    """The stream that fits `wanted`, or else the only plausible signal; None if there is none."""
    if wanted is None:
        fitting = [stream for stream in streams if not (stream.is_markers or stream.is_output)]
        preferred = [stream for stream in fitting if stream.type.lower() in _BRAIN_STREAMS] or [
            stream for stream in fitting if not _OTHER_STREAMS.search(stream.type)
        ]
    else:
        fitting = matching(streams, wanted)
        preferred = [stream for stream in fitting if not stream.is_markers]
    return only_one(preferred or fitting, "--stream")


def choose_markers(
    streams: Sequence[StreamDescription], wanted: str | None = None
) -> StreamDescription | None:
    """The stream that fits `wanted`, or else the only source of markers; None if there is none."""
    if wanted is None:
        fitting = [stream for stream in streams if stream.is_markers and not stream.is_output]
        preferred = fitting
    else:
        fitting = matching(streams, wanted)
        preferred = [stream for stream in fitting if stream.is_markers and not stream.is_output]
    return only_one(preferred or fitting, "--markers")


def only_one(streams: Sequence[StreamDescription], option: str) -> StreamDescription | None:
    """The one stream, or None. Several are refused, with the `option` that tells them apart."""
    if len(streams) > 1:
        texts = list(map(str, streams))
        if streams[0].id:
            remedy = f"{option} id={streams[0].id}"
        elif len(set(texts)) < len(texts):
            texts = [f"{stream} uid={stream.uid}" for stream in streams]
            remedy = f"{option} uid=..., or stop the others"
        else:
            remedy = f"{option} name=...,type=...,source_id=...,host=..., or stop the others"
        if option == "--stream" and all(stream.is_amplifier for stream in streams):
            remedy += "; repeat --stream to join amplifiers"
        raise InputError(
            f"{len(streams)} streams match: {'; '.join(sorted(texts))}. "
            f"Choose one with {option} NAME or {remedy}."
        )
    return streams[0] if streams else None
