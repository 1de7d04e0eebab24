"""The genetic search for a subset. It knows nothing of what the genes stand for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from calibration.recipes.genetic_settings import GeneticSettings
from calibration.search import operators

Scorer = Callable[[np.ndarray], np.ndarray]
"""Masks (subsets, genes) to one number for each."""

Repair = Callable[[np.ndarray, Generator], np.ndarray]

_FIRST_FILL = 0.75  # tuned by eye: of the most features, in a random first subset
GREEDY_SHORTLIST = 64  # derived: bounds the time of a step


class Archive(NamedTuple):
    """Every subset that was scored: `masks` (subsets, genes) and their raw `scores`."""

    masks: np.ndarray
    scores: np.ndarray


@dataclass(frozen=True)
class SearchResult:
    """The fittest subset and how it was found."""

    best: np.ndarray
    """A mask (genes,). Of equally fit subsets, the smallest."""

    score: float
    """Its raw score. It was chosen for this score, so the score is optimistic."""

    history: np.ndarray
    """(generations + 1, 2): the best and the mean fitness of each population, from the first."""

    archive: Archive

    @property
    def n_evaluations(self) -> int:
        """How many different subsets were scored."""
        return len(self.archive.scores)


def evolve(
    scorer: Scorer,
    n_genes: int,
    settings: GeneticSettings,
    rng: Generator,
    *,
    seeds: Sequence[np.ndarray] = (),
    penalty: Scorer | None = None,
    repair: Repair | None = None,
    on_generation: Callable[[int, float], bool | None] | None = None,
) -> SearchResult:
    """Search for the subset of `n_genes` with the highest fitness.

    `seeds` are masks for the first population. `penalty` is subtracted from the fitness.
    `repair(mask, rng)` makes any subset admissible, and must leave it at least one gene.
    `on_generation(generations bred, best score)` ends the search by returning True.
    """
    evaluator = _Evaluator(scorer, n_genes, settings, rng, penalty, repair)
    if settings.greedy_start:
        seeds = [*seeds, _select_forward(evaluator)]
    population, fitness = evaluator.assess(_first_population(n_genes, settings, seeds, rng))
    history = [(fitness.max(), fitness.mean())]
    last_gain = 0
    for generation in range(settings.generations):
        if on_generation and on_generation(generation, evaluator.best_score):
            break
        if settings.patience and generation - last_gain >= settings.patience:
            break
        to_beat = evaluator.best_fitness
        children, child_fitness = evaluator.assess(
            _breed(population, fitness, generation, settings, rng)
        )
        survivors = _worst_first(population, fitness)[len(children) :]
        population = np.vstack([population[survivors], children])
        fitness = np.concatenate([fitness[survivors], child_fitness])
        history.append((fitness.max(), fitness.mean()))
        if evaluator.best_fitness > to_beat:
            last_gain = generation + 1
    return SearchResult(
        evaluator.best, evaluator.best_score, np.array(history), evaluator.archive()
    )


def select_forward(
    scorer: Scorer,
    n_genes: int,
    settings: GeneticSettings,
    rng: Generator,
    *,
    penalty: Scorer | None = None,
    repair: Repair | None = None,
) -> np.ndarray:
    """The mask (genes,) from which `evolve` makes a greedy start."""
    return _select_forward(_Evaluator(scorer, n_genes, settings, rng, penalty, repair))


@dataclass
class _Evaluator:
    """Holds subsets to the limits, scores each only once, and remembers the fittest."""

    scorer: Scorer
    n_genes: int
    settings: GeneticSettings
    rng: Generator
    penalty: Scorer | None
    repair: Repair | None
    scores: dict[bytes, float] = field(default_factory=dict)
    best: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=bool))
    best_score: float = -np.inf
    best_fitness: float = -np.inf

    @property
    def largest(self) -> int:
        return min(self.settings.max_features or self.n_genes, self.n_genes)

    def assess(self, masks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The masks made admissible, and their fitness."""
        masks = operators.limit_size(masks, self.largest, self.rng)
        if self.repair:
            masks = np.array([self.repair(mask, self.rng) for mask in masks])
        scores = self._score(masks)
        weight = self.settings.size_weight
        fitness = (1 - weight) * scores - weight * masks.mean(axis=1)
        if self.penalty:
            fitness -= self.penalty(masks)
        top = _worst_first(masks, fitness)[-1]
        if (fitness[top], -masks[top].sum()) > (self.best_fitness, -self.best.sum()):
            self.best, self.best_score = masks[top], float(scores[top])
            self.best_fitness = fitness[top]
        return masks, fitness

    def _score(self, masks: np.ndarray) -> np.ndarray:
        keys = [row.tobytes() for row in np.packbits(masks, axis=1)]
        new = {key: row for row, key in enumerate(keys) if key not in self.scores}
        if new:
            scores = self.scorer(masks[list(new.values())])
            if np.isnan(scores).any():
                raise ValueError("a subset's score is NaN, so subsets cannot be ranked")
            self.scores.update(zip(new, scores, strict=True))
        return np.array([self.scores[key] for key in keys])

    def archive(self) -> Archive:
        packed = np.frombuffer(b"".join(self.scores), np.uint8).reshape(len(self.scores), -1)
        masks = np.unpackbits(packed, axis=1, count=self.n_genes).view(bool)
        return Archive(masks, np.array(list(self.scores.values())))


def _worst_first(masks: np.ndarray, fitness: np.ndarray) -> np.ndarray:
    return np.lexsort((-masks.sum(axis=1), fitness))


def _first_population(
    n_genes: int, settings: GeneticSettings, seeds: Sequence[np.ndarray], rng: Generator
) -> np.ndarray:
    size = max(n_genes, 2) if settings.population == "features" else settings.population
    density = min(0.5, _FIRST_FILL * (settings.max_features or n_genes) / n_genes)
    return np.vstack([*seeds, rng.random((max(size - len(seeds), 0), n_genes)) < density])


def _breed(
    population: np.ndarray,
    fitness: np.ndarray,
    generation: int,
    settings: GeneticSettings,
    rng: Generator,
) -> np.ndarray:
    size = len(population)
    n_children = max(1, min(round(settings.generation_gap * size), size - settings.elites))
    parents = operators.PARENTS[settings.parents](fitness, n_children + n_children % 2, rng)
    children = operators.cross(
        population[parents], settings.crossover, settings.crossover_rate, rng
    )
    return operators.mutate(children[:n_children], settings.mutation_in(generation), rng)


def _select_forward(evaluator: _Evaluator) -> np.ndarray:
    """Add the gene that helps most, for as long as one helps.

    Each step tries a shortlist, the genes that helped most when they were last tried, and goes
    on to the next shortlist only if none of them helps now.
    """
    chosen, fitness = np.zeros(evaluator.n_genes, dtype=bool), -np.inf
    gains = np.full(evaluator.n_genes, np.inf)
    while chosen.sum() < evaluator.largest:
        ranked = np.argsort(-gains, kind="stable")
        ranked = ranked[~chosen[ranked]]
        for start in range(0, len(ranked), GREEDY_SHORTLIST):
            genes = ranked[start : start + GREEDY_SHORTLIST]
            _, tried = evaluator.assess(chosen | (genes[:, None] == np.arange(evaluator.n_genes)))
            gains[genes] = tried - (fitness if chosen.any() else 0)
            if evaluator.best_fitness > fitness and np.isfinite(gains).all():
                break
        else:
            break
        chosen, fitness = evaluator.best, evaluator.best_fitness
    return chosen
