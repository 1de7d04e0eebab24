"""How often a class was cued changes neither what is decided nor whether that beats chance."""

import re

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import binomtest

from calibration import calibrate, evaluate
from calibration.readouts.fitting import fit_readout
from calibration.readouts.preparation import Scaling
from calibration.readouts.probabilities import fit_temperature
from calibration.readouts.relevance import correlations
from calibration.readouts.settings import EstimatorSettings
from calibration.scoring.results import ClassResults
from onlinebci.model.summary import estimate_text
from tests.support.problems import class_problem
from tests.support.subjects import imagery, thinned


def estimate_of(confusion):
    truth, decided = np.repeat(np.indices((2, 2)).reshape(2, -1), np.ravel(confusion), axis=1)
    evidence = np.zeros((len(truth), 1, 2))
    return ClassResults(("a", "b"), truth, decided, evidence, np.ones(1)).estimate()


def test_trained_at_one_to_four_it_decodes_as_well_as_trained_evenly():
    session, new = imagery(seconds=600), imagery(1, 900)
    even = evaluate(calibrate(session, n_jobs=1), new)
    model = calibrate(thinned(session, "left", 4), classes="left,right", n_jobs=1)
    assert evaluate(model, new)["accuracy"] > even["accuracy"] - 0.05
    assert model.provenance["estimate"]["better_than_chance"]


@pytest.mark.parametrize("kind", ["lda", "logistic", "svm", "rbf", "bayes", "parzen", "distance"])
def test_every_classifier_puts_its_boundary_half_way(kind):
    y = (np.arange(1000) % 5 == 0).astype(int)
    X = np.random.default_rng(0).normal(y - 0.5)[:, None]
    values = {"kind": "svm", "kernel": kind} if kind == "rbf" else {"kind": kind}
    readout = fit_readout(EstimatorSettings(**values), X, y)
    # The classes' shares would move it to ln 4, which is 1.4.
    assert readout.scores(np.array([[-0.4], [0.4]])).argmax(axis=1).tolist() == [0, 1]


def test_leaning_to_the_common_class_earns_no_confidence():
    y = (np.arange(100) % 10 == 0).astype(int)
    scores = np.tile([1.0, 0.0], (100, 1))
    assert softmax(fit_temperature(scores, y) * scores[0])[0] == pytest.approx(0.5, abs=0.01)


def test_screening_correlates_as_if_the_classes_were_equal():
    X, y = class_problem(3, 140)
    rows = np.repeat(np.arange(len(y)), np.where(y == 0, 2, 3))
    assert len(set(np.bincount(y[rows]))) == 1
    expected = [[abs(np.corrcoef(x, y[rows] == k)[0, 1]) for x in X[rows].T] for k in range(3)]
    np.testing.assert_allclose(correlations(Scaling.of(X).apply(X), y), expected)


def test_better_than_chance_goes_by_balanced_accuracy():
    good, constant = estimate_of([[60, 20], [5, 15]]), estimate_of([[80, 0], [20, 0]])
    assert (good["score"], good["chance"], good["better_than_chance"]) == (0.75, 0.8, True)
    assert (constant["score"], constant["better_than_chance"]) == (0.8, False)
    assert constant["balanced_accuracy"] == pytest.approx(0.5)
    assert estimate_text(good).startswith("balanced accuracy 0.750")


def test_with_equal_classes_both_intervals_are_wilsons():
    estimate = estimate_of([[20, 5], [7, 18]])
    expected = pytest.approx(list(binomtest(38, 50).proportion_ci(method="wilson")))
    assert estimate["interval"] == expected
    assert estimate["balanced_interval"] == expected


def test_the_interval_that_is_shown_reaches_chance_only_if_the_verdict_says_so():
    truth, n_differing = np.repeat([0, 1], [18, 16]), 0
    for n_wrong in range(17):
        decisions = truth.copy()
        decisions[: 2 * n_wrong : 2] ^= 1
        found = ClassResults(("a", "b"), truth, decisions, np.zeros((34, 1, 2)), np.ones(1))
        estimate = found.estimate()
        low, chance = re.search(r"([\d.]+) to .*chance ([\d.]+)", estimate_text(estimate)).groups()
        assert low == chance or (float(low) > float(chance)) == estimate["better_than_chance"]
        n_differing += (estimate["interval"][0] > 18 / 34) != estimate["better_than_chance"]
    assert n_differing
