import numpy as np
import pytest

from calibration.scoring.lag import lag

HOP = 0.1
TIME = HOP * np.arange(600)[:, None]


def path(time):
    return np.sin(1.1 * time) + np.sin(2.7 * time + 1)


def test_the_lag_is_found_between_hops_for_each_target():
    delays = np.array([0.0, 0.24, 0.83, -0.15])
    found = lag(path(TIME + 0 * delays), 5 + 0.3 * path(TIME - delays), HOP)
    assert found == pytest.approx(delays, abs=0.01)


def test_a_rhythm_is_not_matched_to_another_cycle():
    truth = np.sin(2 * np.pi * TIME)
    assert lag(truth, np.sin(2 * np.pi * (TIME - 0.15)), HOP) == pytest.approx([0.15], abs=0.01)


def test_what_stays_still_or_is_too_short_has_no_lag():
    moving, still = path(TIME), np.ones_like(TIME)
    assert np.isnan(lag(np.hstack([moving, still]), np.hstack([still, moving]), HOP)).all()
    assert np.isnan(lag(moving[:2], moving[:2], HOP)).all()
