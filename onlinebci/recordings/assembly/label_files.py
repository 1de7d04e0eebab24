"""Labels and targets that are kept apart from the signal, in a variable or a file."""

import logging
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from onlinebci.errors import InputError, listing
from onlinebci.labels import label_text
from onlinebci.recordings.assembly.bids import use_event_table
from onlinebci.recordings.assembly.paths import beside
from onlinebci.recordings.assembly.triggers import channel_events
from onlinebci.recordings.assembly.values import type_by_values
from onlinebci.recordings.channels import infer_type
from onlinebci.recordings.contents import Channel, Contents, ReadOptions
from onlinebci.recordings.formats.matlab.variables import is_numeric, read_variables
from onlinebci.recordings.formats.text.cells import is_missing, is_number
from onlinebci.recordings.formats.text.table import Column, Table
from onlinebci.recordings.formats.text.word_columns import has_words, word_events
from onlinebci.recordings.naming import matching_columns, unique_names
from onlinebci.recordings.recording import Event
from onlinebci.text import read_text, table_lines

logger = logging.getLogger(__name__)

_NUMBERED = re.compile(r'[-+.\d][-+.\deE]*"?[\s,;]+\S')  # a row of a table, begun by a number
_ONSET = re.compile(r'(?im)(^|[\t;,])[ "]*onset\b')
_SUFFIXES = (".mat", ".txt", ".csv", ".tsv")
_HEADER = re.compile(r"y|class(es)?|(true_?|class_?)?labels?", re.IGNORECASE)
# GDF codes of the Graz data sets: cues of the classes 1 to 4, and one whose class is withheld.
_GRAZ_CUES = {"1": "769", "2": "770", "3": "771", "4": "772"}
_GRAZ_CODES = (*_GRAZ_CUES.values(), "783")


class Labels(NamedTuple):
    """Labels or targets as they are stored, with the names of a table's columns."""

    name: str
    values: np.ndarray
    columns: tuple[str, ...] = ()


def attach_label_file(contents: Contents, path: Path, options: ReadOptions) -> None:
    """Apply the file that `--labels` names for the recording at `path`."""
    if not options.labels or contents.labels_chosen:
        return
    source = label_file(path, options.labels)
    if source.suffix.casefold() != ".mat" and _ONSET.search(read_text(source)):
        use_event_table(contents, source, options)
        return
    labels, sfreq = read_labels(source), options.rate or contents.sfreq
    names = unique_names(channel.label for channel in contents.channels)
    is_channel = options.markers and matching_columns([options.markers], names)[0]
    is_short = len(contents.data) not in labels.values.shape
    if options.markers and is_channel and is_short and sfreq and not contents.markers_chosen:
        contents.events = channel_events(contents.data, names, options.markers, sfreq, path.name)
        contents.markers_chosen = True  # its pulses are the cues that the labels are for
    attach_labels(contents, labels)


def label_file(recording: Path, labels: str | Path) -> Path:
    """The file `labels`; or if that is a folder, the file in it that is named as `recording` is."""
    source = Path(labels)
    if source.is_file():
        return source
    if source.is_dir():
        for suffix in _SUFFIXES:
            found = beside(source / recording.name, recording.stem + suffix)
            if found and not found.samefile(recording):
                return found
        raise InputError(f"{source} holds no labels for {recording.name}; name their file itself.")
    raise InputError(f"--labels {labels} is no file, nor a variable of {recording.name}; check it.")


def read_labels(path: Path) -> Labels:
    """A MATLAB file's one array, or a text file's rows."""
    if path.suffix.casefold() != ".mat":
        return _text_labels(path)
    arrays = {name: array for name, array in read_variables(path).items() if array.ndim}
    named = {name: array for name, array in arrays.items() if _HEADER.fullmatch(name)}
    if len(named or arrays) != 1:
        raise InputError(
            f"Cannot tell the labels among {listing(arrays)} in {path}; save them alone."
        )
    return Labels(*(named or arrays).popitem())


