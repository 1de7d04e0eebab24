"""Telling that two classes are the wrong way round."""

import numpy as np
import pytest
from scipy.stats import ttest_ind

from onlinebci.decoding.exchange import Agreement

TRUTHS = np.arange(30) % 3


def scores_of(meant, seed=0):
    return 2 * np.eye(3)[meant] + np.random.default_rng(seed).standard_normal((len(meant), 3))


@pytest.mark.parametrize("seed", range(5))
def test_the_p_value_is_students_whatever_the_scores_bias(seed):
    rng, truths = np.random.default_rng(seed), np.r_[np.zeros(5, int), np.ones(9, int)]
    scores = rng.standard_normal((14, 2)) - 0.5 * np.eye(2)[truths] + [7, 0]
    margins = scores[:, 0] - scores[:, 1]
    expected = ttest_ind(margins[truths == 0], margins[truths == 1], alternative="less").pvalue
    assert Agreement.of(scores, truths).exchange.p_value == pytest.approx(expected, rel=0.05)


def test_only_the_exchanged_pair_is_named_and_turned_round():
    exchange = Agreement.of(scores_of(np.array([2, 1, 0])[TRUTHS]), TRUTHS).exchange
    assert exchange.evident("abc") == ("a", "c")
    np.testing.assert_allclose(exchange.expected(np.eye(3), 0.05), np.eye(3)[::-1], atol=0.02)
    np.testing.assert_array_equal(exchange.expected(np.eye(3), 0.0), np.eye(3))


def test_a_right_model_a_useless_one_and_a_few_trials_seldom_raise_it():
    assert Agreement.of(scores_of(TRUTHS), TRUTHS).exchange.probability(0.05) < 1e-6
    useless = [Agreement.of(scores_of(0 * TRUTHS, k), TRUTHS).exchange for k in range(400)]
    assert sum(bool(each.evident("abc")) for each in useless) <= 6
    assert not Agreement.of(-np.eye(2)[[0, 1, 0, 1]], [0, 1, 0, 1]).exchange.evident("ab")
