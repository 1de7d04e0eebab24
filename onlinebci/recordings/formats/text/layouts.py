"""What a text file's columns are: as a known device has them, or as its header says."""

import logging
import re

import numpy as np

from onlinebci.errors import InputError
from onlinebci.recordings.channels import infer_type
from onlinebci.recordings.contents import Channel
from onlinebci.recordings.devices import (
    BRAINFLOW_BOARDS,
    EMOTIV_TITLE,
    MUSE,
    OPENBCI_EEG,
    OPENBCI_INDEX,
    OPENBCI_SIZES,
    OPENBCI_TITLE,
)
from onlinebci.recordings.formats.text.table import Column
from onlinebci.recordings.units import is_unit

logger = logging.getLogger(__name__)

_RATE_TOLERANCE = 3 / 256  # derived: halfway from 256 Hz to 250 Hz
_UNIT_IN_NAME = re.compile(r"(.+?)\s*(?:[(\[]([^()\[\]]+)[)\]]|[_ ]([uµμmn]V|m?s))")


def describe(columns: list[Column], preamble: str, where: str) -> list[Channel]:
    """A channel for each column: as its device has it, or else as its header says."""
    names = [column.name for column in columns]
    keys = {name.upper() for name in names}
    if OPENBCI_TITLE.search(preamble) or OPENBCI_EEG[0].upper() in keys:
        return _openbci(columns, preamble)
    if {"TIMESTAMPS", *MUSE} <= keys or "RAW_TP9" in keys:  # muselsl's, or Mind Monitor's
        return _device_channels([re.sub(r"(?i)^raw_", "", name) for name in names], MUSE)
    if EMOTIV_TITLE.search(preamble):
        return _device_channels(names, [name for name in names if infer_type(name) == "eeg"])
    if len(names) > 1 and not names[0] and names[1]:  # as pandas writes its index
        return [Channel("index"), *describe(columns[1:], preamble, where)]
    is_unnamed = not any(names) or names == [str(number) for number in range(len(names))]
    if is_unnamed and (channels := _brainflow(columns, where)):
        return channels
    stated = re.search(r"(?i)\bunits?\W{1,4}([^\W\d]+)", preamble)
    return [_named(column, stated[1] if stated else "") for column in columns]


def _device_channels(names: list[str], eeg: list[str]) -> list[Channel]:
    """Those of `names` that are in `eeg` are microvolts, and no others are brain signals."""
    keys = {name.casefold() for name in eeg}
    return [
        Channel(name, "eeg", "uV")
        if name.casefold() in keys
        else Channel(name, "stim" if infer_type(name) == "stim" else "misc")
        for name in names
    ]


def _named(column: Column, usual_unit: str) -> Channel:
    if not column.name and _is_unix_time(column):
        return Channel("Timestamp")
    found = _UNIT_IN_NAME.fullmatch(column.name)
    if found and is_unit(unit := found[2] or found[3]):
        return Channel(found[1], unit=unit)
    return Channel(column.name, unit=column.unit.strip("()[]") or usual_unit)


def _openbci(columns: list[Column], preamble: str) -> list[Channel]:
    """An index, the EEG under any names, other sensors and times. Version 5 added the header."""
    stated = re.search(r"(?i)number of channels\D{1,4}(\d+)", preamble)
    n_eeg = int(stated[1]) if stated else 0
    names = [column.name for column in columns]
    if not any(names):
        names = _early_openbci_names(columns, n_eeg)
    if names[-3:-1] == ["Timestamp", "Other"]:  # version 5 does not name its marker column
        names[-2] = "Marker Channel"
    eeg = [name for name in names if infer_type(name) == "eeg"]
    return _device_channels(names, eeg[: n_eeg or None])


def _early_openbci_names(columns: list[Column], n_eeg: int) -> list[str]:
    n_values = sum(column.kind == "number" and _usual(column) < 1e12 for column in columns)
    n_eeg = n_eeg or next((size for size in OPENBCI_SIZES if size < n_values), n_values - 1)
    names = [OPENBCI_INDEX, *OPENBCI_EEG[:n_eeg]]
    names += [f"Aux Channel {number}" for number in range(n_values - len(names))]
    return (names + ["Timestamp"] * len(columns))[: len(columns)]


def _brainflow(columns: list[Column], where: str) -> list[Channel]:
    """BrainFlow's files count packets, and end in Unix time and in later versions a marker."""
    at_end = range(max(len(columns) - 2, min(BRAINFLOW_BOARDS)), len(columns))
    time_column = next((at for at in at_end if _is_unix_time(columns[at])), None)
    if time_column is None:
        return []
    known = BRAINFLOW_BOARDS.get(time_column)
    if not _is_whole(columns[known.counter if known else 0]):
        return []
    if not known or (known.sfreq and not _has_rate(columns[time_column], known.sfreq)):
        raise InputError(
            f"{where} looks like BrainFlow's, from a board whose {len(columns)} columns are not "
            "known here; add a first line that names them."
        )
    board, first = known.device, known.first
    logger.info("Reading %s as BrainFlow's, from a %s; a line of names changes that.", where, board)
    others = [f"Other {column}" for column in range(len(first), time_column)]
    names = [*first, *others, "Timestamp", "Marker Channel"][: len(columns)]
    return _device_channels(names, MUSE + OPENBCI_EEG)


def _has_rate(times: Column, sfreq: float) -> bool:
    """Over spans that are long against a packet's jitter, and of which a pause spoils few."""
    span = max(len(times.values) // 8, 1)
    seconds = np.nanmedian(times.values[span:] - times.values[:-span])
    return bool(abs(seconds * sfreq - span) < _RATE_TOLERANCE * span)


def _is_whole(column: Column) -> bool:
    return column.kind == "number" and not np.any(column.values % 1 > 0)


def _is_unix_time(column: Column) -> bool:
    return 1e9 < _usual(column) < 1e10


def _usual(column: Column) -> float:
    present = column.values[np.isfinite(column.values)] if column.kind == "number" else []
    return float(np.median(present)) if len(present) else 0.0
