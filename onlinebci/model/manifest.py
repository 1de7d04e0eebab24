"""`model.json`, format 1: all of a model but its readout's arrays.

Sources and filters are listed once, and features refer to them by position.
"""

from dataclasses import fields
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt

from onlinebci.features.description import Band, Feature, Filter, Signal, Source
from onlinebci.model.model import Model
from onlinebci.model.readout import Readout

FORMAT = "onlinebci-model"
FORMAT_VERSION = 1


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
    signals: tuple[_SignalEntry, ...] = Field(min_length=1, max_length=2)
    length: int
    lag: int
    params: tuple[float, ...]
    part: int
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
    unit: str
    max_level: float | None
    n_candidates: int
    provenance: dict[str, Any]
    readout: str
    sources: list[_SourceEntry]
    filters: list[Filter]
    features: list[_FeatureEntry]

    @classmethod
    def of(cls, model: Model) -> "Manifest":
        signals = [signal for feature in model.features for signal in feature.signals]
        sources = _positions(stage.source for signal in signals for stage in signal.stages())
        filters = _positions(stage for signal in signals for stage in signal.filters)

        def entry(signal: Signal) -> dict[str, Any]:
            return {"source": sources[signal.source], "filters": map(filters.get, signal.filters)}

        return cls.model_validate(
            {
                **_values(model, _SHARED),
                "sfreq": model.sfreq,
                "readout": model.readout.kind,
                "sources": [vars(s) | {"reference": sources.get(s.reference)} for s in sources],
                "filters": list(filters),
                "features": [
                    _values(feature, _FEATURE) | {"signals": map(entry, feature.signals)}
                    for feature in model.features
                ],
            }
        )

    def to_model(self, arrays: dict[str, np.ndarray]) -> Model:
        """Raises ValueError or IndexError where the parts do not fit together."""
        sources: list[Source] = []
        for entry in self.sources:
            reference = None if entry.reference is None else sources[entry.reference]
            sources.append(Source(entry.name, entry.channels, entry.weights, reference))

        def signal(entry: _SignalEntry) -> Signal:
            return Signal(sources[entry.source], tuple(self.filters[k] for k in entry.filters))

        features = tuple(
            Feature(
                signals=tuple(map(signal, entry.signals)),
                sfreq=self.sfreq,
                **_values(entry, _FEATURE),
            )
            for entry in self.features
        )
        return Model(
            features=features, readout=Readout(self.readout, arrays), **_values(self, _SHARED)
        )


_SHARED = [field.name for field in fields(Model) if field.name not in ("features", "readout")]
_FEATURE = [name for name in _FeatureEntry.model_fields if name != "signals"]


def _values(holder: object, names: list[str]) -> dict[str, Any]:
    return {name: getattr(holder, name) for name in names}


def _positions(items: Any) -> dict[Any, int]:
    return {item: position for position, item in enumerate(dict.fromkeys(items))}
