"""Trigger channels: telling them by their values, and reading events from them."""

import logging
from collections.abc import Sequence

import numpy as np

from onlinebci.errors import listing
from onlinebci.labels import label_text
from onlinebci.recordings.channels import find_columns
from onlinebci.recordings.contents import Contents
from onlinebci.recordings.recording import Event

logger = logging.getLogger(__name__)

_PROBE = 2000  # samples that clear an ordinary channel, before a whole column is searched
_FEW_CODES = 8
_MAX_CODES = 64
_SLACK = 0.06
_STATE_SECONDS = 0.5
_COMBINED = ("STI 014", "STI101")  # in FIF, the sum of the single trigger lines


def type_by_values(column: np.ndarray) -> str | None:
    """The type of a column that is no signal, whatever its name says: codes, a count or a clock."""
    if len(column) < 50 or not (_is_stepped(column[:_PROBE]) or _is_rising(column[:_PROBE])):
        return None
    values = column[np.isfinite(column)]
    if len(values) < 50 or values.min() == values.max():
        return None
    if _is_stepped(values) and _are_codes(values):
        return "stim"
    return "misc" if _is_rising(values) else None


def _is_stepped(values: np.ndarray, most_changes: float = 0.1) -> bool:
    return bool(np.sum(values[1:] != values[:-1]) < most_changes * len(values))


def _are_codes(values: np.ndarray) -> bool:
    """Whether they are few, and whole or held, unlike the escapes of an electrode from its rail."""
    codes, counts = np.unique(values, return_counts=True)
    is_signal = len(codes) > _FEW_CODES and np.median(counts) == 1 and np.any(_snapped(codes) % 1)
    return len(codes) <= _MAX_CODES and not is_signal


def _is_analog(values: np.ndarray) -> bool:
    present = values[np.isfinite(values)]
    return not _is_stepped(present, 0.5) and bool(np.any(present % 1))


def _snapped(codes: np.ndarray) -> np.ndarray:
    """Whole numbers, if `codes` miss them only as a file's scaling makes them: 0.9995 for 1."""
    whole = np.round(np.nan_to_num(codes, posinf=0, neginf=0))
    return np.round(codes) if whole.any() and not np.any(abs(codes - whole) > _SLACK) else codes


def _is_rising(values: np.ndarray) -> bool:
    """Whether it never falls, or else counts in equal steps and wraps round."""
    with np.errstate(all="ignore"):
        steps = np.diff(values)
        usual = np.median(steps)
    return bool((steps >= 0).all() or (usual > 0 and np.mean(steps == usual) > 0.9))


def code_onsets(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """First sample and length of each run of one code, other than the resting code.

    That is 0, or on a line that is never 0 the code that it holds most of the time.
    """
    codes = np.nan_to_num(codes, posinf=0, neginf=0)
    onsets, lengths = _runs(codes)
    values, index = np.unique(codes[onsets], return_inverse=True)
    held = np.bincount(index, weights=lengths)
    idles_high = 0 not in values and held.max() > 0.8 * len(codes)
    active = codes[onsets] != (values[held.argmax()] if idles_high else 0)
    return onsets[active], lengths[active]


def channel_events(codes: np.ndarray, sfreq: float) -> list[Event]:
    """An event wherever a trigger channel takes a new code. A held code has a duration."""
    return _as_events(codes, *code_onsets(codes), sfreq)


def _states_or_pulses(codes: np.ndarray, sfreq: float) -> list[Event]:
    """The events of a channel, where 0 is a label too if its codes are held as states."""
    pulses = channel_events(codes, sfreq)
    if not pulses or np.median([event.duration for event in pulses]) < _STATE_SECONDS:
        return pulses
    return _as_events(codes, *_runs(codes), sfreq)


def _as_events(
    codes: np.ndarray, onsets: np.ndarray, lengths: np.ndarray, sfreq: float
) -> list[Event]:
    return [
        Event(int(onset), label_text(codes[onset]), float(length / sfreq) if length > 1 else 0.0)
        for onset, length in zip(onsets, lengths, strict=True)
    ]


def _runs(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    onsets = np.flatnonzero(np.r_[True, codes[1:] != codes[:-1]])
    lengths = np.diff(onsets, append=len(codes))
    present = np.isfinite(codes[onsets])
    return onsets[present], lengths[present]


def all_events(
    contents: Contents,
    names: Sequence[str],
    types: Sequence[str],
    sfreq: float,
    markers: str | None,
    where: str,
) -> list[Event]:
    """The file's events with those of its trigger channel, or only those of channel `markers`."""
    if contents.markers_chosen:
        return contents.events
    if markers:
        (column,) = find_columns([markers], names, where)
        return _states_or_pulses(_snapped(contents.data[:, column]), sfreq)
    triggers = [column for column, kind in enumerate(types) if kind == "stim"]
    combined = [column for column in triggers if names[column] in _COMBINED]
    known = {event.label for event in contents.events}
    news = {}
    for column in combined or triggers:
        codes = _snapped(contents.data[:, column])
        if _is_analog(codes):
            logger.warning("%s: %s is analog, so it gives no events.", where, names[column])
        elif new := [event for event in channel_events(codes, sfreq) if event.label not in known]:
            news[names[column]] = new
    added = news.pop(next(iter(news))) if news and not contents.has_markers else []
    if news:
        logger.info(
            "%s also has trigger codes in %s; --markers CHANNEL takes the events from there.",
            where,
            listing(news),
        )
    return contents.events + added
