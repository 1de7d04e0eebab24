"""What the eyes and muscle decode in eegmmidb, and whether the default model resists a gaze."""

import numpy as np
from planted import add_gaze, cued_course
from splits import CLEAR, TWO_FOLDS, last_runs
from tables import Table

from calibration import evaluate

CUE_SECONDS = 4.1


def looking(recordings, direction):
    """With a simulated gaze towards the cued side (1), or away from it (-1)."""
    sides = {"T1": -direction, "T2": direction}
    return [add_gaze(run, cued_course(run, sides, CUE_SECONDS)) for run in recordings]


def outcome(model, test):
    findings = model.provenance["artifacts"]["details"]
    decoding = (findings[source]["beyond_chance"] for source in ("eyes", "muscle"))
    return *decoding, evaluate(model, test)["accuracy"]


def gazing(bench, split):
    model = bench.calibrate(looking(split.train, 1), TWO_FOLDS, **split.options)
    return outcome(model, looking(split.test, -1))


def measure(bench):
    every, clear = (bench.some(last_runs(bench.data, tasks)) for tasks in (None, CLEAR))
    found = {
        "All": [outcome(split.model(bench), split.test) for split in every],
        "A clear rhythm": [outcome(split.model(bench), split.test) for split in clear],
        "With a gaze too": [gazing(bench, split) for split in clear],
    }
    rows = []
    for name, outcomes in found.items():
        eyes, muscle, accuracy = zip(*outcomes, strict=True)
        rows.append([name, len(outcomes), sum(eyes), sum(muscle), np.mean(accuracy)])
    yield Table("artifacts", ["Tasks", "Number", "Eyes decode", "Muscle decodes", "Accuracy"], rows)
