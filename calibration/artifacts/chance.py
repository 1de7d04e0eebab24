"""How well a few measures decode the task on held-out data, and how often chance does as well."""

import numpy as np
from scipy.stats import t as student

from calibration.artifacts.measures import finite_mean
from calibration.examples import Examples
from calibration.readouts.ridge import fit_ridge
from calibration.splitters import ByBlock

_SHUFFLES = 999  # derived: resolves a p-value of a thousandth
_SHRINKAGE = 0.2  # tuned by eye: the ridge for each row
_OUTLYING = 2.35  # derived: times the `_BULK` quantile, which is three standard deviations
_BULK = 0.8  # tuned by eye: a quantile of the sizes, above the median since classes may be unequal
_BLOCKS = 10  # tuned by eye: of a trajectory


def class_score(measures: np.ndarray, trials: Examples) -> tuple[float, float]:
    """Balanced accuracy, leaving one trial out, and its p-value from shuffling the labels."""
    y = np.unique(trials.y, return_inverse=True)[1]
    mixed = all(np.ptp(y[trials.runs == run]) for run in np.unique(trials.runs))
    # With a class in each run, taking a run's mean away would take the effect with it.
    runs = trials.runs if mixed else np.zeros_like(y)
    x = _standardised(measures, runs)
    labels, rng = np.tile(y, (_SHUFFLES + 1, 1)), np.random.default_rng(0)
    for run in np.unique(runs):
        labels[1:, runs == run] = rng.permuted(labels[1:, runs == run], axis=1)
    batches = np.array_split(labels, 1 + labels.size * x.shape[1] // 200_000)
    scores = np.concatenate([_left_out_accuracy(x, batch) for batch in batches if len(batch)])
    return float(scores[0]), float(np.mean(scores >= scores[0] - 1e-9))


def trajectory_score(measures: np.ndarray, windows: Examples, window: int) -> tuple[float, float]:
    """Mean correlation in held-out blocks of time, and its p-value from how well they agree.

    Neighbouring windows are alike, so the blocks are the observations. Shifting the target in time
    would be no test: a periodic target matches itself.
    """
    x, y = _standardised(measures, windows.runs), _centred(windows.y, windows.runs)
    decoded, agreement = np.zeros_like(y), []
    for train, test in ByBlock(_BLOCKS, window).split(windows):
        if len(train):
            coef, _ = fit_ridge(x[train], y[train], np.ones(len(train)), _SHRINKAGE * len(train))
            decoded[test] = x[test] @ coef
        agreement.append(_correlation(decoded[test], y[test]))
    error = np.std(agreement, ddof=1) / np.sqrt(len(agreement)) + 1e-12
    # The blocks share most of their training data, which makes them agree more than they should.
    p_value = student.sf(np.mean(agreement) / error / np.sqrt(2), len(agreement) - 1)
    return _correlation(decoded, y), float(p_value)


def _left_out_accuracy(x: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """For each row of `labels`: the nearest class mean's balanced accuracy on a left-out trial.

    Each measure counts by the share of its variance that the other trials' classes explain, so
    that one informative measure is not drowned by several that are noise.
    """
    member = labels[..., np.newaxis] == np.arange(labels.max() + 1)  # labellings, trials, classes
    sizes = member.sum(axis=1, keepdims=True)
    sums = np.einsum("ltc,tm->lcm", member.astype(np.float64), x)[:, np.newaxis]
    others = np.maximum(sizes - member, 1)[..., np.newaxis]
    means = (sums - member[..., np.newaxis] * x[:, np.newaxis]) / others
    weights = means.var(axis=2, keepdims=True)
    decided = (weights * (x[:, np.newaxis] - means) ** 2).sum(axis=3).argmin(axis=2)
    right = member & (decided == labels)[..., np.newaxis]
    return (right.sum(axis=1) / sizes[:, 0]).mean(axis=1)


def _standardised(measures: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Columns of unit variance, outliers drawn in and gaps at 0. No label is used."""
    x = _centred(measures, runs)
    limit = _OUTLYING * np.quantile(np.abs(x), _BULK, axis=0)
    x = _centred(np.clip(x, -limit, limit), runs)
    return x / np.maximum(x.std(axis=0), 1e-30)


def _centred(values: np.ndarray, runs: np.ndarray) -> np.ndarray:
    centred = np.empty(values.shape)
    for run in np.unique(runs):
        centred[runs == run] = values[runs == run] - finite_mean(values[runs == run])
    return np.nan_to_num(centred)


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    """The mean over columns; one that stays still counts as 0."""
    first, second = first - first.mean(axis=0), second - second.mean(axis=0)
    norms = np.linalg.norm(first, axis=0) * np.linalg.norm(second, axis=0)
    return float(np.mean((first * second).sum(axis=0) / np.maximum(norms, 1e-30)))
