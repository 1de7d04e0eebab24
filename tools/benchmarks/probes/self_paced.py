"""Self-paced control on a later run, with nine electrodes for speed."""

import numpy as np

from calibration import calibrate, evaluate
from calibration.data.preparing import Task
from calibration.request import recipe_for
from calibration.scoring.commands import MEASURES
from onlinebci import Control
from probes import eegmmidb, kept

CHANNELS = ("FC3", "FC4", "C3", "C1", "Cz", "C2", "C4", "CP3", "CP4")
TASKS = [(1, (6, 10, 14, 5, 9)), (7, (3, 7, 11, 4, 8)), (19, (3, 7, 11)), (15, (4, 8, 12))]


def quick_recipe():
    """The default without its search, and with the fewest folds."""
    recipe = kept(recipe_for, None, Task()).with_selection(method="all").spelled_out()
    features = [entry for entry in recipe["features"] if not entry["optional"]]
    return recipe | {"features": features, "validation": {"folds": 2}}


def probe(data):
    rows, options = [], {"classes": "T1=first,T2=second", "channels": CHANNELS, "n_jobs": 1}
    recipe = quick_recipe()
    for person, numbers in TASKS:
        runs = eegmmidb(data, person, numbers)
        model = calibrate(runs[:2], recipe, **options)
        scores = evaluate(model, runs[2:], Control(self_paced=True))
        rows.append([scores[name] for name in MEASURES])
    return dict(zip(MEASURES, np.nanmean(rows, axis=0), strict=True))
