"""How fast the genetic search is beside its peers, on one core, and how well it does on fingers.

The speed problem is simulated, in the size of the `coupling` paper: 278 trials of 200 features,
under 10 x 10-fold cross-validation. The whole run takes about five minutes.
"""

import time
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np
from sklearn.cross_decomposition import PLSRegression
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import RepeatedStratifiedKFold, cross_val_score
from sklearn.preprocessing import scale
from sklearn.svm import LinearSVC
from threadpoolctl import threadpool_limits

from calibration.readouts.fitting import fit_readout
from calibration.readouts.settings import EstimatorSettings
from calibration.scoring.metrics import correlation
from calibration.search.fitness.scorer import InnerFold, make_scorer
from calibration.search.selectors import GeneticSelector, QPFSSelector

CV = RepeatedStratifiedKFold(n_splits=10, n_repeats=10, random_state=0)
POPULATION = 20
SUBSET_SIZE = 48
PEERS = {
    "lda": LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
    "svm": LinearSVC(dual=False),
}
COUPLING_PAPER = {
    "population": POPULATION,
    "generations": 1000,
    "generation_gap": 0.9,
    "parents": "sus",
    "crossover": "single_point",
    "crossover_rate": 0.7,
    "mutation": 0.0035,
    "size_weight": 0.2,
    "max_features": None,
}


def simulated_trials() -> tuple[np.ndarray, np.ndarray]:
    """Correlated standardized features, 30 of which differ a little between two classes."""
    rng = np.random.default_rng(0)
    y = np.arange(278) % 2
    shared = rng.standard_normal((278, 10)) @ rng.normal(0, 0.25, (10, 200))
    X = shared + rng.standard_normal((278, 200))
    X[:, rng.choice(200, 30, replace=False)] += 0.45 * y[:, None]
    return scale(X), y


def rate(work: Callable[[], int]) -> float:
    """Subsets a second, for work that returns how many it scored."""
    start = time.perf_counter()
    return work() / (time.perf_counter() - start)


def compare_fitness(kind: str, X: np.ndarray, y: np.ndarray) -> None:
    """The same subsets on the same folds. Our set-up is timed too."""
    subsets = np.argsort(np.random.default_rng(0).random((300, X.shape[1]))) < SUBSET_SIZE
    scores = {}

    def ours() -> int:
        folds = [InnerFold(X, train, test) for train, test in CV.split(X, y)]
        scorer = make_scorer(EstimatorSettings(kind=kind), folds, y, metric="accuracy")
        scores["ours"] = np.concatenate([scorer(part) for part in np.split(subsets, 15)])
        return len(subsets)

    def theirs() -> int:
        scores["theirs"] = [
            cross_val_score(PEERS[kind], X[:, subset], y, cv=CV).mean() for subset in subsets[:10]
        ]
        return len(scores["theirs"])

    print_rates(kind, "cross_val_score", rate(ours), rate(theirs))
    difference = np.abs(scores["ours"][:10] - scores["theirs"]).max()
    print(f"{'':5}largest difference in accuracy {difference:.4f}")


def compare_search(kind: str, X: np.ndarray, y: np.ndarray, generations: int) -> None:
    """Whole searches with the same population, generations, folds and cap on size."""
    from sklearn_genetic import GAFeatureSelectionCV

    def ours() -> int:
        selector = GeneticSelector(kind, random_state=0, **budget, population=POPULATION)
        return selector.fit(X, y).n_evaluations_

    def theirs() -> int:
        search = GAFeatureSelectionCV(
            PEERS[kind], population_size=POPULATION, scoring="accuracy", verbose=False, **budget
        )
        return len(search.fit(X, y).fitness_cache)

    budget = {"cv": CV, "generations": generations, "max_features": SUBSET_SIZE}
    print_rates(kind, "sklearn-genetic-opt", rate(ours), rate(theirs))


def print_rates(kind: str, peer: str, ours: float, theirs: float) -> None:
    print(f"{kind:5}{peer:22}{theirs:8.2f}{ours:8.1f}{ours / theirs:7.0f}x", flush=True)


def whole_search(X: np.ndarray, y: np.ndarray) -> None:
    start = time.perf_counter()
    selector = GeneticSelector("svm", cv=CV, random_state=0, **COUPLING_PAPER).fit(X, y)
    print(
        f"\nThe coupling paper's search: {time.perf_counter() - start:.0f} s,"
        f" {selector.n_evaluations_} subsets, {selector.support_.sum()} features kept",
        flush=True,
    )


def finger_features(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Each measure's mean over 4 steps, at lags of 0, 4 and 8 steps; and the five fingers."""
    with np.load(path) as file:
        measures, glove = file["features"].astype(float), file["glove"].astype(float)
    flat = measures.reshape(len(measures), -1)
    means = np.lib.stride_tricks.sliding_window_view(flat, 4, axis=0).mean(axis=2)
    X = np.hstack([means[8 - lag : len(means) - lag] for lag in (0, 4, 8)])
    return X, glove[-len(X) :]


def fingers(path: Path) -> None:
    X, Y = finger_features(path)
    train, test = np.split(np.arange(len(X)), [int(0.7 * len(X))])
    print(f"\nfingers: fitted on the first 70 %\n{'':33}columns  mean r  seconds")

    def report(name: str, n_columns: int, predicted: np.ndarray, start: float) -> None:
        r = correlation(Y[test], predicted).mean()
        print(f"{name:33}{n_columns:7}{r:8.3f}{time.perf_counter() - start:9.1f}", flush=True)

    start = time.perf_counter()
    report("PLS(10)", X.shape[1], PLSRegression(10).fit(X[train], Y[train]).predict(X[test]), start)
    selectors = {"QPFSSelector": QPFSSelector("ridge")} | {
        f"GeneticSelector, seed {seed}": GeneticSelector("ridge", random_state=seed)
        for seed in range(3)
    }
    for name, selector in selectors.items():
        start = time.perf_counter()
        kept = selector.fit(X[train], Y[train]).transform(X)
        readout = fit_readout(EstimatorSettings(kind="ridge"), kept[train], Y[train])
        report(f"{name} + ridge", kept.shape[1], readout.scores(kept[test]), start)


@click.command(help=__doc__)
@click.option("--data", type=click.Path(path_type=Path), envvar="ONLINEBCI_DATA")
@click.option("--only", type=click.Choice(["fitness", "search", "coupling", "fingers"]))
@click.option("--generations", default=3, help="For the comparison of whole searches.")
def main(data: Path | None, only: str | None, generations: int) -> None:
    X, y = simulated_trials()
    for kind in PEERS:  # compile before anything is timed
        GeneticSelector(kind, generations=1).fit(X[:, :5], y)
    if only in (None, "fitness", "search"):
        print(f"{'Subsets a second':27}{'peer':>8}{'ours':>8}{'ratio':>8}")
    with threadpool_limits(1):
        for kind in PEERS:
            if only in (None, "fitness"):
                compare_fitness(kind, X, y)
            if only in (None, "search"):
                compare_search(kind, X, y, generations)
        if only in (None, "coupling"):
            whole_search(X, y)
        if only in (None, "fingers") and data:
            fingers(data / "fingers" / "subject1.npz")
        elif only in (None, "fingers"):
            print("\nfingers: skipped, since neither --data nor ONLINEBCI_DATA is set")


if __name__ == "__main__":
    main()
