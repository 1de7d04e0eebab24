"""Channel names: telling when two are one channel, finding them, and renaming them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from onlinebci.errors import InputError, listing
from onlinebci.recordings import devices

Renames = str | Iterable[str] | Mapping[str, str]

_PREFIXES = devices.BRAIN_PREFIXES + devices.PLAIN_PREFIXES + devices.OTHER_PREFIXES
_PREFIXED = re.compile(rf"({'|'.join(_PREFIXES)})[ .:_-]+(.+)")
_SUFFIXED = re.compile(r"(.+?) ?[-:_ ] ?([a-z][a-z\d+]*)")


def display_name(label: str) -> str:
    """A channel's label without its padding: "C3.." is shown as "C3"."""
    return unicodedata.normalize("NFC", label).partition("\0")[0].strip().rstrip(". ")


def channel_key(name: str) -> str:
    """What two spellings of one channel have in common: it ignores case and padding."""
    return " ".join(display_name(name).split()).casefold()


def unique_names(labels: Iterable[str]) -> tuple[str, ...]:
    """Names for columns: an empty label becomes "ch3", and a second "Other" becomes "Other-2"."""
    names: dict[str, str] = {}
    seen: Counter[str] = Counter()
    for number, label in enumerate(labels, start=1):
        name = stem = display_name(label) or f"ch{number}"
        while channel_key(name) in names:
            seen[stem] += 1
            name = f"{stem}-{seen[stem] + 1}"
        names[channel_key(name)] = name
    return tuple(names.values())


class Electrode(NamedTuple):
    """The parts of a name such as "EEG C3-A2", in lower case. A part left unsaid is empty."""

    kind: str
    site: str
    reference: str

    def may_be(self, other: "Electrode") -> bool:
        """Whether the two are at one site, and neither contradicts what the other states."""
        stated = ((self.kind, other.kind), (self.reference, other.reference))
        return self.site == other.site and all(a == b or not (a and b) for a, b in stated)


def electrodes(names: Iterable[str]) -> list[Electrode]:
    """The parts of each name. Any electrode that ends nearly all of them is their reference."""
    typed = [_without_prefix(channel_key(name)) for name in names]
    endings = Counter(found[2] for _, rest in typed if (found := _SUFFIXED.fullmatch(rest)))
    shared = [
        ending
        for ending, count in endings.items()
        if count > max(2, 0.6 * len(typed)) and re.fullmatch(r"[a-z]{1,3}(z|\d+)", ending)
    ]
    parts = []
    for kind, site in typed:
        reference = ""
        found = _SUFFIXED.fullmatch(site)
        if found and found[2] in (*devices.REFERENCES, *shared) and not _one_shaft(*found.groups()):
            site, reference = found[1], "" if found[2] == "ref" else found[2]
        parts.append(Electrode(kind, site, reference))
    return parts


def _without_prefix(key: str) -> tuple[str, str]:
    found = _PREFIXED.fullmatch(key)
    if not found:
        return "", key
    if found[1] in devices.OTHER_PREFIXES:  # "EOG 1" and "EMG C3" are never a plain 1 or C3
        return ("", key) if re.search(r"\d|z$", found[2]) else (found[1], found[2])
    return "brain" if found[1] in devices.BRAIN_PREFIXES else "", found[2]


def _one_shaft(first: str, second: str) -> bool:
    """A1-A2 is a bipolar pair of neighbouring contacts, whereas C3-A2 has an ear for reference."""
    return first.rstrip("0123456789") == second.rstrip("0123456789")


def find_columns(wanted: Iterable[str], available: Sequence[str], where: str) -> list[int]:
    """The column of each `wanted` channel among `available`; `where` names their source.

    A name that is not there also finds the one channel that differs from it only by a type
    prefix or a reference suffix, as "EEG C3-REF" does from "C3".
    """
    names = list(wanted)
    fitting = matching_columns(names, available)
    if missing := [name for name, columns in zip(names, fitting, strict=True) if not columns]:
        raise InputError(
            f"There is no channel {listing(missing)} in {where}; it has {listing(available, 70)}. "
            "If one has another name there, give --rename OLD=NEW."
        )
    takers: dict[int, str] = {}
    for name, (column, *others) in zip(names, fitting, strict=True):
        if others:
            alike = listing(available[at] for at in (column, *others))
            raise InputError(
                f"More than one channel of {where} could be {name} ({alike}); label them apart, "
                "or give --rename OLD=NEW."
            )
        if channel_key(takers.setdefault(column, name)) != channel_key(name):
            raise InputError(
                f"{available[column]} in {where} could be {takers[column]} or {name}, but not "
                "both; give --rename OLD=NEW."
            )
    return [columns[0] for columns in fitting]


def matching_columns(wanted: Sequence[str], available: Sequence[str]) -> list[list[int]]:
    """For each `wanted` name, the columns of that very name, or else all that may be it."""
    keys = [channel_key(name) for name in available]
    fitting = [
        [at for at, key in enumerate(keys) if key == sought] for sought in map(channel_key, wanted)
    ]
    if all(fitting):
        return fitting
    present = electrodes(available)
    return [
        columns or [at for at, other in enumerate(present) if sought.may_be(other)]
        for columns, sought in zip(fitting, electrodes(wanted), strict=True)
    ]


def parse_renames(renames: Renames | None) -> dict[str, str]:
    """{old: new} from such a mapping, from "OLD=NEW,OLD=NEW", or from several such texts."""
    if isinstance(renames, Mapping):
        pairs = [(str(old), str(new)) for old, new in renames.items()]
    else:
        texts = [renames] if isinstance(renames, str) else renames or ()
        # A comma parts two pairs only after an equals sign, so an old name may hold one.
        items = (item for text in texts for item in re.findall(r"[^=,\s][^=]*=?[^,]*|=.*", text))
        pairs = [(old, new) for old, _, new in (item.partition("=") for item in items)]
    parsed: dict[str, str] = {}
    for old, new in ((display_name(old), display_name(new)) for old, new in pairs):
        if not (old and new) or "=" in new:
            raise InputError(f"--rename needs OLD=NEW, such as ch1=C3; it got {old or new!r}.")
        if channel_key(old) in map(channel_key, parsed):
            raise InputError(f"--rename names {old} twice; give it one new name.")
        parsed[old] = new
    return parsed


def renamed(labels: Sequence[str], renames: Mapping[str, str], where: str) -> tuple[str, ...]:
    """`labels` after all of `renames` at once, so that two may swap. An empty label is "ch3".

    A pair is passed over where the new name is there already and the old one is not, since files
    that are read together may differ.
    """
    names = unique_names(labels)
    keys = set(map(channel_key, names))
    due = [
        old
        for old, new in renames.items()
        if channel_key(old) in keys or channel_key(new) not in keys
    ]
    if missing := [old for old in due if not matching_columns([old], names)[0]]:
        raise InputError(
            f"--rename names {listing(missing)}, but {where} has only {listing(names, 70)}; "
            "write its own name first, as in OLD=NEW."
        )
    result = list(labels)
    for column, old in zip(find_columns(due, names, where), due, strict=True):
        result[column] = renames[old]
    counts = Counter(channel_key(new or name) for new, name in zip(result, names, strict=True))
    if taken := [renames[old] for old in due if counts[channel_key(renames[old])] > 1]:
        raise InputError(
            f"--rename would give {where} two channels called {taken[0]}; rename the other too."
        )
    return tuple(result)
