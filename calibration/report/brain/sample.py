"""A bounded sample of the recordings, beside what the model makes of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibration.data.resampling import resampled
from onlinebci.decoding.offline import decode_recording
from onlinebci.labels import class_of
from onlinebci.model.model import Model
from onlinebci.recordings.contacts import electrode_groups
from onlinebci.recordings.naming import channel_key, find_columns
from onlinebci.recordings.recording import BRAIN_TYPES, Recording

_MOST_VALUES = 40_000_000  # samples times channels
_MOST_SECONDS = 1500.0
_PIECE = 20.0  # seconds of a trajectory, where the whole is too long
_LEAD_IN = 2.0  # seconds before a cue, likewise
_FEWEST_TO_AVERAGE = 16  # channels; the average of fewer would smear each over the others
_OUTLYING = 5.0  # times the median channel's size
_SUREST = 20.0  # log-odds; beyond that, one window would outweigh the rest


@dataclass(frozen=True, eq=False)
class Sample:
    """Pieces of the recordings, joined.

    Attributes:
        data: (samples, channels) float32, of the brain channels and any others the model reads.
        averaged: Whether `data` is against the average of each cap, grid or shaft.
        coordinates: As `Recording` has them.
        starts: The first sample of each unbroken stretch.
        ends: One past the newest sample of each valid output.
        outputs: (ends, classes or targets): the log-probabilities, or the decoded targets.
        targets: (samples, targets), with no columns for classes.
        cues: The sample of each cue whose trial is whole; `classes` has its class index.
    """

    data: np.ndarray
    sfreq: float
    types: dict[str, str]
    averaged: bool
    coordinates: Mapping[str, Sequence[float]]
    starts: np.ndarray
    ends: np.ndarray
    outputs: np.ndarray
    targets: np.ndarray
    cues: np.ndarray
    classes: np.ndarray

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(self.types)

    def bounds(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The start and the stop of the stretch that holds each of `samples`."""
        stretch = np.searchsorted(self.starts, samples, "right")
        return self.starts[stretch - 1], np.append(self.starts, len(self.data))[stretch]


def take_sample(model: Model, recordings: Sequence[Recording]) -> Sample:
    types = _shown_channels(model, recordings)
    parts: dict[str, list[np.ndarray]] = {}
    offset = 0
    for recording, spans in zip(recordings, _spans(model, recordings), strict=True):
        if not spans:
            continue
        piece = resampled(_cut(recording, spans), model.sfreq)
        decoded = decode_recording(model, piece)
        if model.classes:
            outputs = np.maximum(decoded.evidence, -_SUREST)
            valid = np.isfinite(outputs).all(axis=1)
        else:
            outputs = decoded.outputs[:, : len(model.targets)]
            valid = decoded.outputs[:, -1] == 1
        trials = [trial for trial in decoded.trials if trial.decision >= 0]
        found = {
            "data": piece.data.take(find_columns(types, piece.channels, piece.name), axis=1),
            "starts": np.add(piece.starts, offset),
            "ends": decoded.samples[valid] + 1 + offset,
            "outputs": outputs[valid].astype(np.float64),
            "targets": piece.data[:, find_columns(model.targets, piece.channels, piece.name)],
            "cues": np.array([trial.cue + offset for trial in trials], int),
            "classes": np.array([model.classes.index(trial.truth) for trial in trials], int),
        }
        for name, values in found.items():
            parts.setdefault(name, []).append(values)
        offset += piece.n_samples
    joined = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
    data, types, averaged = _cleaned(joined.pop("data"), types)
    return Sample(data, model.sfreq, types, averaged, recordings[0].coordinates, **joined)


def _shown_channels(model: Model, recordings: Sequence[Recording]) -> dict[str, str]:
    first, read = recordings[0], set(map(channel_key, model.channels))
    shared = set.intersection(*(set(map(channel_key, found.channels)) for found in recordings))
    shared -= {channel_key(name) for found in recordings for name in found.bad_channels}
    shared -= set(map(channel_key, model.targets))
    return {
        name: kind
        for name, kind in zip(first.channels, first.types, strict=True)
        if channel_key(name) in read or (kind in BRAIN_TYPES and channel_key(name) in shared)
    }


