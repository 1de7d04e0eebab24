"""The pauses of a discontinuous EDF+ or BDF+ file, whose records MNE joins without a word."""

import re
import tempfile
from pathlib import Path
from typing import Any

import mne
import numpy as np

from onlinebci.recordings.assembly.alignment import nearest_samples
from onlinebci.recordings.contents import Contents
from onlinebci.recordings.formats.mne.objects import annotated
from onlinebci.recordings.recording import Event
from onlinebci.text import decode

_KIND_OFFSET = 192  # where the header says "EDF+C" or "EDF+D"


def is_discontinuous(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(_KIND_OFFSET)
        return file.read(5) in (b"EDF+D", b"BDF+D")


def restore_pauses(contents: Contents, path: Path, header: dict[str, Any], sfreq: float) -> None:
    """Begin a stretch after each pause, and move the events to where their samples are."""
    records = _annotation_records(path, header)
    onsets = np.array([float(record.partition(b"\x14")[0]) for record in records])
    per_record = len(contents.data) // len(records)
    paused = np.abs(np.diff(onsets) * sfreq - per_record) > 0.5
    contents.starts = ((np.flatnonzero(paused) + 1) * per_record).tolist()
    # MNE drops the annotations that are later than the joined records are long.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "annotations.edf")
        packed = re.sub(b"\0+", b"\0", b"".join(records))  # so much padding would pass for UTF-16
        copy.write_bytes(decode(packed, path).encode())
        annotations = mne.read_annotations(copy)
    stamps = (onsets[:, None] - onsets[0] + np.arange(per_record) / sfreq).ravel()
    notes = annotated(annotations)
    samples = nearest_samples(stamps, np.array([onset for onset, *_ in notes]), sfreq).tolist()
    contents.events = [
        Event(sample, label, duration)
        for sample, (_, duration, label) in zip(samples, notes, strict=True)
    ]


def _annotation_records(path: Path, header: dict[str, Any]) -> list[bytes]:
    """The annotation bytes of each record, which begin with its onset in seconds."""
    edges = np.r_[0, np.cumsum(header["n_samps"])] * header["dtype_byte"]
    records = []
    with path.open("rb") as file:
        file.seek(header["data_offset"])
        for _ in range(header["n_records"]):
            record = file.read(edges[-1])
            records.append(b"".join(record[edges[at] : edges[at + 1]] for at in header["tal_idx"]))
    return records
