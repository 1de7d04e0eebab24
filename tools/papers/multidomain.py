"""Corralejo et al., table I: each of the 36 features alone, against the genetic search's subset."""

import numpy as np

from calibration.recipes.loading import load_recipe
from papers.common import Study, paired_sessions, print_table

RECIPE = load_recipe("multidomain")


def sessions(data):
    return paired_sessions(data / "graz-2b", channels=("C3", "C4"))


def report(sessions, seed):
    columns = []
    for session in sessions:
        study = Study(session, RECIPE)
        features, chosen = study.candidates(), study.choose(RECIPE, seed).features
        alone = [study.test(RECIPE, [feature])["kappa"] for feature in features]
        columns.append([*alone, max(alone), study.test(RECIPE, chosen)["kappa"]])
    names = [feature.name.rsplit(",", 1)[0] for feature in features]
    names += ["each subject's best, in hindsight", "the genetic search's subset"]
    rows = [
        [name, *row, row.mean()] for name, row in zip(names, np.transpose(columns), strict=True)
    ]
    title = "Test kappa (published on the raw set: 0.336 for the best alone, 0.613 for the subset)"
    print_table(title, ["Feature", *(session.name for session in sessions), "mean"], rows)