def _spans(model: Model, recordings: Sequence[Recording]) -> list[list[tuple[int, int]]]:
    """For each recording, the (start, stop) to keep: all, or else trials or pieces at random."""
    per_second = max(len(each.channels) * max(each.sfreq, model.sfreq) for each in recordings)
    budget = min(_MOST_SECONDS, _MOST_VALUES / per_second)
    if sum(each.n_samples / each.sfreq for each in recordings) <= budget:
        return [each.stretches for each in recordings]
    spans = [(k, span) for k, each in enumerate(recordings) for span in _pieces(model, each)]
    if not spans:
        return [[(0, min(each.n_samples, model.window_samples))] for each in recordings]
    order = np.random.default_rng(0).permutation(len(spans))
    seconds = np.array([(stop - start) / recordings[k].sfreq for k, (start, stop) in spans])
    kept = sorted(spans[k] for k in order[: 1 + np.sum(seconds[order].cumsum() < budget)])
    return [_merged([span for k, span in kept if k == n], r) for n, r in enumerate(recordings)]


def _pieces(model: Model, recording: Recording) -> list[tuple[int, int]]:
    scale, stretches = recording.sfreq / model.sfreq, recording.stretches
    if not model.classes:
        step = round(max(_PIECE * recording.sfreq, 4 * model.window_samples * scale))
        return [(at, min(at + step, b)) for a, b in stretches for at in range(a, b, step)]
    start, stop = model.trial or (0, model.window_samples)
    before = round(_LEAD_IN * recording.sfreq - min(start, 0) * scale)
    after = round((max(stop, 0) + model.hop_samples) * scale) + 1
    cues = [event.sample for event in recording.events if class_of(event.label, model.cues)]
    homes = [stretches[k - 1] for k in np.searchsorted(recording.starts, cues, "right")]
    return [
        (max(a, cue - before), min(b, cue + after)) for cue, (a, b) in zip(cues, homes, strict=True)
    ]


def _merged(spans: Sequence[tuple[int, int]], recording: Recording) -> list[tuple[int, int]]:
    """Ascending spans, made one where they overlap or run on without a break."""
    merged: list[tuple[int, int]] = []
    breaks = set(recording.starts)
    for start, stop in spans:
        if merged and start <= merged[-1][1] and (start == merged[-1][0] or start not in breaks):
            merged[-1] = merged[-1][0], max(stop, merged[-1][1])
        else:
            merged.append((start, stop))
    return merged


def _cut(recording: Recording, spans: Sequence[tuple[int, int]]) -> Recording:
    if spans == recording.stretches:
        return recording
    starts = np.cumsum([0, *(stop - start for start, stop in spans[:-1])]).tolist()
    events = tuple(
        replace(event, sample=event.sample - start + moved)
        for (start, stop), moved in zip(spans, starts, strict=True)
        for event in recording.events
        if start <= event.sample < stop
    )
    data = np.concatenate([recording.data[start:stop] for start, stop in spans])
    return replace(recording, data=data, starts=tuple(starts), events=events, runs=(), changes=())


def _cleaned(data: np.ndarray, types: dict[str, str]) -> tuple[np.ndarray, dict[str, str], bool]:
    """Without the channels that are mostly flat or missing, and against each group's average."""
    data[np.isinf(data)] = np.nan
    tried = np.arange(0, len(data) - 1, 1 + len(data) // 2000)
    steps = np.nan_to_num(np.abs(data[tried + 1] - data[tried]))
    sizes = np.quantile(steps, 0.7, axis=0) if len(tried) else np.zeros(len(types))
    if not sizes.all():
        types = {name: types[name] for name, size in zip(types, sizes, strict=True) if size}
        data, sizes = data.compress(sizes > 0, axis=1), sizes[sizes > 0]
    averaged = False
    whole = ~np.isnan(data).all(axis=1, keepdims=True)
    gapless = ~(np.isnan(data) & whole).any(axis=0)
    for group in electrode_groups(list(types), list(types.values())).values():
        if types[group[0]] not in BRAIN_TYPES:
            continue
        alike = np.isin(list(types), group)
        sound = alike & gapless & (sizes < _OUTLYING * np.median(sizes[alike]))
        if sound.sum() >= _FEWEST_TO_AVERAGE:
            average = data.mean(axis=1, where=sound, keepdims=True)
            np.subtract(data, average, out=data, where=alike)
            averaged = True
    return data, types, averaged
