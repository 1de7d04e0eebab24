"""The multi-objective genetic search: the most fitness for each number of electrodes and features.

Survivors are chosen by non-dominated sorting, as in NSGA-II. Its crowding distance is replaced by
a population for each number of electrodes, so that no point of the front can be crowded out.
"""

from collections.abc import Callable, Iterable, Mapping
from itertools import compress, islice
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from calibration.search import operators
from calibration.search.genome import Genome
from calibration.search.table import Subset

_BAND_MUTATIONS = 0.3  # tuned by eye: for each child, where the recipe says "auto"
_CHEAP_SIZE = 4  # derived: larger subsets cost more to score, so they breed fewer children
_SPARE_CHILDREN = 3  # derived: times as many as are wanted, since some will have been tried


class Front(NamedTuple):
    """The fittest subset of each size, and (generations + 1, 2) the best and the mean fitness."""

    points: list[Subset]
    history: np.ndarray


def evolve_front(
    genome: Genome,
    seeds: Iterable[Subset],
    rng: Generator,
    on_generation: Callable[[int, float], bool] | None = None,
) -> Front:
    """A size stops breeding when its `patience` ends, and all do if `on_generation` says so."""
    settings, fitness = genome.recipe.selection, dict[Subset, float]()
    populations: dict[int, list[Subset]] = {}
    last_gain, history = dict.fromkeys(genome.sizes, 0), []

    def admit(subsets: Iterable[Subset], generation: int) -> None:
        for subset in subsets:
            own = populations.setdefault(size := len(subset.electrodes), [])
            fitness[subset] = genome.fitness(subset)
            if all(fitness[subset] > fitness[other] for other in own):
                last_gain[size] = generation
            own.append(subset)
        for own in populations.values():
            work = np.array([genome.table.n_features(subset) for subset in own])
            order = non_dominated_order(np.array([fitness[subset] for subset in own]), work)
            own[:] = [own[k] for k in order[: _population(genome)]]
        living = [fitness[subset] for own in populations.values() for subset in own]
        history.append((max(living), np.mean(living)))

    admit(filter(genome.fits, dict.fromkeys(seeds)), 0)
    for generation in range(settings.generations):
        patience = settings.patience or np.inf
        sizes = [size for size in populations if generation - last_gain[size] < patience]
        if not sizes or (on_generation and on_generation(generation, history[-1][0])):
            break
        children = [_breed(genome, size, populations, fitness, generation, rng) for size in sizes]
        admit((child for own in children for child in own), generation + 1)
    best: dict[int, Subset] = {}
    for subset in sorted(fitness, key=lambda subset: -fitness[subset]):
        if len(subset.electrodes) not in best and genome.has_few_enough_channels(subset):
            best[len(subset.electrodes)] = subset
    return Front([best[size] for size in sorted(best)], np.array(history))


def non_dominated_order(fitness: np.ndarray, work: np.ndarray) -> np.ndarray:
    """Indices: first those that nothing fitter and as cheap beats, and so on; each by fitness."""
    ranks, order = np.zeros(len(fitness), int), np.argsort(-fitness, kind="stable")
    for position, index in enumerate(order):
        fitter = order[:position]
        ranks[index] = ranks[fitter[work[fitter] <= work[index]]].max(initial=-1) + 1
    return order[np.argsort(ranks[order], kind="stable")]


def _population(genome: Genome) -> int:
    wanted = genome.recipe.selection.population
    return len(genome.table.bands + genome.table.electrodes) if wanted == "features" else wanted


def _breed(
    genome: Genome,
    size: int,
    populations: Mapping[int, list[Subset]],
    fitness: Mapping[Subset, float],
    generation: int,
    rng: Generator,
) -> list[Subset]:
    """New subsets of this size. Their fathers may be of the next size up or down."""
    settings, table = genome.recipe.selection, genome.table
    n_children, n_bands = (
        -(-_population(genome) * _CHEAP_SIZE // max(size, _CHEAP_SIZE)),
        len(table.bands),
    )
    n_pairs, sizes = _SPARE_CHILDREN * n_children, sorted(populations)
    nearby = sizes[max(sizes.index(size) - 1, 0) : sizes.index(size) + 2]
    masks = np.zeros((2, n_pairs, n_bands + len(table.electrodes)), np.bool_)
    for own, population in zip(masks, (size, rng.choice(nearby)), strict=True):
        subsets = populations[population]
        drawn = operators.PARENTS[settings.parents](
            np.array([*map(fitness.get, subsets)]), n_pairs, rng
        )
        for mask, parent in zip(own, (subsets[k] for k in drawn), strict=True):
            mask[:n_bands] = [gene in parent.bands for gene in table.bands]
            mask[n_bands + np.array(parent.electrodes)] = True
    parents = masks.reshape(2 * n_pairs, -1)
    crossed = operators.cross(parents, settings.crossover, settings.crossover_rate, rng)[:n_pairs]
    rate = settings.mutation_in(generation)
    band_rate = _BAND_MUTATIONS / n_bands if rate == "auto" else rate
    bands = operators.mutate(crossed[:, :n_bands], band_rate, rng)
    used = operators.mutate(crossed[:, n_bands:], rate, rng)
    # Chance decides which leave a subset that is too large, or join one that is too small.
    kept = np.sort(np.argsort(rng.random(used.shape) - used, axis=1)[:, :size], axis=1)
    children = (
        Subset(tuple(compress(table.bands, on)), tuple(electrodes))
        for on, electrodes in zip(bands, kept.tolist(), strict=True)
    )
    new = (c for c in dict.fromkeys(children) if c.bands and c not in fitness and genome.fits(c))
    return list(islice(new, n_children))
