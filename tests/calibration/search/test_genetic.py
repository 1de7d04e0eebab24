"""The search and its operators, on scores whose best subset is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.recipes.genetic_settings import GeneticSettings
from calibration.search import operators
from calibration.search.genetic import evolve

N_GENES = 40
WANTED = np.arange(N_GENES) % 5 == 0
PAPERS = {
    "coupling": {
        "population": 20,
        "generations": 1000,
        "parents": "sus",
        "crossover": "single_point",
        "crossover_rate": 0.7,
        "mutation": 0.0035,
        "generation_gap": 0.9,
        "size_weight": 0.2,
    },
    "multidomain": {
        "population": "features",
        "parents": "roulette",
        "crossover": "single_point",
        "mutation": 0.1,
        "max_features": 14,
    },
    "slow-potential": {
        "population": 100,
        "parents": "roulette",
        "crossover_rate": 0.6,
        "mutation": 0.08,
        "late_mutation": 0.001,
    },
}


def agreement(masks):
    return np.mean(masks == WANTED, axis=1)


def search(settings, scorer=agreement, seed=0, n_genes=N_GENES, **options):
    rng = np.random.default_rng(seed)
    return evolve(scorer, n_genes, GeneticSettings(**settings), rng, **options)


@pytest.mark.parametrize("settings", [{}, *PAPERS.values()], ids=["default", *PAPERS])
def test_each_papers_settings_climb(settings):
    result = search(settings)
    assert result.score == agreement(result.best[None]) >= 0.92
    assert np.all(np.diff(result.history[:, 0]) >= 0)
    assert result.history[-1, 1] > result.history[0, 1]


@given(
    st.integers(1, 20),
    st.fixed_dictionaries(
        {
            "population": st.integers(2, 9) | st.just("features"),
            "generations": st.integers(0, 6),
            "parents": st.sampled_from(list(operators.PARENTS)),
            "crossover": st.sampled_from(list(operators.CROSSOVERS)),
            "mutation": st.floats(0, 1) | st.just("auto"),
            "elites": st.integers(0, 10),
            "generation_gap": st.floats(0.01, 1),
            "max_features": st.integers(1, 25),
            "greedy_start": st.booleans(),
        }
    ),
)
def test_each_subset_is_admissible_and_scored_once(n_genes, settings):
    seen = []

    def scorer(masks):
        seen.extend(masks)
        return masks @ np.sin(np.arange(n_genes))

    result = search(settings, scorer, n_genes=n_genes)
    masks, scores = result.archive
    assert np.array_equal(masks, seen)
    assert len(np.unique(masks, axis=0)) == result.n_evaluations
    assert 1 <= masks.sum(axis=1).min() <= masks.sum(axis=1).max() <= settings["max_features"]
    assert result.score == scores.max()
    assert result.history.shape == (settings["generations"] + 1, 2)


def test_the_seed_decides_the_search():
    first, again, other = (search({"generations": 5}, seed=seed).history for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_size_weight_and_penalty_enter_the_fitness_but_not_the_score():
    result = search({"size_weight": 0.2}, penalty=lambda masks: 0.01 + masks[:, 0])
    assert np.array_equal(result.best, WANTED & (np.arange(N_GENES) > 0))
    assert result.score == 39 / 40
    assert result.history[-1, 0] == pytest.approx(0.8 * 39 / 40 - 0.2 * 7 / 40 - 0.01)


@pytest.mark.parametrize("greedy_start", [False, True])
def test_repair_holds_for_every_subset(greedy_start):
    def repair(mask, rng):
        return np.concatenate([[True], mask[1:20], np.zeros(20, dtype=bool)])

    result = search({"greedy_start": greedy_start}, seeds=[WANTED], repair=repair)
    assert not result.archive.masks[:, 20:].any()
    assert np.array_equal(result.best, repair(WANTED, None))


def test_a_seed_or_a_greedy_start_is_in_the_first_population():
    assert search({"generations": 0}, seeds=[WANTED]).score == 1
    wide = np.arange(1000) % 100 == 99
    settings = {"generations": 0, "greedy_start": True}
    result = search(settings, lambda masks: np.mean(masks == wide, axis=1), n_genes=1000)
    assert result.history[0, 0] == 1
    assert result.n_evaluations < 4000  # trying every gene at every step takes 11000


def test_patience_and_the_callback_stop_the_search():
    assert len(search({"patience": 4}, seeds=[WANTED]).history) == 5
    scores = []
    result = search({}, on_generation=lambda done, best: scores.append(best) or done == 3)
    assert scores == list(result.history[:, 0])
    assert result.score == scores[3]


def test_late_mutation_takes_over_half_way():
    settings = {"crossover_rate": 0, "mutation": 0.5, "late_mutation": 0, "generations": 10}
    assert search(settings).n_evaluations == 40 + 5 * 38


def test_the_generation_gap_limits_the_children():
    settings = {"mutation": 0.5, "generation_gap": 0.25, "generations": 10}
    assert search(settings).n_evaluations == 40 + 10 * 10


@pytest.mark.parametrize(
    ("name", "shares"),
    [
        ("sus", np.array([3, 1, 5]) / 9),
        ("roulette", np.array([1, 0, 9]) / 10),
        ("tournament", np.array([7, 1, 19]) / 27),
    ],
)
def test_parents_are_drawn_in_the_right_shares(name, shares):
    parents = operators.PARENTS[name](np.array([0.0, -1, 8]), 9000, np.random.default_rng(0))
    tolerance = 1e-9 if name == "sus" else 0.02
    assert np.bincount(parents, minlength=3) / 9000 == pytest.approx(shares, abs=tolerance)


@pytest.mark.parametrize(("kind", "cuts"), [("single_point", 1), ("uniform", 19.5)])
def test_crossover_swaps_genes_in_a_share_of_pairs(kind, cuts):
    parents = np.repeat([[False] * N_GENES, [True] * N_GENES], 1000, axis=0)
    first, second = np.split(operators.cross(parents, kind, 0.7, np.random.default_rng(0)), 2)
    crossed = first[first.any(axis=1)]
    assert np.array_equal(first, ~second)
    assert len(crossed) == pytest.approx(700, abs=50)
    assert np.diff(crossed).sum(axis=1).mean() == pytest.approx(cuts, rel=0.03)


def test_auto_mutation_keeps_sparse_subsets_sparse():
    masks = np.tile(np.arange(1000) < 10, (2000, 1))
    mutated = operators.mutate(masks, "auto", np.random.default_rng(0))
    assert mutated.sum(axis=1).mean() == pytest.approx(10, abs=0.1)
    assert (mutated != masks).sum(axis=1).mean() == pytest.approx(2, abs=0.1)


def test_a_score_that_is_not_a_number_is_refused():
    with pytest.raises(ValueError, match="NaN"):
        search({}, lambda masks: np.full(len(masks), np.nan))
