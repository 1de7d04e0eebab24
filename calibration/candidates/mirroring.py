"""Trials seen in a mirror: left and right exchanged, in the electrodes and in two classes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from calibration.candidates.anatomy import places_of
from onlinebci.features.description import Feature
from onlinebci.model.alignment import COVARIANCE
from onlinebci.model.readout_statistics import ReadoutStatistics

MIRRORED_SHARE = (
    1 / 3
)  # tuned on eegmmidb and graz-2b: a mirrored trial is worth half of a real one


class Mirror(NamedTuple):
    """For each feature and for each class, the index of its mirror image; -1 if it has none."""

    columns: np.ndarray
    classes: np.ndarray

    @classmethod
    def of(
        cls, features: Sequence[Feature], types: Mapping[str, str], classes: Sequence[int]
    ) -> Self:
        names = list({signal.source.name for f in features if not f.part for signal in f.signals})
        places = dict(zip(names, places_of(names, types).round(2).tolist(), strict=True))

        def key(feature: Feature, side: int) -> object:
            own = [places.get(name, (np.nan, np.nan)) for name in feature.sources]
            at = [(side * x, y) for x, y in own]  # NaN equals nothing
            where = frozenset(at) if feature.family == COVARIANCE else (*at, feature.part)
            return feature.label, feature.band, feature.length, feature.lag, feature.params, where

        column_of = {key(feature, 1): column for column, feature in enumerate(features)}
        return cls(np.array([column_of.get(key(f, -1), -1) for f in features]), np.array(classes))

    def image(self, X: np.ndarray) -> np.ndarray:
        """Of centred rows (rows, features). A feature without an image is at its mean."""
        return X[:, self.columns] * (self.columns >= 0)

    def added_to(self, statistics: ReadoutStatistics) -> ReadoutStatistics:
        """Statistics of the same weight, of which the mirrored trials have their share."""
        both = self._replace(columns=np.r_[self.columns, len(self.columns) + self.classes])
        scatter = statistics.scatter
        image = both.image(both.image(scatter).T)
        return replace(statistics, scatter=scatter + MIRRORED_SHARE * (image - scatter))
