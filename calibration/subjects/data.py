"""What a calibrator asks of its data, whether they are one person's or a pool's."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from calibration.artifacts.findings import Audit
from calibration.artifacts.policy import restricted
from calibration.bad_channels.excerpts import Excerpts
from calibration.data.dataset import Dataset
from calibration.data.feature_map import FeatureMap
from calibration.examples import Examples
from calibration.idle_state.hops import Hops
from calibration.recipes.schema import Recipe
from calibration.search.choosing import Choice
from calibration.search.trial_table import TrialTable
from onlinebci.model.alignment import Alignment
from onlinebci.model.model import Model
from onlinebci.model.readout_statistics import ReadoutStatistics
from onlinebci.recordings.recording import Recording


class Sizes(NamedTuple):
    """Each channel's `amplitude`, and its largest absolute value. Both are (channels,)."""

    amplitudes: np.ndarray
    peaks: np.ndarray

    @classmethod
    def of(cls, dataset: Dataset) -> "Sizes":
        data = dataset.signal.data
        peaks = np.abs(data).max(axis=0, where=np.isfinite(data), initial=0)
        return cls(dataset.signal.amplitudes, peaks)


@dataclass(frozen=True, eq=False)
class Data(ABC):
    """All the data, or one side of a split. Its methods read the labels of that side alone.

    Attributes:
        dataset, recordings: In a pool, the first person's, which stand for what all have in common.
        inputs: The name and digest of every recording.
        named: The channels that the user asked for.
    """

    dataset: Dataset
    recordings: Sequence[Recording]
    inputs: Sequence[dict[str, str]]
    named: tuple[str, ...]
    sizes: Sizes

    @abstractmethod
    def splits(self) -> list[tuple[Self, Self]]:
        """The training and test sides of each outer fold."""

    @cached_property
    def audit(self) -> Audit:
        """What the eyes alone, and muscle alone, decode."""
        return self._audit()

    @abstractmethod
    def _audit(self) -> Audit: ...

    def searchable(self, recipe: Recipe) -> Dataset:
        """The dataset, less what the audit keeps from a search."""
        return restricted(self.dataset, self.audit, recipe, self.named)

    @abstractmethod
    def trial_table(self, recipe: Recipe) -> TrialTable: ...

    @abstractmethod
    def alignment(self, recipe: Recipe, choice: Choice) -> Alignment | None: ...

    @abstractmethod
    def statistics(self, recipe: Recipe, feature_map: FeatureMap) -> ReadoutStatistics: ...

    @abstractmethod
    def predict(self, model: Model) -> tuple[Examples, np.ndarray]:
        """The examples, and the scores (examples, scores) that the model's readout gives them."""

    @abstractmethod
    def predict_point(
        self, test: Self, recipe: Recipe, point: Choice, fit: Callable[[Self, Choice], Model]
    ) -> tuple[Examples, np.ndarray]:
        """As `test.predict`, for a point of this side's front, which `fit` makes a model of."""

    @abstractmethod
    def hops(self, feature_map: FeatureMap) -> Hops:
        """Every output, between the trials too. Raises TooLittleRest."""

    @abstractmethod
    def excerpts(self) -> Excerpts:
        """A sample of everyone's signal."""
