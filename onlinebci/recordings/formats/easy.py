"""Neuroelectrics' .easy: text with the electrodes, any other sensors, the trigger and Unix time."""

import logging
import re
from pathlib import Path

import numpy as np

from onlinebci.errors import InputError
from onlinebci.recordings.assembly.alignment import measured_rate
from onlinebci.recordings.assembly.paths import beside
from onlinebci.recordings.contents import Channel, Contents, ReadOptions
from onlinebci.recordings.formats.text.table import Table
from onlinebci.recordings.formats.text.time_column import rate_of
from onlinebci.recordings.gaps import find_gaps
from onlinebci.text import read_text

logger = logging.getLogger(__name__)

_ELECTRODE_COUNTS = (32, 20, 8)  # of its devices
_OTHER_SENSORS = {  # by the columns that they take; the last is an optional input
    0: (),
    1: ("Aux",),
    3: ("AccX", "AccY", "AccZ"),
    4: ("AccX", "AccY", "AccZ", "Aux"),
}


def read_easy(path: Path, options: ReadOptions) -> Contents:
    """The .info file beside it names the electrodes."""
    columns = Table(path).read_columns()
    info = read_text(found) if (found := beside(path, f"{path.stem}.info")) else ""
    names = re.findall(r"(?m)^\s*Channel \d+: *(.*?)\s*$", info)
    fitting = (
        n for n in (len(names), *_ELECTRODE_COUNTS) if len(columns) - 2 - n in _OTHER_SENSORS
    )
    count = next(filter(None, fitting), None)
    if count is None or any(column.kind != "number" for column in columns):
        raise InputError(
            f"The {len(columns)} columns of {path} are not those of a Neuroelectrics device; put "
            "its .info file beside it, or export it as EDF."
        )
    if len(names) != count:
        names = [""] * count
        logger.info("%s has no .info file that names its electrodes; --rename does.", path.name)
    channels = [Channel(name, "eeg", "nV") for name in names]
    channels += [Channel(name, "misc") for name in _OTHER_SENSORS[len(columns) - 2 - count]]
    *values, milliseconds = (column.values for column in columns)
    data = np.stack(values, axis=1, dtype=np.float32)
    stamps = (milliseconds - milliseconds[0]) / 1000
    stated = re.search(r"(?m)^EEG sampling rate: *(\d+\.?\d*)", info)
    sfreq = float(stated[1]) if stated else rate_of(stamps)
    starts = find_gaps(stamps, options.rate or sfreq)
    return Contents(
        data,
        sfreq,
        [*channels, Channel("Trigger", "stim")],
        starts=starts,
        measured_sfreq=measured_rate(stamps, starts),
    )
