"""Event labels as people meet them, and which class each one cues."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache

from onlinebci.errors import InputError, listing
from onlinebci.recordings.devices import (
    CUE_NUMBERS,
    CUE_SPELLINGS,
    MARKER_COUNTER,
    MARKER_VALUE,
    STATUS_BITS_FROM,
    UNPLUGGED_PINS,
)

# The markers of `onlinebci cue` that are no cue. No class may have their names.
START, FIXATION, REST, END = "start", "fixation", "rest", "end"
PAUSED = "block-paused"  # until the next start
CANCELLED = "trial-cancelled"  # the latest cue does not count
PAUSES = (START, FIXATION, REST, END, PAUSED, CANCELLED)
NAMES_FOR_REST = ("rest", "idle", "relax", "none")

_NUMBER = re.compile(r"[+-]?\d*\.?\d+")
_DECIMAL = re.compile(r"[+-]?\d{1,15}(\.\d*([eE][+-]?\d{1,2})?|e\+\d\d)")


def is_command(name: str) -> bool:
    """Whether a class asks for something, unlike one that stands for rest."""
    return name.casefold() not in NAMES_FOR_REST


def label_text(value: object) -> str:
    """The one spelling of a label: 769, 769.0, "769.0" and b"769" all give "769"."""
    text = (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
    if _DECIMAL.fullmatch(text) and float(text).is_integer():
        return str(int(float(text)))
    return unicodedata.normalize("NFC", text)


def marker_label(values: Sequence[object], channels: Sequence[str] = ()) -> str:
    """The label of one sample of a marker stream: its values joined, but for empty last ones.

    A value whose channel is named as a counter is left out.
    """
    if MARKER_VALUE in channels:
        values = [values[channels.index(MARKER_VALUE)]]
    elif len(channels) == len(values) > 1:
        named = zip(channels, values, strict=True)
        values = [value for name, value in named if not MARKER_COUNTER.fullmatch(name)] or values
    texts = [label_text(value) for value in values]
    while texts and not texts[-1]:
        texts.pop()
    return ",".join(texts)


def without_wildcards(pattern: str) -> str:
    """What a pattern's markers share, as a label: "left" for "left,*" and for "*_left"."""
    return label_text(re.sub(r"^\*[ ,;:|/#=_-]*|[ ,;:|/#=_-]*\*", "", pattern)) or pattern


def class_of(label: object, cues: Mapping[str, Sequence[str]]) -> str | None:
    """The class that `label` cues.

    That is the class that lists it, else the one of its name, else one with a pattern that fits,
    else the only one that lists it in another vendor's spelling. A name that is a number cues
    nothing, and a class never takes a label that it lists as "(not LABEL)".
    """
    text = label_text(label)
    for name, labels in cues.items():
        if text in labels:
            return name
    willing = {name: labels for name, labels in cues.items() if _refusal(text) not in labels}
    plain = _plain_spelling(text)
    if plain in willing and not _NUMBER.fullmatch(plain):
        return plain
    for name, patterns in willing.items():
        if any(_matches(text, pattern) for pattern in patterns):
            return name
    alike = [name for name, labels in willing.items() if plain in map(_plain_spelling, labels)]
    return alike[0] if len(alike) == 1 else None


def _refusal(label: str) -> str:
    return f"(not {label})"


@lru_cache(maxsize=4096)
def _plain_spelling(label: str) -> str:
    """What a cue's spellings share: "1" for "Stimulus/S  1" and "mk12=S  1"."""
    text = label.rstrip(",")
    for pattern, plain in CUE_SPELLINGS:
        if found := re.fullmatch(pattern, text):
            text = found.expand(plain).strip()
    if re.fullmatch(r"65\d{3}", text) and UNPLUGGED_PINS < int(text) < STATUS_BITS_FROM:
        return str(int(text) - UNPLUGGED_PINS)
    return str(CUE_NUMBERS.get(text, text))


def parse_classes(text: str, known_labels: Iterable[object] | None) -> dict[str, tuple[str, ...]]:
    """Read `--classes` into {class: its labels or patterns}, in the order given.

    `text` is "LABEL=CLASS,..." or just "LABEL,...". A class may come more than once, and a label
    may hold the wildcards * and ?. `known_labels` are those of the recordings: they tell a comma
    or an equals sign inside a label from one between labels. Those that `text` does not name
    will cue nothing, even if one is a class's name. Give None for markers that are yet to come.
    """
    if known_labels is None:
        known_labels = re.findall(r"([^,\s][^=]*)=[^,]*", text) or text.split(",")
    known = sorted({label_text(label) for label in known_labels} - {""})
    pieces = text.strip(", ").split(",")
    items = []
    while pieces:
        used, label, name = _first_item(pieces, known)
        items.append((label, name))
        del pieces[:used]
    unnamed = [label for label, name in items if not name]
    if len(unnamed) == len(items):
        items = [(found, found) for label in unnamed for found in _covered(label, known)]
    elif unnamed:
        raise InputError(
            f"--classes gives no class for {listing(unnamed)}; write LABEL=CLASS for every label, "
            "repeating a class that has several."
        )
    meant = _meant_classes(items, known)
    cues: dict[str, tuple[str, ...]] = {}
    for label, name in dict.fromkeys(items):
        cues[name] = (*cues.get(name, ()), label)
    for label in known:
        while (captor := class_of(label, cues)) and captor != meant.get(label):
            cues[captor] += (_refusal(label),)
    return cues


def _first_item(pieces: list[str], known: list[str]) -> tuple[int, str, str]:
    """(pieces used, label, class or "") of the longest item that begins `pieces`."""
    for used in range(len(pieces), 0, -1):
        item = ",".join(pieces[:used])
        before, equals, name = item.rpartition("=")
        if equals and "," not in name and name.strip() and (label := _resolve(before, known)):
            return used, label, name.strip()
        if label := _resolve(item, known):
            return used, label, ""
    rest = ",".join(pieces)
    unknown = rest.partition("=")[0].strip()
    raise InputError(
        f"--classes names {unknown!r}, which is no event label here. Write LABEL=CLASS,... "
        f"with labels from: {listing(map(repr, known), limit=20)}."
    )


def _resolve(typed: str, known: list[str]) -> str | None:
    """The known label, or the pattern, that was meant."""
    label = label_text(typed)
    if _covered(label, known):
        return label
    # "S 1" is what people type for BrainVision's "Stimulus/S  1".
    alike = [
        found
        for found in known
        if _squeezed(label) in (_squeezed(found), _squeezed(found.rpartition("/")[2]))
    ] or [found for found in known if _plain_spelling(found) == _plain_spelling(label)]
    return alike[0] if label and len(alike) == 1 else None


def _meant_classes(items: list[tuple[str, str]], known: list[str]) -> dict[str, str]:
    """The class of each known label that is given one. Two for one label are refused."""
    classes: dict[str, str] = {}
    for label, name in items:
        for found in _covered(label, known):
            if classes.setdefault(found, name) != name:
                raise InputError(
                    f"--classes puts {found!r} in both {classes[found]} and {name}; "
                    "give each label one class."
                )
    return classes


def _covered(label: str, known: list[str]) -> list[str]:
    return [label] if label in known else [found for found in known if _matches(found, label)]


def _matches(label: str, pattern: str) -> bool:
    # Brackets are common in labels, so they stand for themselves.
    if fnmatchcase(label, pattern.replace("[", "[[]")):
        return True
    return "*" in pattern and label == without_wildcards(pattern)  # as if its counter was left out


def _squeezed(label: str) -> str:
    return "".join(label.split()).casefold()
