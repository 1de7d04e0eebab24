"""The events of an NWB file: its trials and other tables of times, and its series of markers."""

import logging
import re
from typing import Any

import numpy as np
from hdmf.common import DynamicTable, VectorData
from pynwb import NWBFile, TimeSeries
from pynwb.misc import IntervalSeries

from onlinebci.errors import listing
from onlinebci.labels import label_text
from onlinebci.recordings.assembly.alignment import nearest_samples
from onlinebci.recordings.channels import infer_type
from onlinebci.recordings.contents import Contents, ReadOptions
from onlinebci.recordings.recording import Event

logger = logging.getLogger(__name__)

Marks = tuple[np.ndarray, list[str], np.ndarray]
"""Onsets in seconds, labels, and durations in seconds."""

_ONSETS = ("start_time", "timestamp")
_LIKELY_LABELS = ("trial_type", "condition", "label", "class", "cue", "stimulus", "event_type")
_MOST_LABELS = 16  # in a column that is not named as labels are
_NO_WORD = re.compile(r"-?\d|True$|False$")
_SLOWEST_LINE = 8.0  # Hz; cues come more slowly


def times_of(series: TimeSeries) -> np.ndarray:
    """Of each sample, in seconds."""
    if series.timestamps is not None:
        return np.asarray(series.timestamps[:], float)
    return (series.starting_time or 0.0) + np.arange(len(series.data)) / series.rate


def is_marker_series(series: TimeSeries) -> bool:
    """Whether it holds a label for each event, and not a value for each moment."""
    if series.timestamps is None or len(getattr(series.data, "shape", ())) != 1:
        return False
    if isinstance(series, IntervalSeries) or series.data.dtype.kind in "OSU":
        return True
    times = times_of(series)
    is_sparse = len(times) < 2 or len(times) < _SLOWEST_LINE * np.ptp(times)
    return is_sparse and (series.data.dtype.kind in "iu" or infer_type(series.name) == "stim")


def add_events(
    contents: Contents,
    file: NWBFile,
    series: list[TimeSeries],
    stamps: np.ndarray,
    options: ReadOptions,
    where: str,
) -> None:
    """From every table and series of markers, unless `--markers` names one, or a column."""
    sources = {each.name: _series_marks(each) for each in series if is_marker_series(each)}
    columns: dict[str, Marks] = {}
    for table in file.objects.values():
        if isinstance(table, DynamicTable) and set(_ONSETS) & set(table.colnames):
            own = _table_marks(table)
            columns = own | columns if table is not file.trials else columns | own
            name = "BAD" if table is file.invalid_times else _label_column(own)
            sources[table.name] = own.get(name) or _marks(table, [name or table.name] * len(table))
            if name in own and len(own) > 1 and not options.markers:
                logger.info(
                    "%s: its %s are labelled by %s; --markers chooses among %s.",
                    *(where, table.name, name, listing(own)),
                )
    if options.markers:
        chosen = (columns | sources).get(options.markers)
        contents.markers_chosen = chosen is not None
        sources = {name: marks for name, marks in sources.items() if name == "invalid_times"}
        sources |= {options.markers: chosen} if chosen else {}
    for onsets, labels, durations in sources.values():
        known = np.flatnonzero(np.isfinite(onsets) & (onsets <= stamps[-1]))
        samples = nearest_samples(stamps, onsets[known], contents.sfreq or 1.0).tolist()
        lasting = np.nan_to_num(durations[known]).tolist()
        contents.events += map(Event, samples, (labels[row] for row in known), lasting)
    contents.has_markers = any(event.label != "BAD" for event in contents.events)


def _series_marks(series: TimeSeries) -> Marks:
    times, values = times_of(series), np.asarray(series.data[:])
    if isinstance(series, IntervalSeries):  # a positive value begins one
        times = times[values > 0]
        return times, [series.name] * len(times), np.zeros(len(times))
    return times, list(map(label_text, values)), np.zeros(len(times))


def _table_marks(table: DynamicTable) -> dict[str, Marks]:
    """As each column that has one plain value a row would label it."""
    found = {}
    for name in table.colnames:
        column: Any = table[name]
        if type(column) is VectorData and np.ndim(values := column.data[:]) == 1:
            is_time = name in (*_ONSETS, "stop_time", "duration") or name.endswith("_time")
            if not is_time:
                found[name] = _marks(table, list(map(label_text, values)))
    return found


def _marks(table: DynamicTable, labels: list[str]) -> Marks:
    onsets = np.asarray(table[next(filter(table.colnames.__contains__, _ONSETS))].data[:], float)
    stops = table["stop_time"].data[:] if "stop_time" in table.colnames else onsets
    return onsets, labels, stops - onsets


def _label_column(columns: dict[str, Marks]) -> str:
    """The one that is named as labels are, or else the first with a few values: words, if any."""
    if named := [
        name for likely in _LIKELY_LABELS for name in columns if name.casefold() == likely
    ]:
        return named[0]
    few = {
        name: set(labels)
        for name, (_, labels, _) in columns.items()
        if 1 < len(set(labels)) <= min(_MOST_LABELS, len(labels) / 2)
    }
    return min(few, key=lambda name: any(map(_NO_WORD.match, few[name])), default="")
