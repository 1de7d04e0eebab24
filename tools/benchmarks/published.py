"""A score for each published method, beside its paper's. `tools/reproduce.py` has whole tables.

Each is one search on the training part, as in the papers, and then a test through the live decoder.
"""

import numpy as np
from papers import coupling, gabor, morlet_pls, multidomain, slow_potential
from papers.common import Session, Study
from splits import FISTS, eegmmidb
from tables import Table
from trajectories import reaches

from calibration import evaluate
from calibration.data.preparing import Task


def score(bench, paper, sessions, metric, seeds=(0,)):
    recipe, found = paper.RECIPE, []
    if bench.quick and recipe.selection.method == "genetic":
        recipe = recipe.with_selection(generations=2)
    for session in bench.some(sessions):
        study = Study(session, recipe)
        for seed in bench.some(seeds):
            found.append(study.test(recipe, study.choose(recipe, seed).features)[metric])
    return np.mean(found)


def slow_potentials(bench):
    (session,) = slow_potential.sessions(bench.data)
    study = Study(session, slow_potential.RECIPE)
    features, published, _ = slow_potential.paper_subsets(study)["the paper's spans"]
    own = study.test(slow_potential.CLASSIFIERS[0], features)["accuracy"]
    searched = score(bench, slow_potential, [session], "accuracy", range(3))
    default = evaluate(bench.calibrate(session.train), session.test)["accuracy"]
    yield ["`slow-potential`, Bayes on the paper's spans", "slow-potentials", own, float(published)]
    yield ["`slow-potential`, searched", "slow-potentials", searched, 0.918]
    yield ["Our default", "slow-potentials", default, None]


def on_other_data(bench):
    data, splits = bench.data, eegmmidb(bench.data, [("S001", (4, 8, 12))])
    fists = [Session(s.person, s.train, s.test, Task(classes=FISTS)) for s in splits]
    case = next(reaches(data))
    reach = [Session("reach", [case.train], [case.test], Task(targets=case.targets))]
    kappa = score(bench, multidomain, multidomain.sessions(data), "kappa")
    yield ["`multidomain`, kappa", "graz-2b", kappa, 0.613]
    accuracy = score(bench, coupling, fists, "accuracy")
    yield ["`coupling`", "eegmmidb, S001", accuracy, 1 - coupling.PUBLISHED[0.8][0]]
    yield ["`gabor`", "graz-2b", score(bench, gabor, gabor.sessions(data), "accuracy"), "0.92"]
    correlation = score(bench, morlet_pls, reach, "correlation")
    yield ["`morlet-pls`, r", "Simulated reach", correlation, None]


def measure(bench):
    rows = [*slow_potentials(bench), *on_other_data(bench)]
    yield Table("published", ["Recipe", "Our data", "Ours", "Published"], rows)
