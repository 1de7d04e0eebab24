"""Which channel holds the cues, and what a whole recording tells of its codes.

The first choice is a channel that is declared or named as a trigger, the second is a sync or
hardware line, and the last is one that only looks like a trigger by its values. A packet-loss flag
is never chosen, and nor is a column that describes another's markers, such as MarkerIndex.
"""

import logging
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from onlinebci.errors import listing
from onlinebci.labels import label_text
from onlinebci.recordings.assembly.pulses import as_codes, is_noisy
from onlinebci.recordings.assembly.values import snapped
from onlinebci.recordings.channels import describes_marker
from onlinebci.recordings.contacts import undressed
from onlinebci.recordings.contents import Contents
from onlinebci.recordings.devices import ANALOG_INPUTS, COMBINED_TRIGGERS, IDLE_CODES
from onlinebci.recordings.naming import find_columns
from onlinebci.recordings.recording import Event
from onlinebci.recordings.trigger_line import TriggerDecoder

logger = logging.getLogger(__name__)

_STATE_SECONDS = 0.5
_MOSTLY = 0.8
_SIDE_LINE = re.compile(r"(?i)sync|state|hardware|din|digi")  # more often a pulse than a cue


class Runs(NamedTuple):
    """The first sample, the code and the length of each run of one code."""

    onsets: np.ndarray
    codes: np.ndarray
    lengths: np.ndarray

    def where(self, kept: np.ndarray) -> "Runs":
        return Runs(*(values[kept] for values in self))

    def events(self, sfreq: float) -> list[Event]:
        """A held code has a duration."""
        return [
            Event(int(onset), label_text(code), float(length / sfreq) if length > 1 else 0.0)
            for onset, code, length in zip(*self, strict=True)
        ]


def _runs(line: np.ndarray) -> Runs:
    decoder = TriggerDecoder(has_status_bits=bool(np.mean(line == 0) < 0.5))
    onsets, codes = decoder.changes(snapped(line))
    return Runs(onsets, codes, np.diff(onsets, append=len(line))).where(np.isfinite(codes))


def pulses(line: np.ndarray, sfreq: float) -> Runs:
    """The runs of a whole trigger line, but for those at 0 and at the level where it idles."""
    if is_noisy(line):
        runs = _runs(as_codes(line))
        return runs.where(runs.codes != 0)
    runs = _runs(line)
    active = runs.where(runs.codes != 0)
    if not len(active.codes):
        return active
    levels, index = np.unique(active.codes, return_inverse=True)
    held = np.bincount(index, weights=active.lengths)
    commonest = levels[held.argmax()]
    others = runs.lengths[runs.codes != commonest]
    never_zero = runs.lengths.sum() == len(line) and runs.codes.all()
    if held.max() > _MOSTLY * len(line) and (
        never_zero or not len(others) or np.median(others) < _STATE_SECONDS * sfreq
    ):
        return active.where(active.codes != commonest)
    for idle in IDLE_CODES if never_zero and len(levels) > 2 else ():
        at_rest = active.codes == idle
        if np.all(at_rest[1:] | at_rest[:-1]):  # it returns there after every code
            return active.where(~at_rest)
    return active


def _states_or_pulses(line: np.ndarray, sfreq: float) -> Runs:
    """The runs of a channel, where 0 is a label too if its codes are held as states."""
    found = pulses(line, sfreq)
    if not len(found.codes) or np.median(found.lengths) < _STATE_SECONDS * sfreq or is_noisy(line):
        return found
    return _runs(line)


def is_side_line(name: str) -> bool:
    """Whether a trigger of this name gives way to one that is called a marker or a trigger."""
    return bool(_SIDE_LINE.search(name))


def channel_events(
    data: np.ndarray, names: Sequence[str], wanted: str, sfreq: float, where: str
) -> list[Event]:
    """Those of the channel that `--markers` names."""
    (column,) = find_columns([wanted], names, where)
    events = _states_or_pulses(data[:, column], sfreq).events(sfreq)
    if not events and is_noisy(data[:, column]):
        _warn_of_analog(names[column], where)
    return events


def all_events(
    contents: Contents,
    names: Sequence[str],
    types: Sequence[str],
    guessed: Collection[int],
    sfreq: float,
    markers: str | None,
    where: str,
) -> list[Event]:
    """The file's events with those of its best trigger, or only those of the channel `markers`.

    The `guessed` columns have their type from their values alone.
    """
    if contents.markers_chosen:
        return contents.events
    if markers:
        return channel_events(contents.data, names, markers, sfreq, where)
    triggers = [
        column
        for column, kind in enumerate(types)
        if kind == "stim" and not describes_marker(names[column], names)
    ]
    combined = [column for column in triggers if names[column] in COMBINED_TRIGGERS]
    known = {event.label for event in contents.events}
    news: dict[int, list[Event]] = {}
    for column in combined or triggers:
        line = contents.data[:, column]
        found = pulses(line, sfreq).events(sfreq)
        if not found and is_noisy(line):
            _warn_of_analog(names[column], where)
        elif new := [event for event in found if event.label not in known]:
            news[column] = new

    def drawbacks(column: int) -> tuple[bool, bool, bool]:
        is_flag = len({event.label for event in news[column]}) == 1
        return column in guessed, is_side_line(names[column]), is_flag

    added = []
    if news and not contents.has_markers:
        best = min(news, key=drawbacks)
        is_guess, _, is_flag = drawbacks(best)
        # Beside a declared trigger, even a silent one, an unnamed flag is no cue.
        if not (is_guess and is_flag and set(triggers).difference(guessed)):
            added = news.pop(best)
    for column, name in enumerate(names):
        is_input = types[column] == "misc" and ANALOG_INPUTS.fullmatch(undressed(name))
        if is_input and len(pulses(contents.data[:, column], sfreq).codes) > 2:
            news[column] = []
    if news:
        logger.info(
            "%s also has trigger codes in %s; --markers CHANNEL takes the events from there.",
            where,
            listing(names[column] for column in news),
        )
    return contents.events + added


def _warn_of_analog(name: str, where: str) -> None:
    logger.warning("%s: %s is analog and has no clear pulses, so it gives no events.", where, name)
