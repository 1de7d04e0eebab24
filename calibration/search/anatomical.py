"""The genetic search over bands and groups of electrodes, which starts from anatomy.

With a few dozen trials, the best of many subsets is mostly the luckiest. So the genes are few, and
a subset must beat the start in held-out log-likelihood by more than luck would, and by a toll for
each gene that it changes.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from calibration.search.genetic import evolve
from calibration.search.genome import Genome, Subset
from calibration.splitters import Split

_STANDARD_ERRORS = 1.5


def evolve_from_anatomy(
    genome: Genome,
    splits: Sequence[Split],
    rng: np.random.Generator,
    on_generation: Callable[[int, float], bool] | None = None,
) -> tuple[Subset, dict[str, Any]]:
    """The fittest subset, judged on `splits` of the table's trials, and `Choice.account`."""
    table, start, settings = genome.table, genome.start, genome.recipe.selection
    accuracies: dict[bytes, float] = {}
    doubts: dict[bytes, float] = {}
    toll = np.log(len(start)) / len(table.y)  # the odds against any one gene being worth changing
    usual = table.evidence(table.held_out(*genome.subset(start), splits))

    def evidence(mask: np.ndarray) -> float:
        scores = table.held_out(*genome.subset(mask), splits)
        found = table.evidence(scores)
        accuracies[mask.tobytes()] = table.accuracy(scores)
        doubts[mask.tobytes()] = _STANDARD_ERRORS * table.standard_error(found - usual)
        return float(found.mean())

    def penalty(masks: np.ndarray) -> np.ndarray:
        lost = toll * genome.changes(masks) + [doubts[mask.tobytes()] for mask in masks]
        if settings.cost_weight or settings.channel_weight:
            prices = np.array([genome.price(genome.subset(mask)) for mask in masks])
            lost += prices @ [0.0, settings.channel_weight, settings.cost_weight]
        return lost

    def report(generation: int, best: float) -> bool:
        return bool(on_generation and on_generation(generation, float(np.exp(best))))

    mutation = 1 / len(start) if settings.mutation == "auto" else settings.mutation
    result = evolve(
        lambda masks: np.array([evidence(mask) for mask in masks]),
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
    return genome.subset(result.best), {
        "metric": "likelihood",
        "fitness": float(np.exp(result.score)),
        "history": np.exp(result.history).round(5).tolist(),
        "n_evaluations": result.n_evaluations,
        "changes": int(genome.changes(result.best[np.newaxis])[0]),
        "front": _front(genome, result.archive.masks, accuracies),
    }


def _front(genome: Genome, masks: np.ndarray, accuracies: dict[bytes, float]) -> list[dict]:
    """The subsets that score higher than every one with fewer features, quickest first."""
    scored = [(genome.subset(mask), round(accuracies[mask.tobytes()], 4)) for mask in masks]
    front: list[dict] = []
    for subset, score in sorted(scored, key=lambda pair: (genome.n_features(pair[0]), -pair[1])):
        if not front or score > front[-1]["score"]:
            features, channels, microseconds = genome.price(subset)
            front = [point for point in front if point["microseconds"] < round(microseconds, 1)]
            price = {"features": features, "channels": channels}
            front.append(price | {"microseconds": round(microseconds, 1), "score": score})
    return front
