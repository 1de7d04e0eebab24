"""Reaches with rests, and beta rhythms that only a spatial filter finds."""

import numpy as np
import pytest
from scipy import linalg, signal

from onlinebci.errors import InputError
from onlinebci.simulation.layout import electrodes
from onlinebci.simulation.reach import add_reach, gamma_tuning
from onlinebci.simulation.subject import simulate
from tools.benchmarks.planted import add_beta_reach

SFREQ = 250


@pytest.fixture(scope="module")
def background():
    return simulate(seconds=90, sfreq=SFREQ, n_channels=16)


def during(recording, label):
    """Where an event of that label lasts, without the half second at each end."""
    inside = np.zeros(recording.n_samples, bool)
    for event in recording.events:
        if event.label == label:
            inside[event.sample + 125 : event.sample + round(event.duration * SFREQ) - 125] = True
    return inside


@pytest.mark.parametrize(
    ("add", "lowest", "highest"), [(add_reach, 0.3, 0.6), (add_beta_reach, 1.3, 2.2)]
)
def test_at_rest_the_hand_is_still_and_the_cortex_differs(background, add, lowest, highest):
    reach = add(background, rests=True)
    resting, moving = during(reach, "rest"), during(reach, "track")
    speed = np.abs(np.gradient(reach.data[:, 16:], axis=0)).sum(axis=1)
    assert 0.15 < resting.mean() < moving.mean()
    assert speed[resting].max() == 0 < np.median(speed[moving])
    added = reach.data[:, :16] - background.data
    assert lowest < added[resting].std() / added[moving].std() < highest
    assert set(background.events) < set(reach.events)


def test_beta_rhythms_are_faint_on_each_electrode_and_follow_the_hand(background):
    reach = add_beta_reach(background)
    added = reach.data[:, :16] - background.data
    sections = signal.butter(4, (13, 30), "bandpass", fs=SFREQ, output="sos")
    shares = added.std(axis=0) / signal.sosfilt(sections, background.data, axis=0).std(axis=0)
    assert 0 < shares.min() < shares.max() < 0.6
    sources = added @ linalg.svd(added, full_matrices=False)[2][:3].T
    windows = sources.reshape(-1, 125, 3)
    covariances = windows.transpose(0, 2, 1) @ windows
    for hand in reach.data[62::125, 16:].T:
        tuned = np.tensordot(hand - hand.mean(), covariances, 1)
        best = linalg.eigh(tuned, covariances.mean(axis=0))[1][:, -1]
        assert np.corrcoef(np.log(best @ covariances @ best), hand)[0, 1] > 0.8


def test_rests_are_for_a_reach_alone():
    with pytest.raises(InputError, match="--task reach"):
        simulate("both", seconds=2, rests=True)


@pytest.mark.parametrize("n_channels", [32, 64])
def test_gamma_lies_where_no_reader_of_the_maps_takes_it_for_eyes_or_muscle(n_channels):
    names, _ = electrodes(n_channels)
    tuned = {names[k] for subject in range(20) for k in gamma_tuning(subject, names)[1]}
    assert {name.rstrip("z1234") for name in tuned} == {"FC", "C", "CP", "P"}
