"""Settling each channel's type from `--type`, from what its source says, and from its name."""

from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from onlinebci.errors import InputError, listing
from onlinebci.recordings.channels import infer_type
from onlinebci.recordings.contacts import IMPLANT_TYPES, undressed
from onlinebci.recordings.contents import Channel, GivenTypes
from onlinebci.recordings.fields import TYPES
from onlinebci.recordings.implants import find_implants
from onlinebci.recordings.naming import channel_key, unique_names
from onlinebci.recordings.recording import BRAIN_TYPES
from onlinebci.recordings.units import is_other_quantity

TypeOption = str | Iterable[str]


class Typed(NamedTuple):
    """`named` has the columns that a pattern of `--type` fits, and `note` says what was assumed."""

    types: list[str]
    named: set[int]
    note: str


def parse_types(option: TypeOption | None) -> GivenTypes:
    """From "KIND" or "KIND:PATTERN,PATTERN", or several such texts."""
    given = []
    for text in [option] if isinstance(option, str) else option or ():
        kind, colon, patterns = str(text).partition(":")
        each = tuple(filter(None, map(str.strip, patterns.split(","))))
        if kind.strip().lower() not in TYPES or (colon and not each):
            raise InputError(
                f"--type needs KIND or KIND:PATTERN, such as seeg or ecog:G*, but got {text!r}; "
                f"the kinds are {listing(TYPES)}."
            )
        given.append((kind.strip().lower(), each))
    return tuple(given)


def type_channels(
    channels: Sequence[Channel], given: GivenTypes, clues: Mapping[str, str], where: str = ""
) -> Typed:
    """A kind without a pattern is that of all brain channels. `clues` is for `find_implants`.

    Given the name of their source, `where`, a pattern that fits no channel is refused.
    """
    names = unique_names(channel.label for channel in channels)
    types = list(map(_stated_type, channels))
    named = {
        column: kind
        for kind, patterns in given
        for pattern in patterns
        for column in _fitting(pattern, names, where)
    }
    unsure = [
        column
        for column, channel in enumerate(channels)
        if not (channel.is_type_stated or is_other_quantity(channel.unit) or column in named)
        and infer_type("", channel.type) == "eeg"
    ]
    of_all = next((kind for kind, patterns in reversed(given) if not patterns), None)
    if of_all in IMPLANT_TYPES:  # so that a shaft named ACC is no accelerometer
        clues = {"--type": "ieeg"}
    found, note = find_implants(names, types, () if of_all == "eeg" else unsure, clues)
    for column, kind in enumerate(types):
        kind = found.get(column, kind)
        types[column] = named.get(column) or (kind in BRAIN_TYPES and of_all) or kind
    return Typed(types, set(named), "" if of_all else note)


def _stated_type(channel: Channel) -> str:
    kind = infer_type(channel.label, channel.type)
    return "misc" if kind in BRAIN_TYPES and is_other_quantity(channel.unit) else kind


def _fitting(pattern: str, names: Sequence[str], where: str) -> list[int]:
    """G* fits "POL G1-Ref" too. Brackets stand for themselves."""
    wanted = channel_key(pattern).replace("[", "[[]")
    columns = [
        column
        for column, name in enumerate(names)
        if any(fnmatchcase(channel_key(form), wanted) for form in (name, undressed(name)))
    ]
    if where and not columns:
        raise InputError(
            f"--type has the pattern {pattern}, which fits no channel of {where}; it has "
            f"{listing(names, 70)}."
        )
    return columns
