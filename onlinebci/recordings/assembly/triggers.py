"""Reading events from trigger channels."""

import logging
from collections.abc import Sequence

import numpy as np

from onlinebci.errors import listing
from onlinebci.labels import label_text
from onlinebci.recordings.assembly.values import is_analog, snapped
from onlinebci.recordings.channels import find_columns
from onlinebci.recordings.contents import Contents
from onlinebci.recordings.recording import Event

logger = logging.getLogger(__name__)

_STATE_SECONDS = 0.5
_COMBINED = ("STI 014", "STI101")  # in FIF, the sum of the single trigger lines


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


def _pulses(codes: np.ndarray, sfreq: float) -> list[Event]:
    """An event wherever a trigger channel takes a new code. A held code has a duration."""
    return _as_events(codes, *code_onsets(codes), sfreq)


def _states_or_pulses(codes: np.ndarray, sfreq: float) -> list[Event]:
    """The events of a channel, where 0 is a label too if its codes are held as states."""
    pulses = _pulses(codes, sfreq)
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
        return _states_or_pulses(snapped(contents.data[:, column]), sfreq)
    triggers = [column for column, kind in enumerate(types) if kind == "stim"]
    combined = [column for column in triggers if names[column] in _COMBINED]
    known = {event.label for event in contents.events}
    news = {}
    for column in combined or triggers:
        codes = snapped(contents.data[:, column])
        if is_analog(codes):
            logger.warning("%s: %s is analog, so it gives no events.", where, names[column])
        elif new := [event for event in _pulses(codes, sfreq) if event.label not in known]:
            news[names[column]] = new
    added = news.pop(next(iter(news))) if news and not contents.has_markers else []
    if news:
        logger.info(
            "%s also has trigger codes in %s; --markers CHANNEL takes the events from there.",
            where,
            listing(news),
        )
    return contents.events + added
