"""What the eyes and muscle decode in eegmmidb, and whether the default model resists a gaze."""

import numpy as np
from planted import add_gaze, cued_course
from splits import last_runs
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


def measure(bench):
    plain, gazing = [], []
    for split in bench.some(last_runs(bench.data)):
        plain.append(outcome(split.model(bench), split.test))
        model = bench.calibrate(looking(split.train, 1), **split.options)
        gazing.append(outcome(model, looking(split.test, -1)))
    rows = []
    for name, found in (("As recorded", plain), ("With a simulated gaze", gazing)):
        eyes, muscle, accuracy = zip(*found, strict=True)
        rows.append([name, sum(eyes), sum(muscle), np.mean(accuracy)])
    header = [f"Of {len(plain)} tasks", "The eyes decode", "Muscle decodes", "The model's accuracy"]
    yield Table("artifacts", header, rows)
