"""The trajectory recipes beside plain PLS, on the last part of each recording."""

from dataclasses import dataclass

import numpy as np
from splits import in_time
from tables import Table

from calibration import evaluate
from onlinebci import Recording, read_recording
from onlinebci.simulation.hand import TARGETS
from onlinebci.simulation.reach import add_reach

SUBJECTS = (0, 5)  # the recipe was settled on 1 to 4
FINGERS = ("thumb", "index", "middle", "ring", "little")
FINGER_RATE = 20.0
BANDS = [[4, 8], [8, 13], [13, 30], [30, 60], [60, 110], [110, 200]]
# The peer takes every channel's features, at five lags.
PLS = {
    "front_end": {"reference": "average"},
    "features": [{"family": "band_power", "bands": BANDS, "length": 0.2}],
    "selection": {"method": "all"},
    "estimator": {"kind": "pls"},
    "validation": {"folds": 2},
}
PLS_OF_BURSTS = PLS | {"front_end": {"drop_high_bands": True}}
PLS_OF_LEVELS = PLS | {
    "front_end": {},
    "features": [{"family": "mean", "length": 0.2}],
    "estimator": {"kind": "pls", "components": 10},  # "auto" takes too few here
}


@dataclass(frozen=True)
class Case:
    train: Recording
    test: Recording
    targets: tuple[str, ...]

    def model(self, bench, recipe=None):
        return bench.calibrate(self.train, recipe, targets=self.targets)


def reaches(data):
    """Simulated high gamma on 12 of the 64 electrodes of a real background."""
    background = read_recording(data / "neurotycho")
    for subject in SUBJECTS:
        yield Case(*in_time(add_reach(background, subject=subject, seed=subject), 0.7), TARGETS)


def emg(data):
    """Forearm EMG, which stands in for bursts of high gamma, with a real grip force."""
    for file in sorted((data / "emg-force").glob("*.npz")):
        yield Case(*in_time(read_recording(file), 0.6), ("force",))


def fingers(data):
    """The published features, as the channels of a slow recording."""
    for path in sorted((data / "fingers").glob("*.npz")):
        with np.load(path) as file:
            measures, glove = file["features"], file["glove"]
        channels = [f"E{site}m{measure}" for site, measure in np.ndindex(measures.shape[1:])]
        columns = np.hstack([measures.reshape(len(glove), -1), glove])
        recording = Recording.from_arrays(columns, FINGER_RATE, [*channels, *FINGERS])
        yield Case(*in_time(recording, 0.7), FINGERS)


SETS = {
    "Simulated reach": (reaches, PLS),
    "emg-force": (emg, PLS_OF_BURSTS),
    "fingers": (fingers, PLS_OF_LEVELS),
}


def scores(bench, case, peer):
    found = [evaluate(case.model(bench, each), case.test) for each in (None, "recurrent", peer)]
    return [*(each["correlation"] for each in found), found[0]["lag_s"]]


def measure(bench):
    rows = []
    for name, (cases, peer) in SETS.items():
        found = [scores(bench, case, peer) for case in bench.some(cases(bench.data))]
        *correlations, lag = np.mean(found, axis=0)
        rows.append([name, len(found), *correlations, f"{lag:.2f}"])
    header = ["Data", "Recordings", "Default", "`recurrent`", "PLS", "The default's lag (s)"]
    yield Table("trajectories", header, rows)
