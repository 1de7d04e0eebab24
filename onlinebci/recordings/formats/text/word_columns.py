"""Events from a column of text that has a cell for each sample."""

import re
from itertools import groupby

import numpy as np

from onlinebci.labels import label_text
from onlinebci.recordings.formats.text.cells import is_missing, is_number
from onlinebci.recordings.recording import Event


def has_words(cells: np.ndarray) -> bool:
    return any(not is_missing(cell) and not is_number(cell) for cell in cells)


def word_events(cells: np.ndarray, samples: np.ndarray, sfreq: float | None) -> list[Event]:
    """An event for each run of one label. Between labels a column is empty, or else 0."""
    resting = "" if any(cell == "" for cell in cells) else "0"
    events, row = [], 0
    for label, run in groupby(cells, key=_label):
        length = len(list(run))
        if label and label != resting:
            duration = length / sfreq if sfreq and length > 1 else 0.0
            events.append(Event(int(samples[row]), label, duration))
        row += length
    return events


def _label(cell: str) -> str:
    if cell.casefold() in ("nan", "n/a"):
        return ""
    return label_text(cell.replace(",", ".") if re.fullmatch(r"-?\d+,0+", cell) else cell)
