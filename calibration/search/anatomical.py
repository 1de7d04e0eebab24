"""The genetic search over bands and groups of electrodes, which starts from anatomy.

With a few dozen trials, the best of many subsets is mostly the luckiest. So the genes are few, and
a subset must beat the start in held-out log-likelihood by more than luck would, and by a prior cost
for each gene that it changes.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from calibration.search.front import account_of, pareto_front
from calibration.search.genetic import evolve
from calibration.search.genome import Genome, Subset
from calibration.splitters import Split

_STANDARD_ERRORS = 1.5  # tuned on eegmmidb: by which a subset must beat the start


def evolve_from_anatomy(
    genome: Genome,
    splits: Sequence[Split],
    rng: np.random.Generator,
    on_generation: Callable[[int, float], bool] | None = None,
) -> tuple[Subset, dict[str, Any]]:
    """The fittest subset, scored on `splits` of the table's trials, and `Choice.account`."""
    table, start, settings = genome.table, genome.start, genome.recipe.selection
    accuracies: dict[bytes, float] = {}
    margins: dict[bytes, float] = {}
    prior_cost = np.log(len(start)) / len(table.y)  # the odds against changing any one gene
    at_start = table.log_likelihoods(table.held_out(*genome.subset(start), splits))

    def log_likelihood(mask: np.ndarray) -> float:
        scores = table.held_out(*genome.subset(mask), splits)
        found = table.log_likelihoods(scores)
        accuracies[mask.tobytes()] = table.accuracy(scores)
        margins[mask.tobytes()] = _STANDARD_ERRORS * table.standard_error(found - at_start)
        return float(found.mean())

    def penalty(masks: np.ndarray) -> np.ndarray:
        lost = prior_cost * genome.changes(masks) + [margins[mask.tobytes()] for mask in masks]
        if settings.cost_weight or settings.channel_weight:
            prices = np.array([genome.price(genome.subset(mask)) for mask in masks])
            lost += prices @ [0.0, settings.channel_weight, settings.cost_weight]
        return lost

    def report(generation: int, best: float) -> bool:
        return bool(on_generation and on_generation(generation, float(np.exp(best))))

    mutation = 1 / len(start) if settings.mutation == "auto" else settings.mutation
    result = evolve(
        lambda masks: np.array([log_likelihood(mask) for mask in masks]),
        len(start),
        settings.model_copy(
            update={"mutation": mutation, "max_features": None, "greedy_start": False}
        ),
        rng,
        seeds=genome.first_population(),
        penalty=penalty,
        repair=genome.repair,
        on_generation=report,
    )
    # Timing a subset is slow, so only those are priced that beat all with fewer features.
    subsets = [genome.subset(mask) for mask in result.archive.masks]
    scores = np.array([accuracies[mask.tobytes()] for mask in result.archive.masks])
    kept = pareto_front(np.array([genome.n_features(subset) for subset in subsets]), scores)
    prices = np.array([genome.price(subsets[k]) for k in kept])
    likely = replace(result, score=float(np.exp(result.score)), history=np.exp(result.history))
    account = account_of(likely, "likelihood", prices, scores[kept])
    changes = int(genome.changes(result.best[np.newaxis])[0])
    return genome.subset(result.best), account | {"changes": changes}
