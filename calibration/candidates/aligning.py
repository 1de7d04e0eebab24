"""The reference against which features are read, learned without labels."""

from collections.abc import Mapping, Sequence

import numpy as np

from calibration.candidates.anatomy import blur, places_of
from calibration.data.dataset import Dataset
from onlinebci.decoding.tangent import TangentSpace, reference_mean
from onlinebci.features.description import Feature
from onlinebci.model.alignment import Alignment, covariance_blocks
from onlinebci.recordings.contacts import electrode_groups

SHRINKAGE = 0.3  # tuned on eegmmidb: of a window's covariance, towards the reference
_FEWEST_WINDOWS = 20  # tuned by eye: for a reference; with fewer, the training rows serve
FEWEST_TO_REREFERENCE = 8  # tuned by eye: the average of fewer holds too much of the signal


def alignment_of(
    features: Sequence[Feature],
    reference: np.ndarray,
    types: Mapping[str, str],
    hand_emphasis: bool = True,
) -> Alignment:
    """`reference` is (features,), and `types` holds each recorded channel's type."""
    blurs, rereferenced = [np.empty(0)], []
    for block in covariance_blocks(features):
        names = [signal.source.name for signal in features[block.start].signals]
        blurs.append(blur(places_of(names, types), hand_emphasis).ravel())
        rereferenced.append(share_a_reference(names, types))
    return Alignment(reference, np.concatenate(blurs), np.array(rereferenced, int), SHRINKAGE)


def share_a_reference(names: Sequence[str], types: Mapping[str, str]) -> bool:
    """Whether to take these against their own average, which makes the amplifier's irrelevant."""
    if len(names) < FEWEST_TO_REREFERENCE or not all(name in types for name in names):
        return False
    return len(electrode_groups(names, [types[name] for name in names])) == 1


def fit_alignment(
    dataset: Dataset,
    features: Sequence[Feature],
    train: np.ndarray,
    ends: np.ndarray,
    hand_emphasis: bool,
) -> Alignment:
    """From windows all over the hops at `ends`, rest included; or if few, from the rows `train`.

    That is the reference that a live run would come to, so `--adapt` starts without a bias.
    """
    background = dataset.background
    rows = background.matrix(features)[np.isin(background.examples.ends, ends)]
    rows = rows[np.isfinite(rows.sum(axis=1))]
    if len(rows) < _FEWEST_WINDOWS:
        rows = dataset.matrix(features, train)
    reference = reference_mean(rows, covariance_blocks(features))
    return alignment_of(features, reference, dataset.signal.types, hand_emphasis)


def self_aligned(dataset: Dataset, features: Sequence[Feature], rows: np.ndarray) -> np.ndarray:
    """Measured (rows, features) against their own reference."""
    if not (blocks := covariance_blocks(features)):
        return rows
    alignment = alignment_of(features, reference_mean(rows, blocks), dataset.signal.types)
    return TangentSpace(alignment, blocks).transform(rows)
