import numpy as np
import pytest

from calibration.candidates.spoc import comodulating_filters, most_following


def mixed(n_channels=12, n_windows=300):
    """Windows in which one source grows with the first target and one fades with the second."""
    rng = np.random.default_rng(0)
    Y = rng.standard_normal((n_windows, 2))
    sources = rng.standard_normal((n_windows, n_channels, 40))
    sources[:, :2] *= np.exp([0.4, -0.4] * Y)[..., None]
    return sources, np.linalg.qr(rng.standard_normal((n_channels, n_channels)))[0], Y


def products(windows):
    return (windows @ windows.transpose(0, 2, 1)).astype(np.float32)


def likeness(weights, mixing, source):
    return abs(weights @ mixing[:, source]) / np.linalg.norm(weights @ mixing)


@pytest.mark.parametrize("trouble", ["none", "artefact", "units", "copy", "dead"])
def test_the_filters_recover_the_sources_that_follow_each_target(trouble):
    sources, mixing, Y = mixed()
    if trouble == "artefact":
        sources[Y[:, 0].argmax(), 5] *= 300
    if trouble == "units":
        mixing *= np.geomspace(1e-3, 1e3, len(mixing))[:, None]
    if trouble in ("copy", "dead"):
        mixing = np.vstack([mixing, mixing[0] * (trouble == "copy")])
    found = comodulating_filters(products(mixing @ sources), Y, 1)
    assert likeness(found[0, "+1"], mixing, 0) > 0.95
    assert likeness(found[1, "-1"], mixing, 1) > 0.95


def test_a_target_that_stays_still_gives_as_many_filters():
    sources, _, Y = mixed()
    found = comodulating_filters(products(sources), 0 * Y, 2)
    assert len(found) == 8
    assert np.isfinite(list(found.values())).all()


def test_the_channels_that_follow_a_target_are_the_ones_kept():
    sources, _, Y = mixed()
    assert most_following(products(sources[:, ::-1]), Y, 2).tolist() == [10, 11]
