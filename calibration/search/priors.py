"""What anatomy suggests of a task, weighed against its trials.

Two beliefs are tested before they are used. The hand areas count double if that explains the trials
better than an even cap does. Two classes may be mirror images, as left and right are; each trial is
then also learned with its sides exchanged.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.special import expit

from calibration.candidates.mirroring import MIRRORED_SHARE, Mirror
from calibration.readouts.preparation import class_weights
from calibration.readouts.ridge import fit_ridge
from calibration.search.table import Subset
from calibration.search.trial_table import TrialTable
from calibration.splitters import Split

_RIDGE = 2.0  # tuned on eegmmidb: like the readout's, for trial means with a total variance of 1


def hand_area_probability(table: TrialTable, subset: Subset) -> float:
    """That the hand areas say more than the rest of `subset`, from even odds before any trial."""
    emphasised, even = (replace(table, hand_emphasis=on) for on in (True, False))
    return float(expit(emphasised.log_evidence(subset) - even.log_evidence(subset)))


def mirrored_classes(table: TrialTable, subset: Subset, splits: Sequence[Split]) -> tuple[int, ...]:
    """Each class's mirror image, if mirrored trials help to predict held-out ones; or else none.

    The pair that is tried is the one whose difference is most nearly reversed by a mirror.
    """
    X, classes = table.matrix(subset), list(range(table.y.max() + 1))
    mirror = Mirror.of(table.features(subset), table.types, classes)
    if np.isin(mirror.columns - np.arange(X.shape[1]), 0)[mirror.columns >= 0].all():
        return ()  # nothing lies on both sides
    means = np.array([X[table.y == k].mean(axis=0) for k in classes])

    def symmetry(pair: tuple[int, int]) -> float:
        difference = np.diff(means[list(pair)], axis=0)
        return np.vdot(difference, mirror.image(difference)) / np.vdot(difference, difference)

    a, b = min(combinations(classes, 2), key=symmetry)
    classes[a], classes[b] = b, a

    def agreement(mirror: Mirror | None) -> float:
        """A correlation, since mere shrinking of the scores would lower their squared error."""
        wanted = (np.eye(len(classes))[table.y] - 1 / len(classes)).T * class_weights(table.y)
        scores = held_out_scores(table, subset, splits, mirror).T - 1 / len(classes)
        return float(np.vdot(wanted, scores) / (np.linalg.norm(scores) or 1.0))

    helps = agreement(mirror._replace(classes=np.array(classes))) > max(agreement(None), 0.0)
    return tuple(classes) if helps else ()


def held_out_scores(
    table: TrialTable, subset: Subset, splits: Sequence[Split], mirror: Mirror | None = None
) -> np.ndarray:
    """Each trial's scores (trials, classes), by ridge regression in the split that tests it."""
    X, y, n = table.matrix(subset), table.y, len(table.y)
    shares = [1.0]
    if mirror:
        X, y = np.vstack([X, mirror.image(X)]), np.r_[y, mirror.classes[y]]
        shares = [1 - MIRRORED_SHARE, MIRRORED_SHARE]
    wanted, gram = np.eye(y.max() + 1)[y], X @ X.T if X.shape[1] > len(X) / 2 else None
    scores = np.zeros((n, wanted.shape[1]))
    for train, test in splits:
        rows = np.add.outer(n * np.arange(len(shares)), train).ravel()
        weights = np.outer(shares, class_weights(y[train])).ravel()
        own = None if gram is None else gram[np.ix_(rows, rows)]
        alpha = _RIDGE * len(np.unique(table.people[train]))
        coef, intercept = fit_ridge(X[rows], wanted[rows], weights, alpha, own)
        scores[test] = X[test] @ coef + intercept
    return scores
