"""A model's features, as tables that stay short however many there are."""

from collections import Counter
from typing import Any

import numpy as np

from onlinebci.features.description import Band, band_name
from onlinebci.model.model import Model

_MOST_LISTED = 200


def feature_tables(model: Model) -> dict[str, Any]:
    """Matrices by family and band; other features by source and band, and by name."""
    stability = model.provenance.get("stability") or []
    folds = model.provenance.get("estimate", {}).get("folds")
    if len(stability) != len(model.features) or not folds:
        stability, folds = [0] * len(model.features), None
    single, matrices = [], dict[tuple[str, Band | None, tuple[str, ...]], list[int]]()
    for feature, count in zip(model.features, stability, strict=True):
        if feature.family == "covariance":  # one entry of a matrix means little by itself
            sources = tuple(signal.source.name for signal in feature.signals)
            matrices.setdefault((feature.label, feature.band, sources), []).append(count)
        else:
            single.append((feature, count))
    counts = Counter((source, each.band) for each, _ in single for source in each.sources)
    bands = sorted({band for _, band in counts}, key=lambda band: band or (-1.0, -1.0))
    totals = Counter(source for each, _ in single for source in each.sources)
    single.sort(key=lambda entry: -entry[1])
    return {
        "matrices": [
            (label, _band_title(band), len(picked), sources, round(np.mean(picked)))
            for (label, band, sources), picked in matrices.items()
        ],
        "n_single": len(single),
        "bands": [_band_title(band) for band in bands],
        "rows": [
            (name, [counts[name, band] for band in bands]) for name, _ in totals.most_common()
        ],
        "most": max(counts.values(), default=1),
        "listed": [(each.name, count) for each, count in single[:_MOST_LISTED]],
        "folds": folds,
    }


def _band_title(band: Band | None) -> str:
    return band_name(band) if band else "no band"
