"""Genetic operators. Each acts on a whole population of masks (individuals, genes) at once."""

import numpy as np
from numpy.random import Generator

TOURNAMENT_SIZE = 3  # derived: the customary size


def stochastic_universal(fitness: np.ndarray, n: int, rng: Generator) -> np.ndarray:
    """`n` parents under evenly spaced pointers, on a wheel whose slots grow linearly with rank."""
    order = np.argsort(fitness, kind="stable")
    edges = np.cumsum(np.arange(len(fitness)) + 0.5)
    pointers = (rng.random() + np.arange(n)) * edges[-1] / n
    return rng.permutation(order[np.searchsorted(edges[:-1], pointers)])


def roulette(fitness: np.ndarray, n: int, rng: Generator) -> np.ndarray:
    """`n` parents drawn in proportion to their fitness above the worst, as it may be negative."""
    slots = fitness - fitness.min()
    return rng.choice(len(fitness), n, p=slots / slots.sum() if slots.any() else None)


def tournament(fitness: np.ndarray, n: int, rng: Generator) -> np.ndarray:
    """`n` parents, each the fittest of a few drawn at random."""
    entrants = rng.integers(len(fitness), size=(n, TOURNAMENT_SIZE))
    return entrants[np.arange(n), fitness[entrants].argmax(axis=1)]


def single_point(n_pairs: int, n_genes: int, rng: Generator) -> np.ndarray:
    """Which genes each pair swaps: all those after a random cut."""
    return np.arange(n_genes) >= rng.integers(1, max(n_genes, 2), size=(n_pairs, 1))


def uniform(n_pairs: int, n_genes: int, rng: Generator) -> np.ndarray:
    """Which genes each pair swaps: each by the toss of a coin."""
    return rng.integers(2, size=(n_pairs, n_genes), dtype=bool)


PARENTS = {"sus": stochastic_universal, "roulette": roulette, "tournament": tournament}
CROSSOVERS = {"single_point": single_point, "uniform": uniform}


def cross(parents: np.ndarray, kind: str, rate: float, rng: Generator) -> np.ndarray:
    """Two children for each pair of an even number of parents; a share `rate` of pairs swap."""
    mothers, fathers = np.split(parents, 2)
    n_pairs, n_genes = mothers.shape
    swapped = CROSSOVERS[kind](n_pairs, n_genes, rng) & (rng.random((n_pairs, 1)) < rate)
    return np.vstack([np.where(swapped, fathers, mothers), np.where(swapped, mothers, fathers)])


def mutate(masks: np.ndarray, rate: float | str, rng: Generator) -> np.ndarray:
    """Flip each gene with probability `rate`.

    One rate for all genes draws every subset towards half of them. "auto" instead drops one gene
    and adds one, on average, whatever the size.
    """
    chance: float | np.ndarray
    if isinstance(rate, str):
        sizes = masks.sum(axis=1, keepdims=True)
        dropping, adding = 1 / np.maximum([sizes, masks.shape[1] - sizes], 2)
        chance = np.where(masks, dropping, adding)
    else:
        chance = rate
    return masks ^ (rng.random(masks.shape) < chance)


def limit_size(masks: np.ndarray, largest: int, rng: Generator) -> np.ndarray:
    """The masks with 1 to `largest` genes each, by adding or dropping genes at random."""
    masks = masks.copy()
    sizes = masks.sum(axis=1)
    empty, over = np.flatnonzero(sizes == 0), np.flatnonzero(sizes > largest)
    masks[empty, rng.integers(masks.shape[1], size=len(empty))] = True
    if len(over):
        lots = np.where(masks[over], rng.random((len(over), masks.shape[1])), np.inf)
        masks[over] = lots < np.partition(lots, largest, axis=1)[:, largest, None]
    return masks
