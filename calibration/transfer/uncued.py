"""Fitting a model of classes to a signal without cues. Its readout stays the earlier one's."""

from dataclasses import replace

import numpy as np

from calibration.artifacts.findings import Audit, Finding
from calibration.candidates.aligning import alignment_of
from calibration.freezing import EXCHANGE_PRIOR
from calibration.subjects.person import PersonData
from onlinebci.decoding.learning import shifted
from onlinebci.decoding.tangent import TangentSpace, reference_mean
from onlinebci.model.alignment import covariance_blocks
from onlinebci.model.model import Model

_NO_REST = "It takes cued trials to learn rest; record some, and calibrate again with --from."


class UncuedData(PersonData):
    """Its examples are all the windows, with nothing to decode."""

    def _audit(self) -> Audit:
        return Audit(Finding(), Finding(), "balanced_accuracy", chance=0.0, cued=False)


def aligned_to(model: Model, data: UncuedData, interpolated: bool) -> Model:
    """The model with this signal as its reference, which from then on follows what it decodes.

    A short rest is not what a session averages to, so the reference must not stay there.
    """
    dataset, features = data.dataset, model.features
    blocks, rows = covariance_blocks(features), dataset.background.matrix(features)
    rows = rows[np.isfinite(rows.sum(axis=1))]
    before = model.alignment or alignment_of(features, np.array(model.centers), {})
    alignment = replace(before, reference=reference_mean(rows, blocks), follows=1)
    drift = alignment.reference - before.reference
    # Whitening undoes a covariance's drift, but not what interpolation takes from its rank.
    mean = TangentSpace(alignment, blocks).transform(rows).mean(axis=0)
    for block in blocks:
        drift[block.columns] = (mean - model.centers)[block.columns] if interpolated else 0.0
    mirrored = {"mirrored": found} if (found := model.provenance.get("mirrored")) else {}
    return replace(
        shifted(replace(model, rest=None), drift),
        alignment=alignment,
        unit=dataset.unit,
        exchange_prior=EXCHANGE_PRIOR,
        provenance={
            "inputs": [entry | {"cued": False} for entry in data.inputs],
            "search": {},
            "no_rest": _NO_REST,
            **mirrored,
        },
    )
