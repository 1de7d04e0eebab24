"""Self-paced control at the default rate, on the tasks of eegmmidb that have a clear rhythm."""

from dataclasses import replace

import numpy as np
from splits import CLEAR, eegmmidb, read
from tables import Table, percent

from calibration import evaluate
from onlinebci import Control

CONTROL = Control(self_paced=True)
MEASURES = ("hit_rate", "wrong_rate", "response_s", "false_per_minute")


def halves_of_rest(bench, person):
    """Of a minute with eyes open and one with eyes closed: the first halves, and the second."""
    files = [bench.data / "eegmmidb" / person / f"R{run:02}.npz" for run in (1, 2)]
    if not all(file.exists() for file in files):
        return None
    return [
        [replace(run, data=np.array_split(run.data, 2)[k], events=()) for run in map(read, files)]
        for k in (0, 1)
    ]


def outcome(model, test, rest=None):
    scores = evaluate(model, test, CONTROL)
    at_rest = evaluate(model, rest, CONTROL)["false_per_minute"] if rest else np.nan
    return [*(scores[name] for name in MEASURES), at_rest]


def row(name, outcomes):
    hits, wrong, *others = np.ma.masked_invalid(np.array(outcomes, float)).mean(axis=0)
    shown = (None if value is np.ma.masked else f"{value:.1f}" for value in others)
    return [name, percent(hits), percent(wrong), *shown]


def measure(bench):
    every, untaught, taught = [], [], []
    for split in eegmmidb(bench.data, bench.size(CLEAR, CLEAR[2:3])):
        model = split.model(bench)
        every.append(outcome(model, split.test))
        if halves := halves_of_rest(bench, split.person):
            untaught.append(outcome(model, split.test, halves[1]))
            model = bench.calibrate(split.train + halves[0], **split.options)
            taught.append(outcome(model, split.test, halves[1]))
        if bench.quick:
            break
    header = ["Tasks", "Hits", "Wrong", "Response (s)", "False a minute", "In long rest"]
    rows = {"All": every, "Those with long rest": untaught, "Calibrated on it too": taught}
    yield Table("self-paced", header, [row(*each) for each in rows.items()])