def _text_labels(path: Path) -> Labels:
    """Labels in a line, a label a line, a table with a column of labels, or one of targets."""
    lines = [line.strip(' \t",;') for line in table_lines(path)]
    if len(lines) < 2:
        return Labels(path.stem, np.array(re.split(r"[\s,;]+", "".join(lines))))
    if _NUMBERED.match(lines[-1]) or (_names_labels(lines[0]) and not _names_labels(lines[1])):
        columns = Table(path).read_columns()
        if _counts_rows(columns[0]):
            columns = columns[1:]
        labelled = [column for column in columns if infer_type(column.name) == "stim"]
        if len(labelled or columns) == 1:
            (column,) = labelled or columns
            return Labels(column.name or path.stem, column.values)
        if all(column.kind == "number" for column in columns):
            values = np.column_stack([column.values for column in columns])
            return Labels("target", values, tuple(column.name for column in columns))
    return Labels(path.stem, np.array(lines[1:] if _has_heading(lines) else lines))


def _has_heading(lines: list[str]) -> bool:
    """Whether the first line is unlike the others, which are numbers or labels that repeat."""
    first, others = lines[0], Counter(lines[1:])
    if is_number(first) or is_missing(first) or first in others:
        return False
    return bool(_HEADER.fullmatch(first)) or all(map(is_number, others)) or min(others.values()) > 1


def _names_labels(line: str) -> bool:
    """Whether it is a header such as "trial,label"."""
    return {"misc", "stim"} <= set(map(infer_type, re.split(r"[\t,;]", line)))


def _counts_rows(column: Column) -> bool:
    return column.kind == "number" and bool(np.all(np.diff(column.values) == 1))


def attach_labels(contents: Contents, labels: Labels) -> None:
    """Use `labels` as one for each trial or cue, or as targets for each sample."""
    n_samples, values = len(contents.data), labels.values
    cues = _cues(contents)
    if values.size == len(cues):
        _relabel(contents, cues, labels)
    elif values.shape == (n_samples,) and not is_numeric(values) and has_words(values):
        contents.events = word_events(values, np.arange(n_samples), contents.sfreq)
        contents.has_markers = True
    elif values.ndim < 3 and n_samples in values.shape:
        _attach_targets(contents, labels)
    else:
        raise InputError(
            f"The labels {labels.name} have the shape {values.shape}, for {len(cues)} trials or "
            f"cues and {n_samples} samples; name the right ones with --labels, or check --axes."
        )


def _relabel(contents: Contents, cues: list[Event], labels: Labels) -> None:
    texts = [label_text(value) for value in labels.values.ravel()]
    if cues and cues[0].label in _GRAZ_CODES:
        texts = [_GRAZ_CUES.get(text, text) for text in texts]
    if withheld := texts.count("nan"):
        logger.info("Left out %d cues whose label in %s is NaN.", withheld, labels.name)
    replaced = set(contents.events if contents.stored_trials else cues)
    contents.events = [event for event in contents.events if event not in replaced] + [
        replace(cue, label=text) for cue, text in zip(cues, texts, strict=True) if text != "nan"
    ]
    contents.has_markers = True


def _cues(contents: Contents) -> list[Event]:
    if contents.stored_trials:
        starts = sorted({0, *contents.starts})
        # Epochs have their events at time zero, which new labels must not move.
        own = len(contents.events) == len(starts)
        return contents.events if own else [Event(start, "") for start in starts]
    return [event for event in contents.events if event.label in _GRAZ_CODES] or contents.events


def _attach_targets(contents: Contents, labels: Labels) -> None:
    n_samples = len(contents.data)
    values = labels.values if len(labels.values) == n_samples else labels.values.T
    columns = values.reshape(n_samples, -1).astype(np.float32)
    # train_dg and test_dg are the same fingers, so they must get the same names.
    stem = re.sub(r"(?i)_?(train|test)_?", "", labels.name.rpartition(".")[2]) or "target"
    if columns.shape[1] == 1:
        channels = [Channel(stem, type_by_values(columns[:, 0]) or "misc")]
    else:
        names = labels.columns or [""] * columns.shape[1]
        channels = [Channel(name or f"{stem}{n}", "misc") for n, name in enumerate(names, start=1)]
    contents.add_channels(columns, channels)
