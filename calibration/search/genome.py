"""Genes that mean something: bands, and regions or mirrored pairs of electrodes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calibration.candidates import anatomy
from calibration.recipes.schema import Recipe
from calibration.search.cost import MICROSECONDS, LiveCost, nothing_fits
from calibration.search.trial_table import BandGene, TrialTable
from onlinebci.features.description import Feature
from onlinebci.model.readout_statistics import MOST_FEATURES

MOST_ELECTRODES = 48  # derived: bounds a covariance's cost, which grows as their cube
_MOST_AT_START = 32  # tuned on eegmmidb: electrodes
_SMALL_MONTAGE = 16  # tuned by eye: it has no electrode to spare
_FEWEST_CENTRAL = 4  # tuned by eye: electrodes over the motor cortex, to start from those alone
_FEW_FEATURES = 128  # tuned by eye: so few that every band of the rhythms can be afforded


class Subset(NamedTuple):
    """`bands` on the electrodes of the mask `used`."""

    bands: tuple[BandGene, ...]
    used: np.ndarray


@dataclass(frozen=True, eq=False)
class Genome:
    """A mask over it has a gene for each band, and then one for each group of electrodes."""

    table: TrialTable
    recipe: Recipe
    hop: int
    n_other_channels: int = 0
    _times: dict[bytes, float] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, table: TrialTable, recipe: Recipe, hop: int, n_other_channels: int = 0) -> "Genome":
        optional = [index for index, entry in enumerate(recipe.features) if entry.optional]
        return cls(table.screened(optional), recipe, hop, n_other_channels)

    @cached_property
    def bands(self) -> tuple[BandGene, ...]:
        return tuple(self.table.values)

    @cached_property
    def _places(self) -> np.ndarray:
        return anatomy.places_of(self.table.electrodes, self.table.types)

    @cached_property
    def _favoured(self) -> np.ndarray:
        """A mask of the electrodes to start from, where nothing limits them."""
        central = anatomy.sensorimotor(self._places)
        spare = len(central) > _SMALL_MONTAGE and central.sum() >= _FEWEST_CENTRAL
        return central if spare else np.ones(len(central), np.bool_)

    @cached_property
    def groups(self) -> np.ndarray:
        """(groups, electrodes), the likeliest first: regions, mirrored pairs or single ones."""
        limits, favoured = self.recipe.selection, self._favoured
        keys: Sequence[object] = range(len(favoured))
        tight = limits.max_features or limits.budget_us or limits.max_channels
        if not (tight or favoured.all() or favoured.sum() > _MOST_AT_START):
            keys = anatomy.regions(self._places)
        elif len(favoured) > _SMALL_MONTAGE and self._has_room_for_pairs():
            keys = anatomy.mirrored_pairs(self._places)
        distance = anatomy.distance_from_motor_areas(self._places)
        if np.isinf(distance).all():
            distance = -self.explained_variance()
        ranked = dict.fromkeys(keys[k] for k in np.lexsort((distance.round(6), ~favoured)))
        return np.array([[key == own for own in keys] for key in ranked])

    def _has_room_for_pairs(self) -> bool:
        three = np.arange(len(self._favoured)) < 3  # a pair, and one on the midline
        return self._fits(Subset(self._first_bands(three), three))

    def explained_variance(self) -> np.ndarray:
        """For each electrode, the largest share of a feature's variance that the class explains."""
        table, best = self.table, np.zeros(len(self.table.electrodes))
        for gene, values in table.values.items():
            reads = table.readers.get(gene, np.eye(len(best), dtype=np.bool_))
            if gene not in table.readers:
                values = np.log(np.diagonal(values, axis1=1, axis2=2) + 1e-30)
            between = np.var(
                [values[table.y == k].mean(axis=0) for k in np.unique(table.y)], axis=0
            )
            shares = between / (values.var(axis=0) + 1e-30)
            best = np.maximum(best, (reads * shares[:, np.newaxis]).max(axis=0))
        return best

    def _first_bands(self, used: np.ndarray) -> tuple[BandGene, ...]:
        """Those that are not optional; on the scalp, only the sensorimotor rhythms."""
        low, high = anatomy.RHYTHMS
        rhythms = [s for s in self.bands if s.band and low <= s.band[0] and s.band[1] <= high]
        usual = [s for s in self.bands if not self.recipe.features[s.entry].optional]
        if np.isfinite(self._places).any():
            usual = [gene for gene in usual if gene in rhythms] or usual
        finer = [gene for gene in self.bands if gene in rhythms or gene in usual]
        limits = self.recipe.selection
        few = sum(self.table.n_features(gene, used) for gene in finer) <= _FEW_FEATURES
        affordable = few and not (limits.max_features or limits.budget_us)
        return tuple((finer if affordable else usual) or self.bands)

    @cached_property
    def start(self) -> np.ndarray:
        """The mask that anatomy suggests, within the limits."""
        wanted = np.flatnonzero((self.groups & self._favoured).any(axis=1))
        sizes = np.cumsum(self.groups[wanted].sum(axis=1))
        wanted = wanted[sizes <= _MOST_AT_START]
        n_used = min(sizes[len(wanted) - 1], self.recipe.selection.max_channels or sizes[-1])
        bands = self._first_bands(np.arange(len(self._favoured)) < n_used)
        mask = self._filled([self.bands.index(gene) for gene in bands], wanted)
        if not self._fits(subset := self.subset(mask)):
            raise nothing_fits(*self.price(subset))
        return mask

    def changes(self, masks: np.ndarray) -> np.ndarray:
        """How many departures from the start each of `masks` makes.

        Giving up all of its bands is one, since it says one thing: that this is no motor task.
        """
        n = len(self.bands)
        abandoned = ~(masks[:, :n] & self.start[:n]).any(axis=1)
        return (masks != self.start).sum(axis=1) - abandoned * (self.start[:n].sum() - 1)

    def first_population(self) -> list[np.ndarray]:
        """The start, the start with each gene changed, and each other band by itself."""
        n, each = len(self.bands), np.eye(len(self.start), dtype=np.bool_)
        electrodes = self.start & (np.arange(len(self.start)) >= n)
        return [self.start, *(self.start ^ each), *(electrodes | each[:n][~self.start[:n]])]

    def subset(self, mask: np.ndarray) -> Subset:
        n = len(self.bands)
        bands = tuple(self.bands[k] for k in np.flatnonzero(mask[:n]))
        return Subset(bands, self.groups[mask[n:]].any(axis=0))

    def features(self, subset: Subset, leading: bool = False) -> tuple[Feature, ...]:
        found = (self.table.features(gene, subset.used, leading) for gene in subset.bands)
        return tuple(feature for features in found for feature in features)

    def price(self, subset: Subset) -> tuple[int, int, float]:
        """Its features, channels and microseconds."""
        return self.n_features(subset), self._n_channels(subset), self._time(subset)

    def repair(self, mask: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """An admissible mask like this one. The groups that are new to the start stay first."""
        n = len(self.bands)
        if not (mask[:n].any() and mask[n:].any()):
            return self.start
        if self._fits(self.subset(mask)):
            return mask
        groups = rng.permutation(np.flatnonzero(mask[n:]))
        groups = groups[np.argsort(self.start[n:][groups], kind="stable")]
        repaired = self._filled(rng.permutation(np.flatnonzero(mask[:n])).tolist(), groups)
        return repaired if self._fits(self.subset(repaired)) else self.start

    def _filled(self, bands: Sequence[int], groups: np.ndarray) -> np.ndarray:
        """As many as fit, in this order: two groups, then the bands, then the other groups."""
        n, mask = len(self.bands), np.zeros(len(self.bands) + len(self.groups), np.bool_)
        mask[[bands[0], n + groups[0]]] = True
        for gene in [*(n + groups[1:2]), *bands[1:], *(n + groups[2:])]:
            mask[gene] = True
            mask[gene] = self._fits(self.subset(mask))
        return mask

    def _fits(self, subset: Subset) -> bool:
        limits = self.recipe.selection
        return bool(
            subset.used.sum() <= MOST_ELECTRODES
            and self._n_channels(subset) <= (limits.max_channels or np.inf)
            and 0 < self.n_features(subset) <= (limits.max_features or MOST_FEATURES)
            and (not limits.budget_us or self._time(subset) <= limits.budget_us)
        )

    def n_features(self, subset: Subset) -> int:
        return sum(self.table.n_features(gene, subset.used) for gene in subset.bands)

    def _n_channels(self, subset: Subset) -> int:
        return int(subset.used.sum()) + self.n_other_channels

    def _time(self, subset: Subset) -> float:
        key = np.array([s in subset.bands for s in self.bands]).tobytes() + subset.used.tobytes()
        if key not in self._times:
            cost = LiveCost([self.features(subset, leading=True)], self.hop, self.recipe.selection)
            self._times[key] = float(cost.alone()[0, MICROSECONDS])
        return self._times[key]
