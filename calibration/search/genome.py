"""Which subsets of electrodes and bands there are, and the fitness of each.

The fitness is the log posterior: a subset's evidence, plus a prior that favours the motor areas and
the usual bands. A few dozen trials move it little, and a few hundred decide it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from math import comb, inf, log

import numpy as np

from calibration.candidates import anatomy
from calibration.recipes.schema import Recipe
from calibration.search.cost import MICROSECONDS, LiveCost, nothing_fits
from calibration.search.table import BandGene, Subset, Table
from onlinebci.model.readout_statistics import MOST_FEATURES

DECISIVE = log(100)  # derived: Jeffreys' scale of Bayes factors
_SIZES = (1, 2, 3, 4, 6, 8, 12, 16, 32, 64, 128, 256)  # derived: steps that widen
_DISTINCT = 0.8  # derived: of the widest size; one above that would tell nothing new
_MOST_COVARIED = 32  # tuned on eegmmidb: electrodes; a covariance's cost grows as their cube
_SMALL_MONTAGE = 16  # tuned by eye: it has no electrode to spare
_FEWEST_CENTRAL = 4  # tuned by eye: electrodes over the motor cortex, to start from those alone
_FEW_FEATURES = 1024  # derived: every band then costs less than three do on the widest montage
_NEARNESS = 4.0  # tuned on eegmmidb and grasp: log odds for each unit of distance from motor areas


@dataclass(frozen=True, eq=False)
class Genome:
    """A gene is an electrode or a band. `motor_probability` is that of anatomy being a guide.

    A trajectory's limits on features and time are met later, when its features are picked.
    """

    table: Table
    recipe: Recipe
    hop: int
    motor_probability: float = 0.5
    _evidence: dict[Subset, float] = field(default_factory=dict, init=False)
    _times: dict[object, float] = field(default_factory=dict, init=False)

    @property
    def n_evaluations(self) -> int:
        return len(self._evidence)

    def log_evidence(self, subset: Subset) -> float:
        if subset not in self._evidence:
            self._evidence[subset] = self.table.log_evidence(subset)
        return self._evidence[subset]

    def fitness(self, subset: Subset) -> float:
        """For each example. It compares subsets that have as many electrodes."""
        n, settings = self.table.n_examples, self.recipe.selection
        priors = self.electrodes_prior(subset.electrodes) + self._bands_prior(subset)
        time = self._time(subset) if settings.cost_weight and not self.recipe.regresses else 0.0
        cost = settings.channel_weight * len(subset.electrodes) + settings.cost_weight * time
        return (self.log_evidence(subset) + priors) / n - cost

    def electrodes_prior(self, electrodes: tuple[int, ...]) -> float:
        """The log probability of these, among so many: by anatomy, or else all alike."""
        size, alike = len(electrodes), -log(comb(len(self._nearness), len(electrodes)))
        by_anatomy = self._nearness[list(electrodes)].sum() - self._log_totals[size]
        if self._on_the_scalp and electrodes == self.montage:
            by_anatomy = 0.0  # whoever knows nothing else takes the whole of it
        motor = np.clip(self.motor_probability, 1e-9, 1 - 1e-9)
        return float(np.logaddexp(log(motor) + by_anatomy, log(1 - motor) + alike))

    def _bands_prior(self, subset: Subset) -> float:
        """Each departure from the default bands takes decisive evidence. Giving up all is one.

        The readout weighs the bands anyway, and the detector of rest may need those that the
        classes do not.
        """
        changes = len(set(subset.bands) ^ set(self.with_default_bands(subset.electrodes).bands))
        return -DECISIVE * min(changes, 1 + len(subset.bands))

    @cached_property
    def _on_the_scalp(self) -> bool:
        return bool(np.isfinite(self.table.places).any())

    @cached_property
    def _nearness(self) -> np.ndarray:
        distance = anatomy.distance_from_motor_areas(self.table.places)
        return -_NEARNESS * np.minimum(distance, distance.max(where=distance < inf, initial=0))

    @cached_property
    def _log_totals(self) -> np.ndarray:
        """For each size, the log of exp(nearness) summed over all the subsets of that size."""
        totals = np.r_[0.0, np.full(len(self._nearness), -inf)]
        for nearness in self._nearness:
            totals[1:] = np.logaddexp(totals[1:], totals[:-1] + nearness)
        return totals

    @cached_property
    def ranking(self) -> list[int]:
        """The electrodes, in order of what each says alone."""
        alone = [Subset(self.table.bands, (k,)) for k in range(len(self.table.electrodes))]
        merit = [self.log_evidence(s) if self.table.n_features(s) else -inf for s in alone]
        return np.argsort(np.negative(merit), kind="stable").tolist()

    @cached_property
    def textbook(self) -> list[int]:
        """The electrodes, the nearest to the motor areas first; without positions, by ranking."""
        if not self._on_the_scalp:
            return self.ranking
        return np.lexsort((-self._nearness.round(6), ~self._favoured)).tolist()

    @cached_property
    def _favoured(self) -> np.ndarray:
        central = anatomy.sensorimotor(self.table.places)
        spare = len(central) > _SMALL_MONTAGE and central.sum() >= _FEWEST_CENTRAL
        return central if spare and not self.recipe.regresses else np.ones_like(central)

    @cached_property
    def montage(self) -> tuple[int, ...]:
        """The textbook's electrodes, as many as the usual bands can be afforded on."""
        most = int(self._favoured.sum())
        sizes = range(most if self.recipe.regresses else min(most, _MOST_COVARIED), 0, -1)
        subsets = [self.with_default_bands(self.textbook[:size]) for size in sizes]
        for subset in subsets:
            whole = len(subset.bands) >= len(self._usual_bands) or len(subset.electrodes) <= 2
            if whole and self.fits(subset):
                return subset.electrodes
        raise self._refusal()

    @cached_property
    def usual_size(self) -> int:
        """How many of those `max_channels` allows."""
        for size in range(len(self.montage), 0, -1):
            if self.has_few_enough_channels(self.with_default_bands(self.textbook[:size])):
                return size
        raise self._refusal()

    @cached_property
    def sizes(self) -> list[int]:
        """The numbers of electrodes to search. `max_channels` only picks a point of that front."""
        most, everything = len(self.montage), min(len(self.textbook), _MOST_COVARIED)
        unlimited = most == self._favoured.sum()
        widest = everything if unlimited and most <= _DISTINCT * everything else most
        steps = (size for size in _SIZES if size <= max(_DISTINCT * widest, min(widest, 4)))
        return sorted({*steps, self.usual_size, most, widest})

    @cached_property
    def _usual_bands(self) -> tuple[BandGene, ...]:
        """Those that are not optional; for classes on the scalp, only the sensorimotor rhythms."""
        low, high = anatomy.RHYTHMS
        bands = self.table.bands
        usual = [gene for gene in bands if not self.recipe.features[gene.entry].optional]
        rhythms = [s for s in usual if s.band and low <= s.band[0] and s.band[1] <= high]
        return tuple(
            (self._on_the_scalp and not self.recipe.regresses and rhythms) or usual or bands
        )

    def with_default_bands(self, electrodes: Iterable[int]) -> Subset:
        """Every band of the usual families where they are cheap, else the usual ones that fit."""
        usual, own = self._usual_bands, tuple(sorted(electrodes))
        highest = anatomy.BELOW_MUSCLE if self._on_the_scalp else inf
        bands = (s for s in self.table.bands if s in usual or (s.band and s.band[1] <= highest))
        every = Subset(tuple(bands), own)
        # Many features fit a rare class's few trials too well, which moves the boundary against it.
        if self.table.n_features(every) <= _FEW_FEATURES * self.table.balance and self.fits(every):
            return every
        fewer = (Subset(usual[:count], own) for count in range(len(usual), 1, -1))
        return next(filter(self.fits, fewer), Subset(usual[:1], own))

    def fits(self, subset: Subset) -> bool:
        """Whether it keeps to the limits on features and time."""
        limits = self.recipe.selection
        return self.recipe.regresses or (
            0 < self.table.n_features(subset) <= (limits.max_features or MOST_FEATURES)
            and (not limits.budget_us or self._time(subset) <= limits.budget_us)
        )

    def has_few_enough_channels(self, subset: Subset) -> bool:
        return len(self.table.channels(subset)) <= (self.recipe.selection.max_channels or inf)

    def _time(self, subset: Subset) -> float:
        key = subset.bands, len(subset.electrodes), self.table.n_features(subset)
        if key not in self._times:
            features = self.table.features(subset, leading=True)
            cost = LiveCost([features], self.hop, self.recipe.selection)
            self._times[key] = float(cost.alone()[0, MICROSECONDS])
        return self._times[key]

    def _refusal(self) -> Exception:
        table, each = self.table, range(1, len(self.textbook) + 1)
        subsets = [Subset(self._usual_bands[:1], tuple(sorted(self.textbook[:n]))) for n in each]
        least = next(filter(table.n_features, subsets), subsets[0])
        return nothing_fits(table.n_features(least), len(table.channels(least)), self._time(least))
