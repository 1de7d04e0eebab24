"""Accuracy from a pool, from an earlier day, and with --adapt."""

import numpy as np

from calibration import calibrate, evaluate
from onlinebci import Control
from probes import eegmmidb, read
from probes.self_paced import CHANNELS, quick_recipe


def probe(data):
    people = [list(eegmmidb(data, person, (3, 7))) for person in (1, 13, 15)]
    options = {"classes": "T1=left,T2=right", "channels": CHANNELS, "n_jobs": 1}
    pool = calibrate(people, quick_recipe(), pool=True, **options)
    cases = [("pool", pool, eegmmidb(data, person, (3, 7, 11))) for person in (7, 19)]
    for earlier, later in (
        ("headset/A/day1-[12].npz", "headset/A/day3-*"),
        ("three-class/run[12].npz", "three-class/run[456].npz"),
    ):
        model = calibrate(read(sorted(data.glob(earlier))), quick_recipe(), n_jobs=1)
        cases.append(("day", model, read(sorted(data.glob(later)))))
    scores = {}
    for name, model, runs in cases:
        refitted = calibrate(runs[0], from_model=model, n_jobs=1)
        for way, found in (
            ("frozen", evaluate(model, runs[1:])),
            ("adapt", evaluate(model, runs, Control(adapt=True))),
            ("from", evaluate(refitted, runs[1:])),
        ):
            scores.setdefault(f"{name}:{way}", []).append(found["accuracy"])
    return {name: np.mean(values) for name, values in scores.items()}
