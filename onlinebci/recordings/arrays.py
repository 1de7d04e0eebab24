"""Recordings from a program's own arrays, by the steps that every file takes."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from onlinebci.errors import InputError
from onlinebci.labels import label_text
from onlinebci.recordings.assembly.assemble import assemble
from onlinebci.recordings.contents import Channel, Contents, ReadOptions
from onlinebci.recordings.fields import as_rate, as_samples, as_texts, as_types, unit_factor
from onlinebci.recordings.recording import Event, Recording, as_events


def from_arrays(
    data: Any,
    sfreq: float,
    channels: Sequence[str],
    events: Any,
    unit: str,
    types: Sequence[str] | None,
) -> Recording:
    """See `Recording.from_arrays`."""
    described = _described(channels, types)
    samples = as_samples(data, len(described))
    if np.may_share_memory(samples, data):  # it is scaled in place, and the caller may reuse theirs
        samples = samples.copy()
    marks = as_events(events)
    if marks and not any(0 <= event.sample < len(samples) for event in marks):
        raise InputError(
            f"None of the {len(marks)} events lies within the {len(samples)} samples; count each "
            "event's sample from the first row of the data."
        )
    return _assembled(Contents(samples, as_rate(sfreq), described), marks, unit)


def from_trials(
    X: Any, y: Any, sfreq: float, channels: Sequence[str], unit: str, types: Sequence[str] | None
) -> Recording:
    """See `Recording.from_trials`."""
    described = _described(channels, types)
    trials = list(X) if np.iterable(X) else []
    if not trials or any(np.ndim(trial) != 2 or not np.size(trial) for trial in trials):
        raise InputError(
            "X is not (trials, channels, samples); give it so, or give a continuous signal to "
            "Recording.from_arrays."
        )
    labels = np.asarray(y, object)
    if labels.shape not in ((len(trials),), (len(trials), 1), (1, len(trials))):
        raise InputError(
            f"X has {len(trials)} trials but y has the shape {labels.shape}; give X as "
            "(trials, channels, samples), and one label for each trial."
        )
    trials = [as_samples(np.transpose(trial), len(described)) for trial in trials]
    starts = [0, *accumulate(map(len, trials[:-1]))]
    contents = Contents(
        np.concatenate(trials), as_rate(sfreq), described, starts=starts, stored_trials=True
    )
    return _assembled(contents, list(map(Event, starts, labels.ravel())), unit)


def _described(channels: Sequence[str], types: Sequence[str] | None) -> list[Channel]:
    names = as_texts(channels, "channels")
    kinds = [""] * len(names) if types is None else as_types(types, len(names))
    return [
        Channel(name, kind, is_type_stated=bool(kind))
        for name, kind in zip(names, kinds, strict=True)
    ]


def _assembled(contents: Contents, events: list[Event], unit: str) -> Recording:
    if not contents.data.size:
        raise InputError("The data hold no samples; give (samples, channels).")
    contents.events = [Event(each.sample, label_text(each.label), each.duration) for each in events]
    if n_blank := sum(event.label in ("", str(math.nan)) for event in contents.events):
        raise InputError(f"{n_blank} labels are empty or NaN; label those, or leave them out.")
    contents.has_markers = bool(events)
    return assemble(contents, ReadOptions(unit=unit if unit_factor(unit) else None), None)
