"""Labels and targets that are kept apart from the signal, in a variable or a file."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from onlinebci.errors import InputError, listing
from onlinebci.labels import label_text
from onlinebci.recordings.bids import use_event_table
from onlinebci.recordings.contents import Channel, Contents, ReadOptions
from onlinebci.recordings.mat_file import read_variables
from onlinebci.recordings.paths import beside
from onlinebci.recordings.recording import Event
from onlinebci.recordings.table import Table
from onlinebci.recordings.text import read_text, table_lines
from onlinebci.recordings.triggers import type_by_values

_SUFFIXES = (".mat", ".txt", ".csv", ".tsv")
_HEADER = re.compile(r"y|class(es)?|(true_?|class_?)?labels?", re.IGNORECASE)
# GDF codes of the Graz data sets: cues of the classes 1 to 4, and one whose class is withheld.
_GRAZ_CUES = {"1": "769", "2": "770", "3": "771", "4": "772"}
_GRAZ_HIDDEN_CUE = "783"


def attach_label_file(contents: Contents, path: Path, options: ReadOptions) -> None:
    """Apply the file that `--labels` names for the recording at `path`."""
    if not options.labels or contents.labels_chosen:
        return
    source = label_file(path, options.labels)
    if source.suffix.casefold() != ".mat" and re.search(r'(?im)^[ "]*onset\b', read_text(source)):
        use_event_table(contents, source, options)
    else:
        name, values = read_labels(source)
        attach_labels(contents, values, name)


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


def read_labels(path: Path) -> tuple[str, np.ndarray]:
    """The name and the values of a MATLAB file's one array, or of a text file's rows."""
    if path.suffix.casefold() == ".mat":
        arrays = {name: array for name, array in read_variables(path).items() if array.ndim}
        named = {name: array for name, array in arrays.items() if _HEADER.fullmatch(name)}
        if len(named or arrays) != 1:
            raise InputError(
                f"Cannot tell the labels among {listing(arrays)} in {path}; save them alone."
            )
        return (named or arrays).popitem()
    lines = [line.strip(' \t",;') for line in table_lines(path)]
    if len(lines) == 1:
        lines = re.split(r"[\s,;]+", lines[0])
    elif lines and re.fullmatch(r"[-+\d.eE]+([\s,;]+[-+\d.eE]+)+", lines[-1]):
        columns = Table(path).read_columns()
        return "target", np.column_stack([column.values for column in columns])
    return path.stem, np.array(lines[1:] if lines and _HEADER.fullmatch(lines[0]) else lines)


def attach_labels(contents: Contents, values: np.ndarray, name: str) -> None:
    """Use `values` as a label for each trial or cue, or as targets for each sample."""
    n_samples = len(contents.data)
    cues = _cues(contents)
    if values.size == len(cues):
        labels = [label_text(value) for value in values.ravel()]
        if cues and cues[0].label in (_GRAZ_HIDDEN_CUE, *_GRAZ_CUES.values()):
            labels = [_GRAZ_CUES.get(label, label) for label in labels]
        replaced = set(contents.events if contents.stored_trials else cues)
        others = [event for event in contents.events if event not in replaced]
        relabelled = (replace(cue, label=label) for cue, label in zip(cues, labels, strict=True))
        contents.events = [*others, *relabelled]
        contents.has_markers = True
    elif values.ndim < 3 and n_samples in values.shape:
        _attach_targets(contents, values if len(values) == n_samples else values.T, name)
    else:
        raise InputError(
            f"The labels {name} have the shape {values.shape}, for {len(cues)} trials or cues and "
            f"{n_samples} samples; name the right ones with --labels, or check --axes."
        )


def _cues(contents: Contents) -> list[Event]:
    if contents.stored_trials:
        return [Event(start, "") for start in sorted({0, *contents.starts})]
    graz_codes = (_GRAZ_HIDDEN_CUE, *_GRAZ_CUES.values())
    return [event for event in contents.events if event.label in graz_codes] or contents.events


def _attach_targets(contents: Contents, values: np.ndarray, name: str) -> None:
    columns = values.reshape(len(values), -1).astype(np.float32)
    # train_dg and test_dg are the same fingers, so they must get the same names.
    stem = re.sub(r"(?i)_?(train|test)_?", "", name.rpartition(".")[2]) or "target"
    if columns.shape[1] == 1:
        channels = [Channel(stem, type_by_values(columns[:, 0]) or "misc")]
    else:
        channels = [Channel(f"{stem}{n + 1}", "misc") for n in range(columns.shape[1])]
    contents.add_channels(columns, channels)
