"""CSV, TSV and other text, with a row a sample."""

import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from onlinebci.errors import listing
from onlinebci.recordings.assembly.alignment import measured_rate
from onlinebci.recordings.assembly.triggers import is_side_line
from onlinebci.recordings.channels import describes_marker, infer_type
from onlinebci.recordings.contents import Contents, ReadOptions
from onlinebci.recordings.devices import MIND_MONITOR_NOTES, OPENVIBE_EVENTS, STATED_RATES
from onlinebci.recordings.formats.text.layouts import describe
from onlinebci.recordings.formats.text.table import Column, Table
from onlinebci.recordings.formats.text.time_column import is_time, rate_of, time_stamps
from onlinebci.recordings.formats.text.word_columns import has_words, word_events
from onlinebci.recordings.gaps import LONG_GAP, find_gaps
from onlinebci.recordings.naming import channel_key
from onlinebci.recordings.recording import Event

logger = logging.getLogger(__name__)

_STATED_RATE = re.compile(
    r"(?i)\b(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)|sfreq|srate|fs)(?:\W+hz)?\W{1,4}"
    r"(\d+(?:\.\d+|,\d\d?(?!\d))?)(?![.,]?\d) ?(khz)?"
)
_CODE = re.compile(r"-?\d+([.,]\d*)?([eE][+-]?\d+)?")


def read_delimited(path: Path, options: ReadOptions) -> Contents:
    table = Table(path)
    columns = [_codes_as_numbers(column) for column in table.read_columns()]
    channels = describe(columns, table.preamble, path.name)
    numeric = [at for at, column in enumerate(columns) if column.kind == "number"]
    texts = [column for column in columns if column.kind == "text"]
    is_sample = ~_is_note(columns)
    data = np.empty((is_sample.sum(), len(numeric)), np.float32)
    for column in columns:
        if column.kind != "text":
            column.values = column.values[is_sample]
    with np.errstate(over="ignore"):
        for position, at in enumerate(numeric):
            values = columns[at].values
            # Float32 cannot hold Unix time, so times count from the first.
            origin = next(filter(np.isfinite, values), 0) if is_time(channels[at].label) else 0
            data[:, position] = values - origin

    stated_rate = _stated_rate(f"{table.preamble}\n{columns[0].name}")
    contents = Contents(data, stated_rate, [channels[at] for at in numeric])
    stamps = time_stamps(columns, channels, options.rate or contents.sfreq)
    if stamps is not None:
        _use_time_stamps(contents, stamps, options.rate, path)
    _add_labels(contents, texts, np.cumsum(is_sample) - is_sample, options, path)
    return contents


def _codes_as_numbers(column: Column) -> Column:
    """A marker column as a trigger channel, if every one of its cells is a number."""
    if column.kind == "text" and all(map(_CODE.fullmatch, set(column.values))):
        codes = np.array([cell.replace(",", ".") for cell in column.values], float)
        return Column(column.name, column.unit, "number", codes)
    return column


def _is_note(columns: list[Column]) -> np.ndarray:
    """Which rows hold a label and no sample, as Mind Monitor writes its events."""
    named = {channel_key(column.name): column for column in columns}
    signal, notes = map(named.get, MIND_MONITOR_NOTES)
    if signal and notes:
        return np.isnan(signal.values) & (notes.values != "")
    return np.zeros(len(columns[0].values), bool)


def _stated_rate(preamble: str) -> float | None:
    for pattern in STATED_RATES:
        if found := pattern.search(preamble):
            return float(found[1])
    found = _STATED_RATE.search(preamble)
    return float(found[1].replace(",", ".")) * (1000 if found[2] else 1) if found else None


def _use_time_stamps(
    contents: Contents, stamps: np.ndarray, given_rate: float | None, path: Path
) -> None:
    sfreq = given_rate or contents.sfreq
    if not sfreq:
        sfreq = contents.sfreq = rate_of(stamps)
        logger.info("%s: its time column gives %g Hz; --rate overrides.", path.name, sfreq)
    restarts = np.flatnonzero(np.diff(stamps) < -min(LONG_GAP, 100 / sfreq)) + 1
    contents.starts = find_gaps(stamps, sfreq) + restarts.tolist()
    contents.measured_sfreq = measured_rate(stamps, contents.starts)


def _add_labels(
    contents: Contents, texts: list[Column], samples: np.ndarray, options: ReadOptions, path: Path
) -> None:
    """Take events from the columns of text; `samples` is the sample of each row."""
    texts = [column for column in texts if column.name or any(column.values)]
    if options.markers:
        sources = [c for c in texts if channel_key(c.name) == channel_key(options.markers)]
        contents.markers_chosen = bool(sources)
    else:
        sources = _label_columns(texts, [channel.label for channel in contents.channels])
    for column in sources:
        events = word_events(column.values, samples, options.rate or contents.sfreq)
        contents.events += _apart(events) if channel_key(column.name) in OPENVIBE_EVENTS else events
    lines = [ch.label for ch in contents.channels if infer_type(ch.label) == "stim"]
    contents.has_markers = bool(contents.events and lines) and all(map(is_side_line, lines))
    others = [c for c in texts if channel_key(c.name) not in OPENVIBE_EVENTS]
    if unused := [c.name or "(no name)" for c in others if not any(c is s for s in sources)]:
        logger.info(
            "%s: left out the columns %s, which are text or nearly empty; --markers COLUMN takes "
            "events from one.",
            path.name,
            listing(unused),
        )


def _label_columns(texts: list[Column], channels: list[str]) -> list[Column]:
    """The columns that are named as markers are, or failing any trigger those that hold words."""
    names = [*channels, *(column.name for column in texts)]
    triggers = [n for n in names if infer_type(n) == "stim" and not describes_marker(n, names)]
    if not triggers:
        return [c for c in texts if infer_type(c.name) != "misc" and has_words(c.values)]
    named = [column for column in texts if column.name in triggers]
    return [c for c in named if not is_side_line(c.name) and any(c.values)] or named


def _apart(events: list[Event]) -> list[Event]:
    """OpenViBE joins the codes of one sample with colons."""
    return [replace(event, label=code) for event in events for code in event.label.split(":")]
