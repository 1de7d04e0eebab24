"""The selection of the default recipes: a front of electrodes and bands, and a choice on it.

For classes, the usual size is all of a small montage, or else that of its central rows. For a
trajectory it is every electrode. Within a trajectory's subset, forward selection picks features
among those that correlate better than luck, and each pick brings its other lags, which cost nothing
more to measure.
"""

from collections.abc import Container, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from calibration.candidates.space import CandidateSpace
from calibration.data.dataset import Dataset
from calibration.recipes.schema import Recipe
from calibration.search.candidate_matrix import make_matrix
from calibration.search.choosing import Choice, OnGeneration, make_space, pick_features
from calibration.search.genome import DECISIVE, Genome
from calibration.search.pareto import Front, evolve_front
from calibration.search.priors import hand_area_probability, mirrored_classes
from calibration.search.screening import screen
from calibration.search.seeds import seeds
from calibration.search.table import Subset
from calibration.search.trial_table import TrialTable
from calibration.search.window_table import WindowTable, gene_of
from calibration.splitters import Split
from onlinebci.errors import InputError
from onlinebci.features.description import Feature


def choose_for_classes(
    table: TrialTable,
    recipe: Recipe,
    hop: int,
    rng: np.random.Generator,
    shuffle: bool = False,
    on_generation: OnGeneration | None = None,
) -> Choice:
    genome = genome_for_classes(table, recipe, hop)
    front = _evolve(genome, rng, on_generation)
    splits = table.splits(recipe.selection.folds, rng if shuffle else None)
    n_candidates = table.n_features(Subset(table.bands, tuple(range(len(table.electrodes)))))
    points = [choice_of(subset, genome, splits, n_candidates) for subset in front.points]
    return _on_front(points[_default_point(genome, front.points)], points, genome, front)


def genome_for_classes(table: TrialTable, recipe: Recipe, hop: int) -> Genome:
    """With what the trials say of the hand areas."""
    table = table.screened([k for k, entry in enumerate(recipe.features) if entry.optional])
    genome = Genome(table, recipe, hop)
    if not np.isfinite(table.places).any():
        return genome
    bands = genome.with_default_bands(genome.montage).bands
    probability = hand_area_probability(table, Subset(bands, tuple(range(len(table.electrodes)))))
    return Genome(replace(table, hand_emphasis=probability >= 0.5), recipe, hop, probability)


def choice_of(subset: Subset, genome: Genome, splits: Sequence[Split], n_candidates: int) -> Choice:
    """`splits` of the trials test whether to mirror them, which only the trial ridge can do."""
    table, mirrors = genome.table, genome.recipe.estimator.kind == "trial_ridge"
    assert isinstance(table, TrialTable)
    return Choice(
        genes=(tuple(table.features(subset)),),
        n_candidates=n_candidates,
        n_electrodes=len(subset.electrodes),
        hand_emphasis=table.hand_emphasis,
        mirrored=mirrored_classes(table, subset, splits) if mirrors else (),
    )


def _default_point(genome: Genome, points: Sequence[Subset]) -> int:
    """That of the usual size, unless a wider one is decisively likelier, its prior included.

    It is never a narrower one. Many weak electrodes usually beat the few that looked best, and
    can stand in for one that fails.
    """
    usual = sum(len(point.electrodes) <= genome.usual_size for point in points) - 1
    charges = np.full(len(points) - usual, DECISIVE)
    charges[0] = genome.electrodes_prior(points[usual].electrodes)
    fitness = np.array([*map(genome.fitness, points[usual:])])
    return usual + int(np.argmax(fitness - charges / genome.table.n_examples))


def choose_for_trajectory(
    dataset: Dataset,
    recipe: Recipe,
    train: np.ndarray,
    rng: np.random.Generator,
    shuffle: bool = False,
    on_generation: OnGeneration | None = None,
) -> Choice:
    """Each point has a reference, spatial filters and features made of its own electrodes alone.

    The fitness knows nothing of spatial filters, so it is never trusted to narrow the default.
    """
    unlimited = recipe.without_channel_limit()
    space = make_space(dataset, unlimited, train)
    everything = make_matrix(space, train, rng, shuffle)
    genome = Genome(table := WindowTable.of(space, everything), recipe, dataset.hop)
    front = _evolve(genome, rng, on_generation)
    telling = [*screen(everything, recipe).candidates, *table.candidates]

    def point(subset: Subset) -> Choice:
        matrix, used = everything, {table.electrodes[k] for k in subset.electrodes}
        dropped = set(table.bands) - set(subset.bands)
        if len(used) < len(table.electrodes):
            like = [each.feature for each in telling if gene_of(each) not in dropped]
            narrowed = make_space(_narrowed(space, used, like), unlimited, train)
            matrix = make_matrix(narrowed, train, rng, shuffle)
        kept = [k for k, each in enumerate(matrix.candidates) if gene_of(each) not in dropped]
        choice = pick_features(matrix.only(kept), unlimited, dataset, rng)
        return replace(choice, n_candidates=len(everything.candidates), n_electrodes=len(used))

    widest, points = point(front.points[-1]), []
    for subset in front.points[:-1]:
        if on_generation and on_generation(recipe.selection.generations, front.history[-1, 0]):
            break
        with suppress(InputError):  # so few electrodes may have no feature within the limits
            points.append(point(subset))
    return _on_front(widest, [*points, widest], genome, front)


def _narrowed(space: CandidateSpace, used: Container[str], like: Sequence[Feature]) -> Dataset:
    """With only these sources. To save time, it offers only the families and bands of `like`."""
    dataset, kinds = space.dataset, {(feature.family, feature.band) for feature in like}

    def allows(feature: Feature) -> bool:
        clear = not dataset.allows or dataset.allows(feature)
        return clear and (feature.family, feature.band) in kinds

    others = tuple(source.name for source in space.front_end.sources if source.name not in used)
    return replace(dataset.unmeasured(), withheld=others, allows=allows)


def _evolve(genome: Genome, rng: np.random.Generator, on_generation: OnGeneration | None) -> Front:
    """Without the genetic method, there is only the textbook's choice."""
    if genome.recipe.selection.method == "genetic":
        return evolve_front(genome, seeds(genome), rng, on_generation)
    return Front(
        [genome.with_default_bands(genome.textbook[: genome.usual_size])], np.empty((0, 2))
    )


def _on_front(chosen: Choice, points: Sequence[Choice], genome: Genome, front: Front) -> Choice:
    if not len(front.history):
        return chosen
    subset = next(each for each in front.points if len(each.electrodes) == chosen.n_electrodes)
    account = {
        "metric": "evidence",
        "fitness": genome.fitness(subset),
        "history": front.history.round(5).tolist(),
        "n_evaluations": genome.n_evaluations,
    }
    # Through a reference, or with unused electrodes, a point may read all that a wider one does.
    distinct = [
        point
        for k, point in enumerate(points, start=1)
        if point is chosen or not any(wider.channels <= point.channels for wider in points[k:])
    ]
    return replace(chosen, account=account, front=tuple(distinct))
