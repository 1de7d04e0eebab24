"""Duan et al., tables 1 to 5: electrodes, spans and the genetic search."""

import numpy as np

from calibration.recipes.loading import load_recipe
from calibration.search.candidate_matrix import make_matrix
from calibration.search.choosing import make_space
from calibration.search.screening import scores_alone
from papers.common import Study, paired_sessions, print_table, with_estimator

RECIPE = load_recipe("slow-potential")
CLASSIFIERS = (
    with_estimator(RECIPE, kind="bayes"),
    with_estimator(RECIPE, kind="svm", kernel="sigmoid", gamma=1e-4, C=10),
)
SPAN_SECONDS = 0.5
N_SEEDS = 10
PAPER_SPANS = {"A1": (1, 2, 3), "A2": (1, 2, 3, 4)}


def span_of(feature, window):
    """Which half second of the trial, from 0."""
    middle = window - feature.lag - feature.length / 2
    return int(middle / feature.sfreq / SPAN_SECONDS)


def paper_subsets(study):
    """Each subset that the paper names: its features, and its published Bayes and SVM scores."""
    features, window = study.candidates(), study.dataset.window

    def split(chosen):
        return [f for f in features if chosen(f)], [f for f in features if not chosen(f)]

    electrodes = split(lambda f: f.sources[0] in PAPER_SPANS)
    spans = split(lambda f: span_of(f, window) in PAPER_SPANS.get(f.sources[0], ()))
    return {
        "A1 and A2": (electrodes[0], "0.8908", "0.8566"),
        "the other electrodes": (electrodes[1], "0.4778", "0.4402"),
        "all electrodes": (features, "0.8669", "0.8464"),
        "the paper's spans": (spans[0], "0.8976", "0.8634"),
        "the other spans": (spans[1], "0.7406", "0.7099"),
    }


def sessions(data):
    return paired_sessions(data / "slow-potentials")


def report(sessions, seed):
    for session in sessions:
        study = Study(session, RECIPE)
        _each_alone(study, seed)
        _subsets(study)
        _searches(study, seed)


def _each_alone(study, seed):
    space = make_space(study.dataset, RECIPE, study.rows)
    matrix = make_matrix(space, study.rows, np.random.default_rng([seed, 0, 0]), shuffle=False)
    table = {}
    for units in (matrix.units("channel"), matrix.units("span", SPAN_SECONDS)[::-1]):
        for columns, score in zip(units, scores_alone(matrix, RECIPE, units), strict=True):
            features = [matrix.candidates[column].feature for column in columns]
            tested = study.test(CLASSIFIERS[0], features)["accuracy"]
            table.setdefault(features[0].sources[0], []).append(f"{score:.2f} / {tested:.2f}")
    rows = [[channel, *cells] for channel, cells in table.items()]
    starts = [f"from {k * SPAN_SECONDS:g} s" for k in range(len(rows[0]) - 2)]
    title = "Each electrode and span alone, naive Bayes: cross-validated on training / test"
    print_table(title, ["Electrode", "whole", *starts], rows)


def _subsets(study):
    rows = [
        [name, *(f"{study.test(r, features)['accuracy']:.4f}" for r in CLASSIFIERS), *published]
        for name, (features, *published) in paper_subsets(study).items()
        if features
    ]
    header = ["Samples of", "Bayes", "SVM", "Bayes, published", "SVM, published"]
    print_table("The paper's own selections: test accuracy", header, rows)


def _searches(study, first_seed):
    seeds, rows = range(first_seed, first_seed + N_SEEDS), []
    for seed in seeds:
        features = study.choose(RECIPE, seed).features
        rows.append([len(features), *(study.test(r, features)["accuracy"] for r in CLASSIFIERS)])
    rows = [
        *([seed, *row] for seed, row in zip(seeds, rows, strict=True)),
        ["mean", "", *np.mean(rows, axis=0)[1:]],
        ["published", "", "0.9010", "0.9181"],
    ]
    title = "The recipe, selecting on the training file alone: test accuracy"
    print_table(title, ["Seed", "Samples", "Bayes", "SVM"], rows)
