"""What estimators may know of their columns beyond the numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from onlinebci.features.description import Feature
from onlinebci.features.family import load_family


def column_structure(features: Sequence[Feature]) -> dict[str, Any]:
    """The `tensor_index` (time, kind or band, source) and `distortion_class` of `fit_readout`."""
    keys = [((f.lag, f.length), (f.label, f.band, f.part), f.sources) for f in features]
    modes = []
    for mode in zip(*keys, strict=True):
        positions = {key: position for position, key in enumerate(dict.fromkeys(mode))}
        modes.append([positions[key] for key in mode])
    families = {feature.family for feature in features}
    by_class = all(hasattr(load_family(name), "PARTS_ARE_CLASSES") for name in families)
    return {
        "tensor_index": np.transpose(modes),
        "distortion_class": np.array([feature.part for feature in features]) if by_class else None,
    }
