"""What is particular to each classifier, and the calibration of probabilities."""

import numpy as np
import pytest
from scipy.special import softmax
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.preprocessing import scale as standardized
from sklearn.utils.class_weight import compute_sample_weight

from calibration.readouts.fitting import fit_readout
from calibration.readouts.preparation import class_weights
from calibration.readouts.probabilities import fit_temperature
from calibration.readouts.settings import EstimatorSettings
from onlinebci.errors import InputError
from tests.support.problems import ParzenReference, class_problem


@pytest.mark.parametrize("kernel", ["linear", "rbf", "sigmoid"])
def test_an_svm_is_as_confident_as_it_is_right(kernel):
    X, y = class_problem(2, 3000)
    readout = fit_readout(EstimatorSettings(kind="svm", kernel=kernel), X[:600], y[:600])
    chances = softmax(readout.scores(X[600:]), axis=1)
    right = np.mean(chances.argmax(axis=1) == y[600:])
    assert chances.max(axis=1).mean() == pytest.approx(right, abs=0.05)


def test_windows_of_one_trial_do_not_vouch_for_each_other():
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(60), 5)
    X = rng.standard_normal((60, 10))[groups] + rng.normal(0, 0.01, (300, 10))
    settings = EstimatorSettings(kind="svm", kernel="rbf", C=10)
    readout = fit_readout(settings, X, groups % 2, groups=groups)
    assert softmax(readout.scores(X), axis=1).max(axis=1).mean() < 0.7


@pytest.mark.parametrize("scale", [1e-4, 1.0, 1e5])
def test_the_temperature_undoes_any_scale(scale):
    rng = np.random.default_rng(0)
    scores = rng.normal(0, 2, (4000, 3))
    y = np.argmax(scores + rng.gumbel(size=scores.shape), axis=1)
    assert fit_temperature(scale * scores, y) * scale == pytest.approx(1, rel=0.06)


def test_the_temperature_is_sane_for_separable_wrong_and_constant_scores():
    y = np.arange(40) % 2
    scores = np.eye(2)[y]
    assert 0.95 < softmax(fit_temperature(scores, y) * scores[0])[0] < 0.99
    assert 0.5 < softmax(fit_temperature(scores, 1 - y) * scores[0])[0] < 0.51
    assert fit_temperature(0 * scores, y) == 1


def test_parzen_merges_windows_of_a_large_class_with_little_change():
    X, y = class_problem(2, 4000, n_columns=4)
    readout = fit_readout(EstimatorSettings(kind="parzen"), X, y)
    expected = ParzenReference().fit(X, y).predict_proba(X[:200])
    assert readout.arrays["centers"].shape[2] < 200
    assert softmax(readout.scores(X[:200]), axis=1) == pytest.approx(expected, abs=0.005)


@pytest.mark.filterwarnings("error")
def test_lda_takes_a_class_of_one_row_without_a_warning():
    X, y = np.random.default_rng(0).standard_normal((21, 4)), np.r_[np.arange(20) % 2, 2]
    readout = fit_readout(EstimatorSettings(kind="lda"), X, y)
    lda = LinearDiscriminantAnalysis("lsqr", "auto", np.full(3, 1 / 3))
    with pytest.warns(UserWarning, match="Only one sample"):
        lda.fit(standardized(X), y)
    np.testing.assert_allclose(readout.scores(X), lda.decision_function(standardized(X)))


def test_least_mean_distortion_wins():
    X = np.array([[1.0, 3.0, 2.5], [1.0, 3.0, 1.5]])
    settings, y = EstimatorSettings(kind="distance"), np.array([0, 1])
    readout = fit_readout(settings, X, y, distortion_class=np.array([0, 0, 1]))
    assert readout.scores(X).tolist() == [[-2, -2.5], [-2, -1.5]]
    alone = fit_readout(settings, X[:, 2:], y, distortion_class=np.array([1]))
    assert alone.scores(X[:, 2:]).argmax(axis=1).tolist() == [0, 1]


@pytest.mark.parametrize("y", [[0, 0, 0, 0], [0, 0, 2, 2]])
def test_a_class_without_trials_is_refused(y):
    with pytest.raises(InputError, match="record more trials"):
        fit_readout(EstimatorSettings(), np.eye(4), np.array(y))


@pytest.mark.parametrize(
    ("channels", "published"), [(slice(0, 2), 0.8908), (slice(2, 6), 0.4778)], ids=["A1-A2", "rest"]
)
def test_naive_bayes_gives_the_published_slow_potential_figures(data, channels, published):
    def load(part):
        with np.load(data / "slow-potentials" / f"{part}.npz") as file:
            X, y = file["X"][:, channels], np.unique(file["y"], return_inverse=True)[1]
        return X.reshape(len(y), -1), y

    readout = fit_readout(EstimatorSettings(kind="bayes"), *load("train"))
    X, y = load("test")
    assert np.mean(readout.scores(X).argmax(axis=1) == y) == pytest.approx(published, abs=1e-4)


def test_class_weights_are_scikit_learns_even_with_a_class_absent():
    y = np.array([3, 0, 0, 1, 0, 3])
    np.testing.assert_allclose(class_weights(y), compute_sample_weight("balanced", y))
