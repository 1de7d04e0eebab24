"""What its values tell of a channel: whether it holds codes, a count or a clock."""

import numpy as np

_PROBE = 2000  # samples that clear an ordinary channel, before a whole column is searched
_FEW_CODES = 8
_MAX_CODES = 64
_SLACK = 0.06  # over half a step of an EDF channel that counts in tenths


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
    is_signal = len(codes) > _FEW_CODES and np.median(counts) == 1 and np.any(snapped(codes) % 1)
    return len(codes) <= _MAX_CODES and not is_signal


def is_analog(values: np.ndarray) -> bool:
    present = values[np.isfinite(values)]
    return not _is_stepped(present, 0.5) and bool(np.any(present % 1))


def snapped(codes: np.ndarray) -> np.ndarray:
    """Whole numbers, if `codes` miss them only as a file's scaling makes them: 0.9995 for 1."""
    whole = np.round(np.nan_to_num(codes, posinf=0, neginf=0))
    return np.round(codes) if whole.any() and not np.any(abs(codes - whole) > _SLACK) else codes


def _is_rising(values: np.ndarray) -> bool:
    """Whether it never falls, or else counts in equal steps and wraps round."""
    with np.errstate(all="ignore"):
        steps = np.diff(values)
        usual = np.median(steps)
    return bool((steps >= 0).all() or (usual > 0 and np.mean(steps == usual) > 0.9))
