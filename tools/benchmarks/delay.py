"""Accuracy against `calibrate --max-delay`, with the default recipe."""

import numpy as np
from splits import CLEAR, TWO_FOLDS, graz, last_runs
from tables import Table

from calibration import evaluate

BOUNDS = (None, 0.2, 0.1)


def accuracies(bench, split, bound):
    scores = evaluate(split.model(bench, bound and TWO_FOLDS, max_delay=bound), split.test)
    return scores["accuracy"], scores["decision_output"]["right"]


def measure(bench):
    sets, rows = [bench.some(graz(bench.data)), bench.some(last_runs(bench.data, CLEAR))], []
    for bound in bench.some(BOUNDS, 2):
        means = [np.mean([accuracies(bench, s, bound) for s in splits], axis=0) for splits in sets]
        rows.append([f"{bound} s" if bound else "None", *np.ravel(means)])
    header = ["`--max-delay`", "graz-2b: trials", "Outputs", "eegmmidb: trials", "Outputs"]
    yield Table("delay", header, rows)
