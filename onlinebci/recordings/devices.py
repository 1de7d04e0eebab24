"""The columns of the text files that OpenBCI's GUI, BrainFlow and Muse's recorders write."""

import re

import numpy as np

from onlinebci.errors import InputError
from onlinebci.recordings.channels import infer_type
from onlinebci.recordings.contents import Channel
from onlinebci.recordings.table import Column
from onlinebci.recordings.units import is_unit

_MUSE = ["TP9", "AF7", "AF8", "TP10"]
_EXG = [f"EXG Channel {number}" for number in range(16)]
# BrainFlow writes no header. Its boards' first columns, by the position of their time column:
_BRAINFLOW_BOARDS = {
    5: ["Sample Index", *_MUSE],  # Muse 2016
    6: ["Sample Index", *_MUSE],  # Muse 2 and S
    13: ["Sample Index", *_EXG[:4]],  # Ganglion
    17: _EXG[:8],  # Unicorn
    22: ["Sample Index", *_EXG[:8]],  # Cyton
    30: ["Sample Index", *_EXG],  # Cyton with Daisy, and the synthetic board
}
_UNIX_TIME = (1e9, 1e10)
_UNIT_IN_NAME = re.compile(r"(.+?)\s*(?:[(\[]([^()\[\]]+)[)\]]|[_ ]([uµμmn]V|m?s))")


def describe(columns: list[Column], preamble: str, where: str) -> list[Channel]:
    """A channel for each column: as its device has it, or else as its header says."""
    if names := _device_names(columns, preamble, where):
        eeg = {name.casefold() for name in _MUSE + _EXG}
        return [
            Channel(name, "eeg", "uV")
            if name.casefold() in eeg
            else Channel(name, "stim" if infer_type(name) == "stim" else "misc")
            for name in names
        ]
    stated = re.search(r"(?i)\bunits?\W{1,4}([^\W\d]+)", preamble)
    channels = [_named(column, stated[1] if stated else "") for column in columns]
    if not columns[0].name and any(column.name for column in columns):  # as pandas writes it
        channels[0].label = "index"
    return channels


def _device_names(columns: list[Column], preamble: str, where: str) -> list[str]:
    """The names of the columns, if the file is a known device's."""
    names = [column.name for column in columns]
    if not any(names):
        if "openbci" in preamble.casefold():
            return _early_openbci(columns, preamble)
        return _brainflow(columns, where)
    keys = [name.upper() for name in names]
    if _EXG[0].upper() in keys or {"TIMESTAMPS", *_MUSE} <= set(keys):  # the latter is muselsl's
        return names
    if "RAW_TP9" in keys:  # Mind Monitor
        return [re.sub(r"(?i)^raw_", "", name) for name in names]
    return []


def _named(column: Column, usual_unit: str) -> Channel:
    found = _UNIT_IN_NAME.fullmatch(column.name)
    if found and is_unit(unit := found[2] or found[3]):
        return Channel(found[1], unit=unit)
    return Channel(column.name, unit=column.unit.strip("()[]") or usual_unit)


def _early_openbci(columns: list[Column], preamble: str) -> list[str]:
    """Before version 5: an index, the EEG, three more sensors, and then up to two times."""
    n_values = sum(column.kind == "number" and _usual(column) < 1e12 for column in columns)
    stated = re.search(r"(?i)number of channels\D{1,4}(\d+)", preamble)
    names = ["Sample Index", *_EXG[: int(stated[1]) if stated else n_values - 4]]
    names += [f"Accel Channel {number}" for number in range(n_values - len(names))]
    return (names + ["Timestamp"] * len(columns))[: len(columns)]


def _brainflow(columns: list[Column], where: str) -> list[str]:
    """BrainFlow's files end in Unix time, and in later versions a marker."""
    low, high = _UNIX_TIME
    at_end = range(max(len(columns) - 2, min(_BRAINFLOW_BOARDS)), len(columns))
    time_column = next((at for at in at_end if low < _usual(columns[at]) < high), None)
    if time_column is None:
        return []
    if time_column not in _BRAINFLOW_BOARDS:
        raise InputError(
            f"{where} looks like BrainFlow's, from a board whose {len(columns)} columns are not "
            "known here; add a first line that names them."
        )
    first = _BRAINFLOW_BOARDS[time_column]
    others = [f"Other {column}" for column in range(len(first), time_column)]
    return [*first, *others, "Timestamp", "Marker Channel"][: len(columns)]


def _usual(column: Column) -> float:
    present = column.values[np.isfinite(column.values)] if column.kind == "number" else []
    return float(np.median(present)) if len(present) else 0.0
