"""Taking the counter out of markers such as "left,17", which would make each a label of its own."""

import logging
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

from onlinebci.errors import listing
from onlinebci.labels import without_wildcards
from onlinebci.recordings.recording import Event

logger = logging.getLogger(__name__)

_NUMBER = re.compile(r"(\d+(?:\.\d+)?)")
_FEWEST = 3  # tuned by eye: markers of one label, for it to recur
_MOSTLY = 0.8  # tuned by eye: of a counter's steps rise; it may begin again in each block


def without_counters(events: list[Event], where: str) -> tuple[list[Event], dict[str, str]]:
    """The events, and for each new label the pattern that fits its markers as they are sent.

    Where other labels recur, "trial 17" is no cue and is left alone, unless it has several values.
    """
    counts = Counter(event.label for event in events)
    has_cues = sum(count >= _FEWEST and "," not in label for label, count in counts.items()) > 1
    labels = [
        event.label
        for event in sorted(events, key=lambda event: event.sample)
        if not _NUMBER.fullmatch(event.label) and ("," in event.label or not has_cues)
    ]
    patterns = _patterns(labels)
    if not patterns:
        return events, {}
    plain = {label: without_wildcards(pattern) for label, pattern in patterns.items()}
    counted = {plain[label]: pattern for label, pattern in patterns.items()}
    if len(counted) < len(set(patterns.values())):
        return events, {}
    logger.info("%s: its markers carry a counter, and are read as %s.", where, listing(counted))
    return [replace(each, label=plain.get(each.label, each.label)) for each in events], counted


def _patterns(labels: Sequence[str]) -> dict[str, str]:
    """For each label with a counter, the label with * in its place."""
    parts = list(map(_NUMBER.split, labels))
    most = min(max(map(len, parts), default=0), 16)
    values = {at: {each[at] for each in parts if at < len(each)} for at in range(1, most, 2)}
    varied = [at for at, found in values.items() if len(found) > _FEWEST]
    # The fewest numbers first, or else a code that happens to rise would go too.
    varied.sort(key=lambda at: -len(values[at]))
    for count in range(1, len(varied) + 1):
        if patterns := _counted_at(parts, varied[:count]):
            return patterns
    return {}


def _counted_at(parts: Sequence[list[str]], places: Collection[int]) -> dict[str, str]:
    """As `_patterns`, if the numbers at these `places` rise among the markers that are alike."""
    alike: dict[str, list[list[str]]] = {}
    for each in parts:
        if max(places) < len(each):
            pattern = "".join("*" if at in places else part for at, part in enumerate(each))
            alike.setdefault(pattern, []).append(each)
    recurring = [group for group in alike.values() if len(group) >= _FEWEST]
    rises = [
        all(float(before[at]) < float(after[at]) for at in places)
        for group in recurring
        for before, after in pairwise(group)
    ]
    if len(recurring) < 2 or sum(rises) < _MOSTLY * len(rises) or 2 * len(rises) < len(parts):
        return {}
    numbers = [[each[min(places)] for each in group] for group in recurring]
    in_step = all(len(set(each)) == 1 for each in zip(*numbers, strict=False))
    if in_step and len(set(numbers[0])) < len(numbers[0]):
        return {}  # as with "go,3" and "stop,3" in every block, only the number tells trials apart
    return {"".join(each): pattern for pattern, group in alike.items() for each in group}
