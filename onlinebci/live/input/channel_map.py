"""Fitting a stream's channels, units and rate to the models that will read it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from onlinebci.decoding.resampling import check_rate
from onlinebci.electrodes.unit import size_ratio, wrong_unit
from onlinebci.errors import InputError, listing
from onlinebci.model.model import Model
from onlinebci.recordings.channel_types import type_channels
from onlinebci.recordings.channels import VOLTAGE_TYPES, infer_type
from onlinebci.recordings.contents import GivenTypes
from onlinebci.recordings.naming import find_columns, matching_columns, unique_names
from onlinebci.recordings.stream_choice import StreamDescription
from onlinebci.recordings.units import microvolts_per, restated, split_scale

_ANOTHER_DAY = math.log(3.0)  # tuned by eye: how far the same cap's size may differ
_MOST_COMPARED = 16  # channels, so that the comparison takes less than a hop


def fit_stream(
    stream: StreamDescription,
    models: Sequence[Model],
    unit: str | None = None,
    types: GivenTypes = (),
) -> StreamDescription:
    """`stream` with the labels, types and units by which it will be read, or a refusal."""
    if stream.format == "string" or stream.sfreq <= 0:
        raise InputError(
            f"The stream {stream.name!r} is no regularly sampled signal; "
            "name the amplifier's with --stream."
        )
    for model in models:
        check_rate(model, stream.sfreq, f"The stream {stream.name!r}")
    if models and not any(stream.labels):
        stream = replace(stream, labels=_labels_by_position(stream, models))
    if types:
        typed = type_channels(stream.channels, types, stream.clues, f"the stream {stream.name!r}")
        stream = replace(stream, types=tuple(map(str.upper, typed.types)), are_types_stated=True)
    if unit:
        channels = zip(stream.labels, stream.types, stream.units, strict=True)
        units = [
            restated(own, unit) if infer_type(label, kind) in VOLTAGE_TYPES else own
            for label, kind, own in channels
        ]
        stream = replace(stream, units=tuple(units))
    for model in models:
        columns_of(model, stream)
    return stream


def _labels_by_position(stream: StreamDescription, models: Sequence[Model]) -> tuple[str, ...]:
    needed = {name for model in models for name in model.channels}
    layouts = [
        tuple(layout)
        for model in models
        for layout in (
            model.provenance.get("recorded_channels", ()),
            model.provenance.get("input_channels", ()),
            model.channels,
        )
        if needed <= set(layout)
    ]
    for layout in layouts:
        if len(layout) == stream.n_channels:
            return layout
    counts = " or ".join(map(str, sorted({len(layout) for layout in layouts}))) or len(needed)
    raise InputError(
        f"The stream {stream.name!r} has {stream.n_channels} channels and no labels, but the "
        f"calibration had {counts}; have it label its channels ({listing(sorted(needed))})."
    )


def columns_of(model: Model, stream: StreamDescription) -> list[int]:
    """Where each of the model's channels is in the stream."""
    where = f"the stream {stream.name!r}"
    # Numbered names make repeated labels distinct, but which is which would be a guess.
    fitting = zip(model.channels, matching_columns(model.channels, stream.labels), strict=True)
    find_columns([name for name, columns in fitting if columns], stream.labels, where)
    return find_columns(model.channels, unique_names(stream.labels), where)


def scales_of(stream: StreamDescription) -> np.ndarray:
    """What to multiply each channel by to get microvolts; 1 where it declares no voltage."""
    return np.array([microvolts_per(unit) or 1.0 for unit in stream.units])


class Relayout:
    """Gives the samples of a restarted source the columns and units that it had at first."""

    def __init__(self, first: StreamDescription, current: StreamDescription) -> None:
        fitting = matching_columns(unique_names(first.labels), unique_names(current.labels))
        self._columns = np.array([columns[0] if columns else 0 for columns in fitting])
        factors = scales_of(current)[self._columns] / scales_of(first)
        self._factors = np.where([len(columns) == 1 for columns in fitting], factors, np.nan)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        return samples.take(self._columns, axis=1) * self._factors


class UnitCheck:
    """Compares the signal's size with the calibration's, before the first output is due.

    Attributes:
        due_in: Samples until the next comparison.
        ratio: The signal's size over the calibration's; None until a live signal has been seen.
    """

    def __init__(
        self, models: Sequence[Model], layout: StreamDescription, stream: StreamDescription
    ) -> None:
        """The samples are those of `stream`, brought to `layout`."""
        columns = [column for model in models for column in columns_of(model, layout)]
        some = slice(None, None, math.ceil(len(columns) / _MOST_COMPARED))
        self._columns = columns[some]
        self._scales = scales_of(layout)[self._columns]
        self._taken_as = microvolts_per(stream.units[columns_of(models[0], stream)[0]]) or 1.0
        self._factor = split_scale(stream.units[columns_of(models[0], stream)[0]])[0]
        self._expected = np.concatenate([model.amplitudes for model in models])[some]
        window = min(model.window_samples / model.sfreq for model in models)
        # An amplitude is a step between samples, so these must be as far apart as they were.
        self._stride = max(round(stream.sfreq / models[0].sfreq), 1)
        self._length = max(round(window * stream.sfreq) // 2, 4 * self._stride)
        self._seen: list[np.ndarray] = []
        self.due_in = self._length
        self.ratio: float | None = None

    @classmethod
    def if_needed(
        cls, models: Sequence[Model], layout: StreamDescription, stream: StreamDescription
    ) -> "UnitCheck | None":
        """A decoder with `electrodes` tells a wrong unit itself, but not one as near as a scale
        factor's. Models without `spectra` are from releases that did not apply such a factor."""
        is_scaled = any(split_scale(unit)[0] != 1 for unit in stream.units)
        unwatched = [m for m in models if not m.electrodes or (is_scaled and not m.spectra)]
        return cls(unwatched, layout, stream) if unwatched else None

    def add(self, samples: np.ndarray) -> None:
        """Take the stream's next (samples, channels)."""
        self._seen.append(samples[:, self._columns])
        self.due_in -= len(samples)
        if self.due_in > 0:
            return
        seen = np.vstack(self._seen)[:: self._stride] * self._scales
        self.ratio = size_ratio(seen, self._expected) or self.ratio
        self._seen, self.due_in = [], self._length

    @property
    def mismatch(self) -> str | None:
        """If the two differ by the stream's scale factor or a thousandfold, what to do."""
        size, factor = math.log(self.ratio or 1.0), math.log(abs(self._factor))
        if abs(size) > _ANOTHER_DAY > abs(size - factor):
            return (
                f"The signal is {self.ratio:.2g} times the size of the calibration's, which has "
                "learned this stream's counts without their scale factor. Calibrate again."
            )
        return wrong_unit(self.ratio, self._taken_as)
