"""One whole selection on one training set: space, screening, then the search itself."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from calibration.candidates.front_end import fit_front_end
from calibration.candidates.space import CandidateSpace
from calibration.data.dataset import Dataset
from calibration.readouts.given import GivenEstimator
from calibration.readouts.relevance import relevance_penalty
from calibration.recipes.schema import Recipe, Selection
from calibration.search.candidate_matrix import CandidateMatrix, make_matrix
from calibration.search.cost import MICROSECONDS, LiveCost, nothing_fits
from calibration.search.front import account_of, pareto_front
from calibration.search.genetic import Scorer, evolve, select_forward
from calibration.search.qpfs import qpfs_weights
from calibration.search.screening import (
    best_first,
    by_correlation,
    input_rankings,
    screen,
    screened,
)
from calibration.search.shrinking import further_inputs, strongest, with_other_lags
from onlinebci.features.description import Feature
from onlinebci.features.plan import signals_computed

OnGeneration = Callable[[int, float], bool]
Gene = tuple[Feature, ...]


@dataclass(frozen=True, eq=False)
class Choice:
    """The `genes` chosen among `n_candidates` features.

    `account` tells how a genetic search went, in plain values: its `metric`, the best subset's
    `fitness` by it, the `history` of best and mean penalised fitness, `n_evaluations`, and the
    `front` of subsets that no cheaper one beats.

    Attributes:
        front: With genes = "anatomy", the choice for each number of electrodes, fewest first.
        n_electrodes: How many this one was given.
        hand_emphasis: Whether the hand areas count for more in a covariance.
        mirrored: For each class its mirror image, if mirrored trials are to be learned from.
        further_inputs: What recurrent units read beside `features`.
    """

    genes: tuple[Gene, ...]
    n_candidates: int
    account: dict[str, Any] = field(default_factory=dict)
    front: tuple["Choice", ...] = ()
    n_electrodes: int = 0
    hand_emphasis: bool = True
    mirrored: tuple[int, ...] = ()
    further_inputs: tuple[Feature, ...] = ()

    @cached_property
    def features(self) -> tuple[Feature, ...]:
        return tuple(dict.fromkeys(feature for gene in self.genes for feature in gene))

    @cached_property
    def channels(self) -> frozenset[str]:
        """Every channel that it reads."""
        signals = signals_computed(self.features + self.further_inputs)
        return frozenset(name for signal in signals for name in signal.source.channels)


def unscreened_space(dataset: Dataset, recipe: Recipe, train: np.ndarray) -> CandidateSpace:
    settings, limits = recipe.front_end, recipe.selection
    if (limits.max_channels or np.inf) < len(dataset.signal.channels):
        settings = settings.model_copy(update={"reference": "none"})  # an average reads them all
    if dataset.signal.sfreq < settings.features_below:
        settings = settings.model_copy(update={"reference": "none"})  # these are no potentials
    front_end = fit_front_end(dataset, settings, train)
    inputs = np.flatnonzero([source.name not in dataset.withheld for source in front_end.sources])
    return CandidateSpace(dataset, recipe, front_end, inputs)


def make_space(dataset: Dataset, recipe: Recipe, train: np.ndarray) -> CandidateSpace:
    space = unscreened_space(dataset, recipe, train)
    return screened(space, input_rankings(space, train))


def measure_candidates(dataset: Dataset, recipe: Recipe) -> None:
    """Have the dataset measure them once, and not in each of the searches that start together."""
    everything = np.arange(len(dataset.examples))
    candidates = make_space(dataset, recipe, everything).candidates(everything)
    dataset.matrix([candidate.feature for candidate in candidates], everything[:0])


def choose_features(
    dataset: Dataset,
    recipe: Recipe,
    train: np.ndarray,
    rng: np.random.Generator,
    shuffle: bool = False,
    on_generation: OnGeneration | None = None,
) -> Choice:
    """Select among single features or spans, seeing only the rows `train`."""
    matrix = make_matrix(make_space(dataset, recipe, train), train, rng, shuffle)
    return pick_features(matrix, recipe, dataset, rng, on_generation)


def pick_features(
    matrix: CandidateMatrix,
    recipe: Recipe,
    dataset: Dataset,
    rng: np.random.Generator,
    on_generation: OnGeneration | None = None,
) -> Choice:
    """With genes = "anatomy", the genetic search is over, and forward selection does the rest."""
    settings = recipe.selection
    shrinks = not isinstance(recipe.estimator, GivenEstimator)  # a caller's own may not
    # By all the rows, so that each fold is calibrated in the same way as the model that it scores.
    seconds = len(dataset.examples) * dataset.hop / dataset.signal.sfreq
    scarce = shrinks and settings.method == "genetic" and seconds < settings.search_from
    if scarce and (picked := strongest(matrix, settings, dataset.hop)):
        choice = Choice(tuple((feature,) for feature in picked), 0)
    else:
        limit = min(filter(None, [settings.picks, settings.max_features]), default=None)
        narrower = recipe.with_selection(max_features=limit)
        choice = _search(screen(matrix, recipe), narrower, dataset.hop, rng, on_generation)
    if scarce or (shrinks and settings.picks):
        widened = with_other_lags(choice.features, matrix, settings, dataset.hop)
        choice = replace(choice, genes=tuple((feature,) for feature in widened))
    if recipe.recurrent:
        further = further_inputs(choice.features, matrix, settings, dataset.hop)
        choice = replace(choice, further_inputs=tuple(further))
    return replace(choice, n_candidates=len(matrix.candidates))


def _search(
    matrix: CandidateMatrix,
    recipe: Recipe,
    hop: int,
    rng: np.random.Generator,
    on_generation: OnGeneration | None,
) -> Choice:
    settings = recipe.selection
    if settings.max_features or settings.max_channels or settings.budget_us:
        matrix = _affordable(matrix, recipe, hop)
    units = matrix.units(settings.genes)
    genes = _genes(matrix, units)
    cost = LiveCost(genes, hop, settings)
    account: dict[str, Any] = {}
    if settings.method == "genetic":
        chosen, account = _evolve(matrix, units, recipe, cost, rng, on_generation)
    elif settings.method == "qpfs":
        weights = qpfs_weights(matrix.X, matrix.examples.y)
        merit = np.array([weights[columns].sum() for columns in units])
        chosen = cost.fill(best_first(merit)[: None if settings.max_features else sum(merit > 0)])
    else:
        chosen = cost.fill(by_correlation(matrix, units)[0])
    return Choice(tuple(genes[k] for k in np.flatnonzero(chosen)), len(matrix.candidates), account)


def agree(choices: Sequence[Choice], recipe: Recipe, hop: int) -> Choice:
    """One choice from several restarts: the fittest, or the genes that enough of them share."""
    fittest = max(choices, key=lambda choice: choice.account.get("fitness", 0.0))
    if not recipe.selection.agreement or recipe.selection.genes == "anatomy":
        return fittest
    votes = Counter(gene for choice in choices for gene in choice.genes).most_common()
    needed = min(recipe.selection.agreement * len(choices), votes[0][1])
    shared = [gene for gene, count in votes if count >= needed]
    kept = LiveCost(shared, hop, recipe.selection).fill(range(len(shared)))
    return replace(fittest, genes=tuple(shared[k] for k in np.flatnonzero(kept)))


def _genes(matrix: CandidateMatrix, units: list[list[int]]) -> list[Gene]:
    return [tuple(matrix.candidates[column].feature for column in columns) for columns in units]


def _affordable(matrix: CandidateMatrix, recipe: Recipe, hop: int) -> CandidateMatrix:
    units = matrix.units(recipe.selection.genes)
    cost = LiveCost(_genes(matrix, units), hop, recipe.selection)
    if not (affordable := np.flatnonzero(cost.affordable())).size:
        raise nothing_fits(*cost.alone().min(axis=0))
    return matrix.only([column for unit in affordable for column in units[unit]])


def _evolve(
    matrix: CandidateMatrix,
    units: list[list[int]],
    recipe: Recipe,
    cost: LiveCost,
    rng: np.random.Generator,
    on_generation: OnGeneration | None,
) -> tuple[np.ndarray, dict[str, Any]]:
    settings = recipe.selection
    metric = recipe.plain_metric if settings.metric == "auto" else settings.metric
    scorer = matrix.scorer(recipe.search_estimator, metric, units)
    # The search itself caps the number of genes, which is enough where each is one feature.
    grouped_cap = settings.max_features and max(map(len, units)) > 1
    repair = cost.repair if settings.max_channels or settings.budget_us or grouped_cap else None
    problem, penalty = (scorer, len(units), settings, rng), _penalty(matrix, units, settings, cost)
    if settings.genes == "anatomy":
        return select_forward(*problem, penalty=penalty, repair=repair), {}
    result = evolve(*problem, penalty=penalty, repair=repair, on_generation=on_generation)
    masks, scores = result.archive
    kept = pareto_front(cost(masks)[:, MICROSECONDS].round(), scores)
    masks, scores = masks[kept], scores[kept]
    if metric != recipe.plain_metric:
        scores = matrix.scorer(recipe.search_estimator, recipe.plain_metric, units)(masks)
    return result.best, account_of(result, metric, cost(masks), scores)


def _penalty(
    matrix: CandidateMatrix, units: list[list[int]], settings: Selection, cost: LiveCost
) -> Scorer:
    """What a subset loses for features that say little alone, and for what it costs live."""
    each = np.zeros(len(matrix.candidates))
    if settings.relevance_weight:
        n_wanted = min(settings.max_features or len(each), len(each))
        each = relevance_penalty(matrix.X, matrix.examples.y, n_wanted, settings.relevance_weight)
    by_gene = np.array([each[columns].sum() for columns in units])
    if settings.cost_weight or settings.channel_weight:
        return lambda masks: masks @ by_gene + cost.penalty(masks)
    return lambda masks: masks @ by_gene
