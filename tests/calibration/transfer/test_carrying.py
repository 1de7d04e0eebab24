"""`--from` does what the new model says that it did, and keeps the earlier model's bounds."""

import numpy as np
import pytest

from calibration import calibrate
from onlinebci.model.delay import Delay
from tests.support.subjects import edited, reach

GAMMA = {
    "timing": {"window": 0.2},
    "features": [{"family": "band_power", "bands": [[70, 150]]}],
    "selection": {"method": "all"},
}


@pytest.mark.parametrize("learn", [False, True])
def test_the_recorded_recipe_is_the_one_that_was_followed(learn):
    recipe = GAMMA | {"estimator": {"kind": "pls", "components": 2}, "dynamics": {"learn": learn}}
    earlier = calibrate(reach(0), recipe | {"validation": {"folds": 3}}, targets="x")
    later = calibrate(reach(1), from_model=earlier)
    recorded = later.provenance["recipe"]
    assert bool(later.dynamics) == recorded["dynamics"]["learn"] == learn
    assert later.provenance["estimate"]["folds"] == recorded["validation"]["folds"] == 3
    assert recorded["estimator"]["kind"] == "ridge"
    assert later.provenance["from"]["recipe"]["estimator"]["kind"] == "pls"
    np.testing.assert_allclose(later.readout.arrays["weights"], later.statistics.solve())


def test_the_earlier_models_bound_on_the_delay_holds():
    recipe = GAMMA | {"estimator": {"kind": "ridge"}, "dynamics": {"learn": True}}
    free = calibrate(reach(0), recipe, targets="x")
    bound = Delay.of(free).total + 0.01
    earlier = calibrate(reach(0), recipe, targets="x", max_delay=bound)
    # On this day the hand trails the brain by 0.4 s, which the dynamics would make up for.
    late = edited(reach(1), slice(None), -3, np.roll(reach(1).data[:, -3], 160))
    assert Delay.of(calibrate(late, from_model=free)).total > bound
    assert Delay.of(calibrate(late, from_model=earlier)).total <= bound
