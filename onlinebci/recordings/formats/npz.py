"""NPZ, the plain format: reading and writing."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from onlinebci.archive import SIGNAL_LIMIT, Archive, open_archive
from onlinebci.errors import InputError, listing
from onlinebci.files import written_whole
from onlinebci.labels import label_text
from onlinebci.recordings.assembly.axes import allocate, parse_axes
from onlinebci.recordings.assembly.label_files import Labels, attach_labels
from onlinebci.recordings.contents import Channel, Contents, Place, ReadOptions
from onlinebci.recordings.recording import Event, Recording


def read_npz(path: Path, options: ReadOptions) -> Contents:
    with open_archive(path, SIGNAL_LIMIT) as archive:
        keys = _Keys(archive, path)
        contents = _read_signal(archive, path, options)
        contents.sfreq = keys.number("sfreq")
        contents.mains = keys.number("mains")
        contents.channels = _channels(keys, contents.data.shape[1])
        if not contents.stored_trials:
            contents.starts = keys.whole_numbers("starts")
            contents.stored_trials = bool(keys.number("stored_trials"))
        if contents.stored_trials:
            contents.runs = tuple(keys.whole_numbers("run", len(contents.starts)))
        contents.events = _events(keys, contents)
        if (name := str(options.labels)) in keys:
            attach_labels(contents, Labels(name, archive.read(name)))
            contents.labels_chosen = True
        elif "y" in keys and not (contents.stored_trials or options.labels):
            attach_labels(contents, Labels("y", archive.read("y")))
    contents.has_markers = bool(contents.events)
    return contents


def write_npz(recording: Recording, path: Path) -> None:
    """Write all of `recording`, so that reading it gives the same back."""
    arrays: dict[str, Any] = {
        "sfreq": recording.sfreq,
        "ch_names": recording.channels,
        "ch_types": recording.types,
        "unit": recording.unit,
        **(_trial_arrays(recording) or _continuous_arrays(recording)),
    }
    optional = {"run": recording.runs, "bads": recording.bad_channels, "mains": recording.mains}
    arrays |= {key: value for key, value in optional.items() if value}
    if places := recording.coordinates:
        arrays["coordinates"] = [places.get(name, (np.nan,) * 3) for name in recording.channels]
    with written_whole(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)


def _trial_arrays(recording: Recording) -> dict[str, Any]:
    """X and y, if the recording is trials of one length with a label each."""
    lengths = {stop - start for start, stop in recording.stretches}
    labelled = tuple(event.sample for event in recording.events) == recording.starts
    if not (recording.stored_trials and labelled and len(lengths) == 1):
        return {}
    trials = recording.data.reshape(len(recording.starts), lengths.pop(), -1)
    return {"X": trials.transpose(0, 2, 1), "y": [event.label for event in recording.events]}


def _continuous_arrays(recording: Recording) -> dict[str, Any]:
    events = recording.events
    return {
        "X": recording.data.T,
        "event_samples": np.array([event.sample for event in events], np.int64),
        "event_labels": np.array([event.label for event in events], str),
        "event_durations": np.array([event.duration for event in events], float),
        "starts": recording.starts,
        "stored_trials": recording.stored_trials,
    }


class _Keys:
    """The small arrays beside the signal, checked as they are read. An absent one is empty."""

    def __init__(self, archive: Archive, path: Path) -> None:
        self._archive, self.path = archive, path

    def __contains__(self, key: str) -> bool:
        return key in self._archive.names

    def texts(self, key: str, count: int | None = None) -> list[str]:
        return [label_text(value) for value in self._values(key, count)]

    def numbers(self, key: str, count: int | None = None) -> list[float]:
        values = self._values(key, count)
        if values.size and (values.dtype.kind not in "biuf" or not np.isfinite(values).all()):
            raise InputError(f"{key} in {self.path} must hold finite numbers; save it again.")
        return values.astype(float).tolist()

    def whole_numbers(self, key: str, count: int | None = None) -> list[int]:
        values = self.numbers(key, count)
        if not all(value.is_integer() for value in values):
            raise InputError(f"{key} in {self.path} must hold whole numbers; save it again.")
        return [int(value) for value in values]

    def places(self, count: int) -> list[Place | None]:
        """From `coordinates`, which has a row for each channel, with NaN where it is unknown."""
        rows = self._values("coordinates", 3 * count).astype(float).reshape(-1, 3).tolist()
        places = [(x, y, z) if math.isfinite(x + y + z) else None for x, y, z in rows]
        return places or [None] * count

    def number(self, key: str) -> float | None:
        return next(iter(self.numbers(key, 1)), None)

    def _values(self, key: str, count: int | None) -> np.ndarray:
        if key not in self:
            return np.empty(0)
        values = self._archive.read(key).ravel()
        if count is not None and len(values) != count:
            raise InputError(
                f"{key} in {self.path} has {len(values)} entries where {count} are needed; correct "
                "it, or give --axes if X is not ([trials,] channels, samples)."
            )
        return values


def _read_signal(archive: Archive, path: Path, options: ReadOptions) -> Contents:
    name = options.variable or "X"
    if name not in archive.names:
        raise InputError(
            f"{path} has no array {name}; name the signal with --variable, "
            f"from {listing(archive.names)}."
        )
    shape = archive.shape(name)
    if len(shape) not in (2, 3):
        raise InputError(
            f"{name} in {path} has the shape {shape}; save it as ([trials,] channels, samples)."
        )
    plain = ("trials", "channels", "samples")[-len(shape) :]
    axes = parse_axes(options.axes, shape, f"{name} in {path}") if options.axes else plain
    contents, view = allocate(shape, axes)
    archive.read_into(name, view)
    return contents


def _channels(keys: _Keys, count: int) -> list[Channel]:
    names = keys.texts("ch_names", count) or [""] * count
    types = keys.texts("ch_types", count) or [""] * count
    units = keys.texts("unit") or [""]
    units = units * count if len(units) == 1 else keys.texts("unit", count)
    bad = keys.texts("bads")
    return [
        Channel(name, kind, unit, name in bad, bool(kind), place)
        for name, kind, unit, place in zip(names, types, units, keys.places(count), strict=True)
    ]


def _events(keys: _Keys, contents: Contents) -> list[Event]:
    if contents.stored_trials and "y" in keys:
        return list(map(Event, contents.starts, keys.texts("y", len(contents.starts))))
    if ("event_samples" in keys) != ("event_labels" in keys):
        raise InputError(f"{keys.path} needs both event_samples and event_labels; add the other.")
    samples = keys.whole_numbers("event_samples")
    labels = keys.texts("event_labels", len(samples))
    durations = keys.numbers("event_durations", len(samples)) or [0.0] * len(samples)
    return list(map(Event, samples, labels, durations))
