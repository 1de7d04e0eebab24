"""ANT's .cnt, by antio. MNE's reader also asks it for a date of birth, and crashes without one."""

import re
from pathlib import Path

import numpy as np
from antio import read_cnt
from antio.parser import read_data, read_info, read_triggers

from onlinebci.labels import label_text
from onlinebci.recordings.contents import Channel, Contents, ReadOptions
from onlinebci.recordings.recording import Event

_BLOCK_VALUES = 2**20
_BIPOLAR_INPUT = re.compile(r"BIP\d+")


def read_ant(path: Path, options: ReadOptions) -> Contents:
    file = read_cnt(path)
    names, units, *_ = read_info(file)
    sfreq, n_samples = file.get_sample_frequency(), file.get_sample_count()
    data, step = np.empty((n_samples, len(names)), np.float32), _BLOCK_VALUES // len(names)
    for start in range(0, n_samples, step):
        data[start : start + step] = read_data(file, start, min(start + step, n_samples)).T
    onsets, lengths, labels, _, unplugged = read_triggers(file)
    events = [
        Event(onset, label_text(label), length / sfreq)
        for onset, length, label in zip(onsets, lengths, labels, strict=True)
    ]
    channels = [
        Channel(name, "misc" if _BIPOLAR_INPUT.fullmatch(name) else "", unit)
        for name, unit in zip(names, units, strict=True)
    ]
    return Contents(data, sfreq, channels, events, starts=[*unplugged["start"], *unplugged["stop"]])
