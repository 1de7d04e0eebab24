"""Self-paced control on PhysioNet's EEG Motor Movement/Imagery recordings, a run held out."""

import logging
from pathlib import Path

import click
import numpy as np

from calibration import calibrate, evaluate
from calibration.scoring.commands import MEASURES
from onlinebci import Control, read_recording

# Those of the twelve people's tasks in which a cued decoder finds a clear rhythm.
TASKS = [
    (1, (4, 8, 12)),
    (1, (6, 10, 14)),
    (7, (3, 7, 11)),
    (7, (4, 8, 12)),
    (19, (3, 7, 11)),
    (1, (3, 7, 11)),
    (1, (5, 9, 13)),
    (13, (3, 7, 11)),
    (15, (4, 8, 12)),
]
RESTS = {"eyes open": 1, "eyes closed": 2}
CLASSES = "T1=first,T2=second"


def show(name, rows):
    click.echo(f"{name:44}" + "".join(f"{value:8.2f}" for value in np.nanmean(rows, axis=0)))


def part(recording, half):
    """A half of a rest recording, so that no model is tested on rest that it learned from."""
    data = np.array_split(recording.data, 2)[half]
    return type(recording)(data, recording.sfreq, recording.channels, recording.types)


@click.command()
@click.argument("data", envvar="ONLINEBCI_DATA", type=click.Path(exists=True, path_type=Path))
@click.option("--false-per-minute", default=2.0, show_default=True)
@click.option("--every-run", is_flag=True, help="Hold out each run in turn, not only the last.")
def main(data, false_per_minute, every_run):
    """DATA holds eegmmidb/S001/R01.npz and so on."""
    logging.disable(logging.WARNING)
    control = Control(self_paced=True, false_per_minute=false_per_minute)
    found, foretold, at_rest = [], [], {}
    click.echo(f"{'':44}{'hit':>8}{'wrong':>8}{'false':>8}{'seconds':>8}")
    for person, numbers in TASKS:
        folder = data / "eegmmidb" / f"S{person:03}"
        runs = [read_recording(folder / f"R{number:02}.npz") for number in numbers]
        rows = []
        for test in runs if every_run else runs[-1:]:
            train = [run for run in runs if run is not test]
            model = calibrate(train, classes=CLASSES)
            scores, estimate = evaluate(model, test, control), model.provenance["self_paced"]
            rows.append([scores[name] for name in MEASURES])
            foretold.append(np.array([estimate[name] for name in MEASURES], float))
        show(f"S{person:03} {numbers}", rows)
        found += rows
        if (folder / "R01.npz").exists():
            rests = {eyes: read_recording(folder / f"R{n:02}.npz") for eyes, n in RESTS.items()}
            taught = calibrate(train + [part(each, 0) for each in rests.values()], classes=CLASSES)
            for name, each in (("without", model), ("with", taught)):
                scores = evaluate(each, test, control)
                row = [scores[measure] for measure in MEASURES]
                at_rest.setdefault(f"cued run, {name} rest recordings", []).append(row)
                for eyes, rest in rests.items():
                    scores = evaluate(each, part(rest, 1), control)
                    row = [scores["false_per_minute"], scores["idle_at_rest"]]
                    at_rest.setdefault(f"{eyes}, {name}: false, share idle", []).append(row)
    show("mean", found)
    show("calibration's estimate at the default rate", foretold)
    for name, rows in sorted(at_rest.items()):
        show(name, rows)


if __name__ == "__main__":
    main()
