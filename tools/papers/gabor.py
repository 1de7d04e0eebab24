"""Dat et al., figure 5: the four variants, against the number of training trials."""

import numpy as np
from sklearn.model_selection import StratifiedShuffleSplit

from calibration.recipes.loading import load_recipe
from calibration.recipes.schema import FeatureEntry
from papers.common import Study, paired_sessions, print_table, with_estimator

RECIPE = load_recipe("gabor")
VARIANTS = {
    "OS-SVM": ("gabor_quantiles", "svm"),
    "OS-ED": ("gabor_quantiles", "distance"),
    "VQ-SVM": ("gabor_codebook", "svm"),
    "VQ-ED": ("gabor_distortion", "distance"),
}
SIZES = (16, 32, 64, 128)
N_DRAWS = 4


def sessions(data):
    return paired_sessions(data / "graz-2b")


def report(sessions, seed):
    studies, rows = [Study(session, RECIPE) for session in sessions], []
    sizes = [size for size in SIZES if size + 2 <= min(len(study.rows) for study in studies)]
    for name, (family, kind) in VARIANTS.items():
        recipe = with_estimator(RECIPE, kind=kind)
        recipe = recipe.model_copy(update={"features": (FeatureEntry(family=family),)})
        curves = [_learning_curve(study, recipe, sizes, seed) for study in studies]
        rows.append([name, *np.mean(curves, axis=0)])
    title = (
        f"Test accuracy by training trials, mean of {len(sessions)} subjects "
        "(published on BCI Competition III, set I: 0.92 for OS-SVM with all)"
    )
    print_table(title, ["Variant", *sizes, "all"], rows)


def _learning_curve(study, recipe, sizes, seed):
    """The channel and the sub-bands are chosen again from each draw's trials alone."""

    def accuracy(rows):
        return study.test(recipe, study.choose(recipe, seed, rows).features, rows)["accuracy"]

    curve = []
    for size in sizes:
        splitter = StratifiedShuffleSplit(N_DRAWS, train_size=size, random_state=seed)
        draws = splitter.split(study.rows, study.dataset.examples.y)
        curve.append(np.mean([accuracy(np.sort(rows)) for rows, _ in draws]))
    return [*curve, accuracy(study.rows)]
