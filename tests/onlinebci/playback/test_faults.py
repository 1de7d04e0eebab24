"""Each simulated fault is what its name says, and touches nothing else."""

import numpy as np
import pytest

from onlinebci import InputError, Recording
from onlinebci.playback.faults import Fault, inject, with_faults

NAMES = ("C3", "Cz", "C4", "x")
_rng = np.random.default_rng(0)
DATA = (5 * _rng.standard_normal((2500, 4)) + 10 * _rng.standard_normal((2500, 1))).astype("f4")
RECORDING = Recording(DATA, 250, NAMES, ("eeg", "eeg", "eeg", "misc"), mains=60)
SPAN = slice(500, 2000)
CLEAN = DATA[SPAN, :3]


def during(fault, n_touched=1):
    """The first `n_touched` channels while the fault lasts, after checking all the rest."""
    spoilt = with_faults(RECORDING, f"{fault}@2+6").data
    untouched = np.ones(DATA.shape, bool)
    untouched[SPAN, :n_touched] = False
    np.testing.assert_array_equal(spoilt[untouched], DATA[untouched])
    return spoilt[SPAN, :n_touched].squeeze()


def test_faults_of_an_electrode():
    clean = CLEAN[:, 0]
    assert np.ptp(during("flat:c3")) == 0
    assert np.isnan(during("nan:C3")).all()
    clipped = during("clipped:C3")
    assert np.isin(clipped, [clipped.min(), clipped.max()]).mean() == pytest.approx(0.5, abs=0.01)
    assert np.ptp(during("clipped=4:C3")) == pytest.approx(8)
    noise = during("noisy=40:C3,Cz", 2) - CLEAN[:, :2]
    np.testing.assert_allclose(np.cov(noise.T), 1600 * np.eye(2), atol=160)
    jumps = np.abs(np.diff(during("popping:C3") - clean, prepend=0)) > 200
    assert jumps[0] and 5 <= jumps.sum() <= 20
    hum = np.abs(np.fft.rfft(during("mains:C3") - clean)) / 750
    assert (hum.argmax() / 6, hum.max()) == pytest.approx((60, 500), rel=1e-3)


def test_faults_of_the_whole_signal_spare_the_target():
    off = during("cap-off", 3)
    np.testing.assert_allclose(off.std(axis=0), CLEAN.std(axis=0), rtol=0.15)
    assert np.abs(np.corrcoef(off.T, CLEAN.T)[:3, 3:]).max() < 0.1
    shuffled = during("shuffled", 3)
    assert (shuffled != CLEAN).all() and np.array_equal(np.sort(shuffled), np.sort(CLEAN))
    np.testing.assert_allclose(during("unit", 3), CLEAN * 1e-6)
    np.testing.assert_allclose(during("unit=1000", 3), CLEAN * 1000)
    np.testing.assert_allclose(during("reference:Cz", 3), CLEAN - CLEAN[:, [1]])
    np.testing.assert_allclose(during("reference", 3).sum(axis=1), 0, atol=1e-4)


def test_several_at_once_are_those_of_the_seed():
    faults = ["noisy:C3@1", Fault("flat", ("C4",), seconds=2)]
    before = DATA.copy()
    first, again, other = (inject(DATA, 250, NAMES, faults, seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert np.array_equal(DATA, before)
    assert np.array_equal(first[:, 0] != DATA[:, 0], np.arange(2500) >= 250)
    assert np.ptp(first[:500, 2]) == 0 and np.array_equal(first[500:, 2], DATA[500:, 2])


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("loose:C3", "choose from flat"),
        ("flat", "needs channels"),
        ("flat:Oz", "no channel Oz"),
        ("flat:C3@soon", "Cannot read"),
        ("flat:C3@-1", "start from 0"),
        ("flat:C3@1+0", "length above 0"),
        ("flat:C3@10", "after the signal's 10 s"),
        ("flat=3:C3", "has no size"),
        ("noisy=nan:C3", "above 0"),
        ("shuffled:C3", "2 or more"),
    ],
)
def test_a_fault_that_cannot_be_made_is_refused(fault, message):
    with pytest.raises(InputError, match=message):
        with_faults(RECORDING, fault)
