"""What its values tell of a channel: whether it holds codes, a count, a clock or a slow reading."""

import numpy as np

from onlinebci.recordings.devices import IDLE_CODES, STATUS_BITS_FROM, UNPLUGGED_PINS
from onlinebci.recordings.trigger_line import SLACK

_PROBE = 2000  # samples that clear an ordinary channel, before a whole column is searched
_FEW_CODES = 8
_MAX_CODES = 64
_SMALL_CODE = 16
_LARGEST_STATE = 2**15 - 2  # beyond it, a level that is held is a converter's limit


def type_by_values(column: np.ndarray) -> str | None:
    """The type of a column that is no signal, whatever its name says; None for an electrode."""
    if len(column) < 50 or not (_is_stepped(column[:_PROBE]) or _is_rising(column[:_PROBE])):
        return None
    values = column[np.isfinite(column)]
    if len(values) < 50 or values.min() == values.max():
        return None
    if _is_stepped(values):
        return _type_of_steps(snapped(values))
    return "misc" if _is_rising(values) else None


def _is_stepped(values: np.ndarray, most_changes: float = 0.1) -> bool:
    return bool(np.sum(values[1:] != values[:-1]) < most_changes * len(values))


def _type_of_steps(values: np.ndarray) -> str | None:
    """Codes, a reading such as a battery's, or else an electrode that seldom leaves its rail."""
    onsets = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    lengths = np.diff(onsets, append=len(values))
    levels, index, visits = np.unique(values[onsets], return_inverse=True, return_counts=True)
    if len(levels) < 2:
        return None
    usual = np.bincount(index, weights=lengths).argmax()
    rest, others = float(levels[usual]), np.arange(len(levels)) != usual
    whole = not np.any(levels % 1)
    recurring = np.median(visits[others]) > 1
    brief = np.median(lengths[index != usual]) < 3
    if rest == 0 or rest in (*IDLE_CODES, UNPLUGGED_PINS) or _is_status_word(rest, recurring):
        are_codes = whole or recurring or (not brief and len(levels) <= _FEW_CODES)
    elif abs(rest) > _LARGEST_STATE or (abs(rest) > _SMALL_CODE and -rest in levels):
        return "misc" if not brief and len(levels) > _FEW_CODES else None
    elif abs(levels).max() < _SMALL_CODE:
        are_codes = whole or (recurring and len(levels) <= _FEW_CODES)
    else:  # a heart rate wanders among many neighbouring values
        are_codes = (
            whole and recurring and len(levels) <= _FEW_CODES and not _wanders(levels, index)
        )
    if are_codes and len(levels) <= _MAX_CODES:
        return "stim"
    return None if brief else "misc"


def _is_status_word(rest: float, recurring: bool) -> bool:
    return recurring and rest % STATUS_BITS_FROM == 0 and int(abs(rest)).bit_count() > 1


def _wanders(levels: np.ndarray, index: np.ndarray) -> bool:
    return len(levels) > 3 and bool(np.mean(abs(np.diff(index)) == 1) > 0.9)


def is_analog(values: np.ndarray) -> bool:
    present = values[np.isfinite(values)]
    return not _is_stepped(present, 0.5) and bool(np.any(present % 1))


def snapped(codes: np.ndarray) -> np.ndarray:
    """Whole numbers, if `codes` miss them only as a file's scaling makes them: 0.9995 for 1."""
    whole = np.round(np.nan_to_num(codes, posinf=0, neginf=0))
    return np.round(codes) if whole.any() and not np.any(abs(codes - whole) > SLACK) else codes


def _is_rising(values: np.ndarray) -> bool:
    """Whether it never falls, or else counts in equal steps and wraps round."""
    with np.errstate(all="ignore"):
        steps = np.diff(values)
        usual = np.median(steps)
    return bool((steps >= 0).all() or (usual > 0 and np.mean(steps == usual) > 0.9))
