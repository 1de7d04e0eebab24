"""Fitting a model of classes to a signal without cues. Its readout stays the earlier one's."""

from dataclasses import replace

import numpy as np

from calibration.artifacts.findings import Audit, Finding
from calibration.candidates.aligning import alignment_of
from calibration.freezing import EXCHANGE_PRIOR
from calibration.subjects.person import PersonData
from onlinebci.decoding.learning import shifted
from onlinebci.decoding.tangent import TangentSpace, reference_mean
from onlinebci.errors import InputError
from onlinebci.model.alignment import COVARIANCE, covariance_blocks
from onlinebci.model.model import Model

_MOST_RESCALED = 10.0  # tuned by eye: beyond the difference between two people or days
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
    _check_spread(model, rows)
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


def _check_spread(model: Model, rows: np.ndarray) -> None:
    """A new reference undoes another gain in a covariance or a logarithm, but not in a level."""
    assert model.statistics
    variances = model.statistics.scatter.diagonal()[: rows.shape[1]] / model.statistics.weight
    families = np.array([feature.family for feature in model.features])
    for family in sorted({*families[variances > 0].tolist()} - {COVARIANCE}):
        own = (families == family) & (variances > 0)
        ratio = np.sqrt(np.median(rows[:, own].var(axis=0) / variances[own]))
        if not 1 / _MOST_RESCALED < ratio < _MOST_RESCALED:
            raise InputError(
                f"The model's {family} features vary {ratio:.2g} times as much in this signal as "
                "in its own, so the unit or the gain differs; give the right --unit, or record "
                "cued trials and leave out --from."
            )
