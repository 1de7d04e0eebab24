"""From a dataset's signal to the rows that a model's readout gets."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from calibration.data.dataset import Dataset
from onlinebci.decoding.gru import with_states
from onlinebci.decoding.tangent import TangentSpace
from onlinebci.features.description import Feature
from onlinebci.model.alignment import Alignment, covariance_blocks
from onlinebci.model.model import Model
from onlinebci.model.recurrent import Recurrent


class FeatureMap(NamedTuple):
    """All of a model that comes before its readout."""

    features: tuple[Feature, ...]
    channels: tuple[str, ...]
    alignment: Alignment | None
    recurrent: Recurrent | None = None

    @classmethod
    def of(cls, model: Model) -> "FeatureMap":
        return cls(model.features, model.channels, model.alignment, model.recurrent)

    def blocks(self, dataset: Dataset, ends: np.ndarray, stride: int = 1) -> Iterator[np.ndarray]:
        """The rows (rows, features) at the ascending `ends`, a few at a time.

        Each file is a new run. A reference that follows the signal needs every `stride`th hop.
        """
        space = self._tangent_space(stride * dataset.hop / dataset.signal.sfreq)
        files = dataset.signal.file_of(ends - 1)
        for own in np.split(ends, np.flatnonzero(np.diff(files)) + 1):
            if space:
                space.restart()
            for block in dataset.blocks(self.features, self.channels, own):
                yield space.transform(block) if space else block

    def rows(self, dataset: Dataset, rows: np.ndarray, stride: int = 1) -> np.ndarray:
        """What the readout gets for these examples, which must be among every `stride`th hop."""
        starts = dataset.examples[rows].breaks(dataset.hop)
        return with_states(self.recurrent, self._features(dataset, rows, stride), starts)

    def _features(self, dataset: Dataset, rows: np.ndarray, stride: int) -> np.ndarray:
        signal, ends = dataset.signal, dataset.examples.ends[rows]
        # Filters restart after a fault on any channel that is read, so what the dataset has
        # measured on all channels may differ.
        remembered = len(self.channels) == len(signal.channels) or not signal.has_faults
        if remembered and not self._follows:
            measured, space = dataset.matrix(self.features, rows), self._tangent_space()
            return space.transform(measured) if space else measured
        hops = dataset.hops[::stride] if self._follows else np.unique(ends)
        blocks = self.blocks(dataset, hops, stride)
        return np.vstack([*blocks])[np.searchsorted(hops, ends)]

    @property
    def _follows(self) -> bool:
        return bool(self.alignment and self.alignment.follows)

    def _tangent_space(self, hop_seconds: float | None = None) -> TangentSpace | None:
        blocks = covariance_blocks(self.features)
        if not (self.alignment and (blocks or self._follows)):
            return None
        return TangentSpace(self.alignment, blocks, hop_seconds if self._follows else None)
