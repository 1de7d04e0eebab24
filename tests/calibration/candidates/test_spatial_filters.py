"""SPoC and CSP, on simulated sources."""

import numpy as np
import pytest
from pyriemann.spatialfilters import CSP, SPoC

from calibration.candidates import csp, spoc
from calibration.candidates.spoc import most_correlated, spoc_filters


def mixed(n_channels=12, n_windows=300):
    """Windows in which one source grows with the first target and one fades with the second."""
    rng = np.random.default_rng(0)
    Y = rng.standard_normal((n_windows, 2))
    sources = rng.standard_normal((n_windows, n_channels, 40))
    sources[:, :2] *= np.exp([0.4, -0.4] * Y)[..., None]
    return sources, np.linalg.qr(rng.standard_normal((n_channels, n_channels)))[0], Y


def covariances(windows):
    return (windows @ windows.transpose(0, 2, 1)).astype(np.float32)


def cosine(weights, mixing, source):
    return abs(weights @ mixing[:, source]) / np.linalg.norm(weights @ mixing)


@pytest.mark.parametrize("trouble", ["none", "artifact", "units", "copy", "dead"])
def test_the_filters_recover_the_sources_that_follow_each_target(trouble):
    sources, mixing, Y = mixed()
    if trouble == "artifact":
        sources[Y[:, 0].argmax(), 5] *= 300
    if trouble == "units":
        mixing *= np.geomspace(1e-3, 1e3, len(mixing))[:, None]
    if trouble in ("copy", "dead"):
        mixing = np.vstack([mixing, mixing[0] * (trouble == "copy")])
    found = spoc_filters(covariances(mixing @ sources), Y, 1)
    assert cosine(found[0, "+1"], mixing, 0) > 0.95
    assert cosine(found[1, "-1"], mixing, 1) > 0.95


def test_a_target_that_stays_still_gives_as_many_filters():
    sources, _, Y = mixed()
    found = spoc_filters(covariances(sources), 0 * Y, 2)
    assert len(found) == 8
    assert np.isfinite(list(found.values())).all()


def test_the_channels_that_follow_a_target_are_the_ones_kept():
    sources, _, Y = mixed()
    assert most_correlated(covariances(sources[:, ::-1]), Y, 2).tolist() == [10, 11]


def assert_among(filters, peers):
    ours, theirs = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (filters, peers))
    np.testing.assert_allclose(np.abs(ours @ theirs.T).max(axis=1), 1, atol=1e-6)


def test_spoc_is_pyriemanns_but_for_shrinkage_and_the_windows_weights(monkeypatch):
    monkeypatch.setattr(spoc, "SHRINKAGE", 0.0)
    monkeypatch.setattr(spoc, "_normalizing", np.ones_like)
    sources, mixing, Y = mixed()
    windows = covariances(mixing @ sources).astype(np.float64)
    peer = SPoC(nfilter=12, metric="euclid").fit(windows, Y[:, 0])
    found = spoc_filters(windows, Y[:, :1], 2)
    assert_among(np.array(list(found.values())), peer.filters_)
    assert_among(found[0, "+1"][None], peer.filters_[:1])


def test_csp_is_pyriemanns_on_shrunk_covariances():
    sources, mixing, Y = mixed()
    trials, y = covariances(mixing @ sources).astype(np.float64), np.arange(len(Y)) % 2
    trials[y == 1] += np.outer(mixing[:, 3], mixing[:, 3]) * 40
    sphere = np.eye(12) * np.trace(trials.mean(axis=0)) / 12
    peer = CSP(nfilter=12).fit((1 - csp.SHRINKAGE) * trials + csp.SHRINKAGE * sphere, y)
    found = csp.csp_filters(trials, y, 2, 2)
    assert_among(np.array(list(found.values())), peer.filters_)
    assert_among(found[0, "-1"][None], peer.filters_[:1])
