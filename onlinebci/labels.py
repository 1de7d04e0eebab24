"""Event labels as people meet them, and which class each one cues."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase

from onlinebci.errors import InputError, listing

_DECIMAL = re.compile(r"[+-]?\d{1,15}(\.\d*([eE][+-]?\d{1,2})?|e\+\d\d)")


def label_text(value: object) -> str:
    """The one spelling of a label: 769, 769.0, "769.0" and b"769" all give "769"."""
    text = (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
    if _DECIMAL.fullmatch(text) and float(text).is_integer():
        return str(int(float(text)))
    return unicodedata.normalize("NFC", text)


def class_of(label: object, cues: Mapping[str, Sequence[str]]) -> str | None:
    """The class that `label` cues: by one of its labels, else its own name, else a pattern."""
    text = label_text(label)
    for name, labels in cues.items():
        if text in labels:
            return name
    if text in cues:
        return text
    for name, patterns in cues.items():
        if any(_matches(text, pattern) for pattern in patterns):
            return name
    return None


def parse_classes(text: str, known_labels: Iterable[object]) -> dict[str, tuple[str, ...]]:
    """Read `--classes` into {class: its labels or patterns}, in the order given.

    `text` is "LABEL=CLASS,..." or just "LABEL,...". A class may come more than once, and a label
    may hold the wildcards * and ?. `known_labels` are those of the recordings: they tell a comma
    or an equals sign inside a label from one between labels.
    """
    known = sorted({label_text(label) for label in known_labels})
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
    _refuse_overlap(items, known)
    cues: dict[str, tuple[str, ...]] = {}
    for label, name in dict.fromkeys(items):
        cues[name] = (*cues.get(name, ()), label)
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
    ]
    return alike[0] if label and len(alike) == 1 else None


def _refuse_overlap(items: list[tuple[str, str]], known: list[str]) -> None:
    classes: dict[str, str] = {}
    for label, name in items:
        for found in _covered(label, known):
            if classes.setdefault(found, name) != name:
                raise InputError(
                    f"--classes puts {found!r} in both {classes[found]} and {name}; "
                    "give each label one class."
                )


def _covered(label: str, known: list[str]) -> list[str]:
    return [label] if label in known else [found for found in known if _matches(found, label)]


def _matches(label: str, pattern: str) -> bool:
    # Brackets are common in labels, so they stand for themselves.
    return fnmatchcase(label, pattern.replace("[", "[[]"))


def _squeezed(label: str) -> str:
    return "".join(label.split()).casefold()
