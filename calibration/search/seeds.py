"""Three quick ways to a subset of each size, from which the genetic search starts."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from calibration.search.genome import Genome
from calibration.search.table import Subset

_SHORTLIST = 8  # derived: bounds the time of a step

WithBands = Callable[[Iterable[int]], Subset]
"""Makes a subset of these electrodes."""


def seeds(genome: Genome) -> Iterator[Subset]:
    """Each method's subsets in the default bands, and in others if the montage wants those."""
    first, genes = genome.with_default_bands(genome.montage), genome.table.bands
    changed = [tuple(g for g in genes if (g in first.bands) != (g == gene)) for gene in genes]
    tried = [first._replace(bands=bands) for bands in [first.bands, *changed, *zip(genes)] if bands]
    bands = max(filter(genome.fits, tried), key=genome.fitness).bands

    def with_other_bands(electrodes: Iterable[int]) -> Subset:
        return Subset(bands, tuple(sorted(electrodes)))

    for method in (by_textbook, by_ranking, by_forward_selection):
        yield from method(genome, genome.with_default_bands)
        if bands != first.bands:
            yield from method(genome, with_other_bands)


def by_textbook(genome: Genome, with_bands: WithBands) -> list[Subset]:
    return [with_bands(genome.textbook[:size]) for size in genome.sizes]


def by_ranking(genome: Genome, with_bands: WithBands) -> list[Subset]:
    return [with_bands(genome.ranking[:size]) for size in genome.sizes]


def by_forward_selection(genome: Genome, with_bands: WithBands) -> list[Subset]:
    """From one size to the next, add the electrodes that add the most evidence.

    All are tried as the second. After that, only those are tried that added the most when last
    tried. The widest size is left to the other methods, since most of the montage is in it.
    """
    chosen, others = genome.ranking[:1], genome.ranking[1:]
    found = [with_bands(chosen)]

    def evidence_with(electrode: int) -> float:
        subset = with_bands([*chosen, electrode])
        return genome.log_evidence(subset) if genome.fits(subset) else -np.inf

    for size in genome.sizes[1:-1]:
        n_added = size - len(chosen)
        n_tried = len(others) if size == 2 else n_added + _SHORTLIST
        others[:n_tried] = sorted(others[:n_tried], key=evidence_with, reverse=True)
        chosen, others = chosen + others[:n_added], others[n_added:]
        found.append(with_bands(chosen))
    return found
