import re
from dataclasses import replace

import numpy as np
import pytest

from calibration import calibrate
from onlinebci import InputError, load_model
from onlinebci.model.delay import Delay
from onlinebci.model.dynamics import Dynamics
from tests.support.commands import run_command
from tests.support.models import class_model, trajectory_model
from tests.support.subjects import PLAIN, imagery, reach


def test_the_command_keeps_the_default_recipe_within_the_bound(sessions, tmp_path):
    path = tmp_path / "quick.model"
    result = run_command("calibrate", sessions[0], "-o", path, "--max-delay", 0.2, "--jobs", 1)
    model = load_model(path)
    assert 0.15 < Delay.of(model).total <= 0.2
    assert model.provenance["estimate"]["better_than_chance"]
    assert "a window of" in result.stderr


def test_a_trajectory_keeps_within_the_bound():
    model = calibrate(reach(), targets=("x", "y", "z"), max_delay=0.15, n_jobs=1)
    assert Delay.of(model).total <= 0.15


def test_a_bound_that_is_met_anyway_changes_nothing():
    free, bounded = (calibrate(imagery(), PLAIN, max_delay=each, n_jobs=1) for each in (None, 5))
    assert free.features == bounded.features


def test_an_impossible_bound_names_one_that_can_be_met():
    with pytest.raises(InputError, match="raise --max-delay") as refusal:
        calibrate(imagery(), PLAIN, max_delay=0.01, n_jobs=1)
    least = float(re.search(r"at least (\S+) s", str(refusal.value))[1])
    assert Delay.of(calibrate(imagery(), PLAIN, max_delay=least, n_jobs=1)).total <= least


@pytest.mark.parametrize("bound", [0, -1, np.nan, np.inf, "short"])
def test_a_bound_must_be_a_time(bound):
    with pytest.raises(InputError, match="max_delay"):
        calibrate(imagery(), max_delay=bound)


def test_an_earlier_model_cannot_be_made_quicker():
    with pytest.raises(InputError, match="leave out --max-delay"):
        calibrate(imagery(), from_model=class_model(), max_delay=0.2)


def test_dynamics_count_towards_the_delay():
    zero, one = np.zeros(1), np.ones(1)
    average = Dynamics(np.full((1, 1, 1), 0.75), np.full((1, 1), 0.25), zero, one, zero, zero, zero)
    model = replace(trajectory_model(targets=("x",)), dynamics=average)
    assert Delay.of(model).dynamics == pytest.approx(0.3)  # 0.75 / 0.25 hops of 0.1 s
