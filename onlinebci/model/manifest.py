"""`model.json`, format 3: all of a model but its arrays.

Sources and filters are listed once, and features refer to them by position. Neighbouring features
that are values of one measurement share an entry.
"""

from dataclasses import fields
from itertools import groupby
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt

from onlinebci.features.description import Band, Feature, Filter, Signal, Source
from onlinebci.model.model import PARTS, Model
from onlinebci.model.readout import Readout

FORMAT = "onlinebci-model"
FORMAT_VERSION = 3


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _SignalEntry(_Strict):
    source: NonNegativeInt
    filters: tuple[NonNegativeInt, ...]


class _SourceEntry(_Strict):
    name: str
    channels: tuple[str, ...]
    weights: tuple[float, ...]
    reference: NonNegativeInt | None


class _FeatureEntry(_Strict):
    family: str
    label: str
    signals: tuple[_SignalEntry, ...] = Field(min_length=1)
    length: int
    lag: int
    params: tuple[float, ...]
    parts: tuple[int, ...] = Field(min_length=1)
    band: Band | None


class Manifest(_Strict):
    """The fields from `channels` to `provenance` are those of `Model`."""

    format: str = FORMAT
    format_version: int = FORMAT_VERSION
    sfreq: float
    channels: tuple[str, ...]
    window_samples: int
    hop_samples: int
    centers: tuple[float, ...]
    amplitudes: tuple[float, ...]
    cues: dict[str, tuple[str, ...]]
    targets: tuple[str, ...]
    trial: tuple[int, int] | None
    trial_gain: float
    exchange_prior: float = Field(0.0, ge=0, lt=1)  # older formats have none
    unit: str
    max_level: float | None
    n_candidates: int
    provenance: dict[str, Any]
    readout: str
    parts: tuple[str, ...]
    sources: list[_SourceEntry]
    filters: list[Filter]
    features: list[_FeatureEntry]

    @classmethod
    def of(cls, model: Model) -> "Manifest":
        alike = groupby(model.features, lambda feature: feature.with_part(0))
        measured = [(first, [feature.part for feature in group]) for first, group in alike]
        signals = [signal for feature, _ in measured for signal in feature.signals]
        sources = _positions(stage.source for signal in signals for stage in signal.stages())
        filters = _positions(stage for signal in signals for stage in signal.filters)

        def entry(signal: Signal) -> dict[str, Any]:
            return {"source": sources[signal.source], "filters": map(filters.get, signal.filters)}

        return cls.model_validate(
            {
                **_values(model, _SHARED),
                "sfreq": model.sfreq,
                "readout": model.readout.kind,
                "parts": [name for name in PARTS if getattr(model, name)],
                "sources": [vars(s) | {"reference": sources.get(s.reference)} for s in sources],
                "filters": list(filters),
                "features": [
                    _values(feature, _FEATURE)
                    | {"signals": map(entry, feature.signals), "parts": parts}
                    for feature, parts in measured
                ],
            }
        )

    def to_model(self, arrays: dict[str, np.ndarray]) -> Model:
        """`arrays` are as `arrays_of` names them. Raises where the parts do not fit together."""
        sources: list[Source] = []
        for entry in self.sources:
            reference = None if entry.reference is None else sources[entry.reference]
            sources.append(Source(entry.name, entry.channels, entry.weights, reference))

        def signal(entry: _SignalEntry) -> Signal:
            return Signal(sources[entry.source], tuple(self.filters[k] for k in entry.filters))

        features = []
        for listed in self.features:
            shared = _values(listed, _FEATURE)
            shared["signals"] = tuple(map(signal, listed.signals))
            features += [Feature(sfreq=self.sfreq, part=part, **shared) for part in listed.parts]
        folders: dict[str, dict[str, np.ndarray]] = {name: {} for name in ("", *self.parts)}
        for path, array in arrays.items():
            folder, _, name = path.rpartition("/")
            folders[folder][name] = array
        readout = Readout(self.readout, folders.pop(""))
        for name, found in folders.items():  # a default must not stand in for a lost array
            if lost := [field.name for field in fields(PARTS[name]) if field.name not in found]:
                raise ValueError(f"it has no {name}/{lost[0]}.npy")
        parts: dict[str, Any] = {name: PARTS[name](**found) for name, found in folders.items()}
        return Model(features=tuple(features), readout=readout, **_values(self, _SHARED), **parts)


def arrays_of(model: Model) -> dict[str, np.ndarray]:
    """The readout's arrays by name, and each part's as "part/name"."""
    arrays = dict(model.readout.arrays)
    for name in PARTS:
        if part := getattr(model, name):
            arrays |= {f"{name}/{key}": array for key, array in part.arrays().items()}
    return arrays


def migrated(description: dict[str, Any]) -> dict[str, Any]:
    """The `model.json` of any released format, as the present one would have it."""
    if description["format_version"] == 1:
        for feature in description["features"]:
            feature["parts"] = [feature.pop("part")]
        description |= {"parts": []}
    return description | {"format_version": FORMAT_VERSION}  # format 3 only adds parts


_SHARED = [
    field.name for field in fields(Model) if field.name not in ("features", "readout", *PARTS)
]
_FEATURE = [name for name in _FeatureEntry.model_fields if name not in ("signals", "parts")]


def _values(holder: object, names: list[str]) -> dict[str, Any]:
    return {name: getattr(holder, name) for name in names}


def _positions(items: Any) -> dict[Any, int]:
    return {item: position for position, item in enumerate(dict.fromkeys(items))}
