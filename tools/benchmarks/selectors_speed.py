"""How many subsets the genetic selectors score in a second on one core, beside their peers.

The problem is simulated, in the size of the `coupling` paper: 278 trials of 200 features.
"""

import time

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.preprocessing import scale
from sklearn.svm import LinearSVC
from sklearn_genetic import GAFeatureSelectionCV
from tables import Table
from threadpoolctl import threadpool_limits

from calibration.readouts.settings import EstimatorSettings
from calibration.search.fitness.scorer import InnerFold, make_scorer
from calibration.search.selectors import GeneticSelector

CV = StratifiedKFold(10, shuffle=True, random_state=0)
POPULATION = 20
SUBSET_SIZE = 48
MOST_DIFFERENCE = 0.01  # in accuracy, for the work to count as the same
PEERS = {
    "lda": LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
    "svm": LinearSVC(dual=False),
}


def simulated_trials():
    """Correlated standardized features, 30 of which differ a little between two classes."""
    rng = np.random.default_rng(0)
    y = np.arange(278) % 2
    shared = rng.standard_normal((278, 10)) @ rng.normal(0, 0.25, (10, 200))
    X = shared + rng.standard_normal((278, 200))
    X[:, rng.choice(200, 30, replace=False)] += 0.45 * y[:, None]
    return scale(X), y


def rate(work):
    """Subsets a second, for work that returns how many it scored."""
    start = time.perf_counter()
    return work() / (time.perf_counter() - start)


def fitness_rates(kind, X, y, n_theirs):
    """The same subsets on the same folds. Our set-up is timed too."""
    subsets = np.argsort(np.random.default_rng(0).random((300, X.shape[1]))) < SUBSET_SIZE
    own, peers = [], []

    def ours():
        folds = [InnerFold(X, train, test) for train, test in CV.split(X, y)]
        scorer = make_scorer(EstimatorSettings(kind=kind), folds, y, metric="accuracy")
        for generation in np.split(subsets, len(subsets) // POPULATION):
            own.extend(scorer(generation))
        return len(own)

    def theirs():
        for subset in subsets[:n_theirs]:
            peers.append(cross_val_score(PEERS[kind], X[:, subset], y, cv=CV).mean())
        return len(peers)

    rates = rate(ours), rate(theirs)
    if (difference := np.abs(np.subtract(own[:n_theirs], peers)).max()) > MOST_DIFFERENCE:
        raise SystemExit(f"With {kind}, an accuracy is {difference:.3f} from scikit-learn's.")
    return rates


def search_rates(kind, X, y, generations):
    """Whole searches with the same population, generations, folds and cap on size."""
    budget = {"cv": CV, "generations": generations, "max_features": SUBSET_SIZE}

    def ours():
        selector = GeneticSelector(kind, random_state=0, **budget, population=POPULATION)
        return selector.fit(X, y).n_evaluations_

    def theirs():
        search = GAFeatureSelectionCV(
            PEERS[kind], population_size=POPULATION, scoring="accuracy", verbose=False, **budget
        )
        return len(search.fit(X, y).fitness_cache)

    return rate(ours), rate(theirs)


def measure(bench):
    (X, y), rows = simulated_trials(), []
    with threadpool_limits(1):
        for kind in PEERS:
            GeneticSelector(kind, generations=1).fit(X[:, :5], y)  # compiles, before any timing
            fitness = fitness_rates(kind, X, y, bench.size(40, 3))
            search = search_rates(kind, X, y, bench.size(3, 1))
            rows.append([kind.upper(), *(f"{each:.0f}" for each in (*fitness, *search))])
    header = ["Estimator", "Our fitness", "`cross_val_score`", "Our search", "sklearn-genetic-opt"]
    yield Table("selectors", header, rows)
