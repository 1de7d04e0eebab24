"""`--budget-us` is checked by timing the model. The timer here stands for a slow computer."""

import pytest

from calibration import calibrate, request
from onlinebci import InputError
from tests.support.subjects import PLAIN, imagery


def test_a_model_that_proves_slower_than_its_budget_is_searched_for_again(monkeypatch):
    free = calibrate(imagery(), PLAIN)
    monkeypatch.setattr(request, "time_hop", lambda model: 100.0 * len(model.features))
    budget = 90.0 * len(free.features)
    assert 100 * len(calibrate(imagery(), PLAIN, budget_us=budget).features) <= budget


@pytest.mark.parametrize("pool", [False, True])
def test_a_budget_that_no_model_meets_is_refused(pool, monkeypatch):
    monkeypatch.setattr(request, "time_hop", lambda model: 1e6)
    runs = [imagery(seed, 100, n_channels=4) for seed in range(2)]
    with pytest.raises(InputError, match="--budget-us"):
        calibrate(runs, budget_us=50, pool=pool)
