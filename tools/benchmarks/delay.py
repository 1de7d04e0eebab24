"""Accuracy against `calibrate --max-delay`, with the default recipe, on public recordings.

graz-2b is scored on its test files. For eegmmidb, each of a task's three runs is left out in turn.
"""

import logging
from pathlib import Path

import click
import numpy as np

from calibration import calibrate, evaluate
from onlinebci import read_recording
from onlinebci.model.delay import Delay

BOUNDS = (None, 0.4, 0.3, 0.2, 0.1)
# People and tasks with a clear rhythm, as in faults.py.
TASKS = (("S001", (4, 8, 12)), ("S007", (3, 7, 11)), ("S007", (4, 8, 12)), ("S019", (3, 7, 11)))


def graz(data):
    for path in sorted((data / "graz-2b").glob("*-train.npz")):
        test = path.with_name(path.name.replace("train", "test"))
        yield read_recording(path), read_recording(test), None


def eegmmidb(data):
    for person, numbers in TASKS:
        runs = [read_recording(data / "eegmmidb" / person / f"R{n:02}.npz") for n in numbers]
        for test in runs:
            yield [run for run in runs if run is not test], test, "T1=left,T2=right"


def scored(train, test, classes, bound):
    model = calibrate(train, classes=classes, max_delay=bound, n_jobs=1)
    scores = evaluate(model, test)
    window = model.window_samples / model.sfreq
    return Delay.of(model).total, window, scores["accuracy"], scores["decision_output"]["right"]


@click.command(help=__doc__)
@click.option("--data", envvar="ONLINEBCI_DATA", required=True, type=click.Path(path_type=Path))
def main(data):
    logging.disable(logging.WARNING)
    for source in (graz, eegmmidb):
        cases = list(source(data))
        print(f"{source.__name__}: means of {len(cases)} models")
        print(f"{'bound':>8}{'delay':>8}{'window':>8}{'trials':>8}{'outputs':>9}")
        for bound in BOUNDS:
            means = np.mean([scored(*case, bound) for case in cases], axis=0)
            print("{:>8}{:8.3f}{:8.3f}{:8.3f}{:9.3f}".format(bound or "none", *means), flush=True)


if __name__ == "__main__":
    main()
