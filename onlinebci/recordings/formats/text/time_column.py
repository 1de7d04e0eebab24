"""The sampling rate and the gaps that a text file's time column shows."""

import math
import re
import warnings

import numpy as np

from onlinebci.recordings.assembly.alignment import measured_rate
from onlinebci.recordings.contents import Channel
from onlinebci.recordings.devices import EMOTIV_TIME
from onlinebci.recordings.formats.text.table import Column
from onlinebci.recordings.gaps import find_gaps

_TIME_NAME = re.compile(r"(?i)t|sec(ond)?s?|ms|zeit|temps|tiempo|.*time.*")
_SECONDS_PER = {
    **dict.fromkeys(("s", "sec", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs"), 1e-6),
}
_SCALES = (1.0, 1e-3, 1e-6, 1e-9)
_USUAL_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)
_LEAST_RATE = 20.0  # Hz; a time column without a unit that is slower may not be in seconds
_DAY = 86400.0
_STRAY_STEPS = 1.5


def is_time(label: str) -> bool:
    return bool(_TIME_NAME.fullmatch(label))


def time_stamps(
    columns: list[Column], channels: list[Channel], sfreq: float | None
) -> np.ndarray | None:
    """Seconds from the first row, by the best time column; None if none is of a known unit."""
    pairs = sorted(zip(columns, channels, strict=True), key=lambda pair: pair[0].kind == "clock")
    for column, channel in pairs:
        if not (column.kind == "clock" or (column.kind == "number" and is_time(channel.label))):
            continue
        values = _without_strays(column.values + _milliseconds(column, columns))
        known = np.flatnonzero(np.isfinite(values))
        if len(known) < 2:
            continue
        if column.kind == "clock":
            values[known] = np.unwrap(values[known], period=_DAY)
        step = _usual_step(times := _filled(values, known))
        unit = "s" if column.kind == "clock" else channel.unit or channel.label
        if step > 0 and (scale := _seconds_per(unit, times[0], step, sfreq)):
            return (times - times[0]) * scale
    return None


def _milliseconds(column: Column, columns: list[Column]) -> np.ndarray | float:
    """The seconds to add to a column of whole seconds, where another holds the rest."""
    whole, rest = EMOTIV_TIME
    parts = (c.values / 1000 for c in columns if c.name.casefold() == rest and c.kind == "number")
    return next(parts, 0.0) if column.name.casefold() == whole else 0.0


def _without_strays(times: np.ndarray) -> np.ndarray:
    """NaN for a lone 0 or -1 that stands for a missing stamp, far below those around it."""
    if len(times) < 4:
        return times
    around = np.minimum(np.r_[times[1], times[:-1]], np.r_[times[1:], times[-2]])
    onward = np.r_[True, times[2:] >= times[:-2], True]  # unlike a clock that starts again
    with warnings.catch_warnings(action="ignore"):  # a column of NaN
        far = around - times > _STRAY_STEPS * np.nanquantile(np.diff(times), 0.99)
    return np.where((times <= 0) & onward & far, np.nan, times)


def _filled(times: np.ndarray, known: np.ndarray) -> np.ndarray:
    """`times` with the missing ones in line with the `known` rows, also at either end."""
    rows = np.arange(len(times))
    inside = np.interp(rows, known, times[known])
    step = _usual_step(inside[known[0] : known[-1] + 1])
    return inside + step * (rows - rows.clip(known[0], known[-1]))


def rate_of(stamps: np.ndarray) -> float:
    """The nominal rate behind `stamps`, which may be rounded, bunched or broken by gaps."""
    rough = 1 / _usual_step(stamps)
    rate = measured_rate(stamps, find_gaps(stamps, rough)) or rough
    steps = np.diff(stamps)
    on_arrival = np.median(np.abs(steps * rate - 1)) > 1e-3 or np.mean(steps <= 0) > 0.1
    nearest = min(_USUAL_RATES, key=lambda usual: abs(usual - rate))
    if math.isclose(rate, nearest, rel_tol=0.01 if on_arrival else 1e-4):
        return float(nearest)
    return float(round(rate)) if math.isclose(rate, round(rate), rel_tol=1e-4) else round(rate, 3)


def _usual_step(times: np.ndarray) -> float:
    lag = min(max(len(times) // 8, 1), 256)  # long enough to span a burst
    return float(np.median(times[lag:] - times[:-lag]) / lag)


def _seconds_per(unit: str, first: float, step: float, sfreq: float | None) -> float | None:
    if stated := _SECONDS_PER.get(unit.casefold()):
        return stated
    for scale in _SCALES:
        is_unix_time = 1e9 < first * scale < 1e10
        if is_unix_time or (sfreq and 0.4 < step * scale * sfreq < 2.5):
            return scale
    return 1.0 if not sfreq and step <= 1 / _LEAST_RATE else None
