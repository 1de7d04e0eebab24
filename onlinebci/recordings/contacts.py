"""Which grid, strip or shaft an implanted contact belongs to, by its name."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from onlinebci.recordings.devices import PLAIN_PREFIXES
from onlinebci.recordings.naming import display_name

IMPLANT_TYPES = frozenset({"ecog", "seeg", "dbs"})
LONGEST_SHAFT = 20  # derived: contacts; depth electrodes have up to 18, so more make a grid

_LONGEST_STRIP = 12  # derived: contacts
_DRESSING = re.compile(rf"(?i)^(eeg|{'|'.join(PLAIN_PREFIXES)})[ .:_-]+(?=\D)|[ :_-]+ref$")
_LAST_NUMBER, _FIRST_NUMBER = re.compile(r"(.*?)(\d{1,9})(\D*)"), re.compile(r"(\D*)(\d{1,9})().*")
_SEPARATORS = " .:_-"


class Contact(NamedTuple):
    """The two parts of a name such as "POL LA03-Ref": the `lead` LA and the `number` 3."""

    lead: str
    number: int


def undressed(name: str) -> str:
    """Without what a clinical system adds to every name: "POL G1-Ref" is G1."""
    return _DRESSING.sub("", display_name(name))


def contacts(names: Sequence[str]) -> list[Contact | None]:
    """Each name's parts, or None if it has no number.

    The last number counts, unless that leaves a contact alone on its lead, as in "LA1-LA2".
    """
    plain = list(map(undressed, names))
    by_last = [_split(name, _LAST_NUMBER) for name in plain]
    sizes = Counter(contact.lead.casefold() for contact in by_last if contact)
    found = [
        contact if contact and sizes[contact.lead.casefold()] > 1 else _split(name, _FIRST_NUMBER)
        for name, contact in zip(plain, by_last, strict=True)
    ]
    spelling = {contact.lead.casefold(): contact.lead for contact in reversed(found) if contact}
    return [each and each._replace(lead=spelling[each.lead.casefold()]) for each in found]


def _split(name: str, pattern: re.Pattern[str]) -> Contact | None:
    if not (parts := pattern.fullmatch(name)):
        return None
    lead = f"{parts[1].strip(_SEPARATORS)} {parts[3].strip(_SEPARATORS)}".strip()
    return Contact(lead, int(parts[2]))


def electrode_groups(names: Sequence[str], types: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Each grid, strip or shaft by its name, with its contacts in the order of their numbers.

    Every channel is in one group. Those that are on no lead, such as a scalp cap's, are grouped by
    their type and keep their order. Group a whole montage, since a subset may hide a lead.
    """
    groups: dict[str, tuple[str, ...]] = {}
    for kind in dict.fromkeys(types):
        own = [name for name, other in zip(names, types, strict=True) if other == kind]
        found = contacts(own) if kind in IMPLANT_TYPES else [None] * len(own)
        sizes = Counter(contact.lead for contact in found if contact)
        members: dict[str, list[tuple[int, str]]] = {}
        for place, (name, contact) in enumerate(zip(own, found, strict=True)):
            lead, number = contact if contact and sizes[contact.lead] > 1 else ("", place)
            members.setdefault(lead, []).append((number, name))
        for lead, numbered in members.items():
            title = lead or kind
            while title in groups:
                title = f"{title} {kind}"
            groups[title] = tuple(name for _, name in sorted(numbered))
    return groups


def row_length(count: int, kind: str) -> int:
    """Of a lead with so many contacts. Most grids are 8 or 16 wide, or else 4 by 5."""
    if count <= (LONGEST_SHAFT if kind in ("seeg", "dbs") else _LONGEST_STRIP):
        return count
    return 5 if count == 20 else 8 * math.ceil(math.sqrt(count / 2) / 8)


def bipolar_pairs(names: Sequence[str], types: Sequence[str]) -> list[tuple[str, str]]:
    """Each implanted contact with the next one along its shaft or row, if that one is present."""
    kinds, pairs = dict(zip(names, types, strict=True)), []
    for group in electrode_groups(names, types).values():
        found, kind = contacts(group), kinds[group[0]]
        numbers = [contact.number for contact in found if contact]
        if kind not in IMPLANT_TYPES or not numbers:
            continue
        start = min(1, *numbers)
        width = row_length(max(numbers) - start + 1, kind)
        for (one, first), (other, second) in pairwise(zip(group, found, strict=True)):
            if first and second == (first.lead, first.number + 1):
                ends_row = kind == "ecog" and (first.number + 1 - start) % width == 0
                pairs += [] if ends_row else [(one, other)]
    return pairs
