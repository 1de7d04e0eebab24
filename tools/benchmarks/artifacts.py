"""What the eyes and muscle decode in PhysioNet's motor imagery set, and whether models resist them.

DATA holds eegmmidb/S001/R03.npz and so on, as for accuracy.py.
"""

import logging
from pathlib import Path

import click
import numpy as np
from planted import add_gaze, cued_course

from calibration import calibrate, evaluate
from calibration.artifacts.auditing import audit
from calibration.data.preparing import Task, prepare_dataset
from calibration.request import recipe_for
from onlinebci import read_recording

TASKS = {"executed": (3, 7, 11), "imagined": (4, 8, 12)}
CLASSES = "T1=left,T2=right"
CUE_SECONDS = 4.1


def sessions(data, people):
    for folder in sorted((data / "eegmmidb").glob("S*")):
        if not people or folder.name in people:
            for task, runs in TASKS.items():
                yield folder.name, task, [read_recording(folder / f"R{k:02}.npz") for k in runs]


def audited(recordings):
    task = Task(classes=CLASSES)
    return audit(recordings, prepare_dataset(recordings, recipe_for(None, task), task))


def looking(recording, direction):
    """With a simulated gaze towards the cued side (1), or away from it (-1)."""
    gaze = cued_course(recording, {"T1": -direction, "T2": direction}, CUE_SECONDS)
    return add_gaze(recording, gaze)


def cell(finding):
    verdict = "decodes" if finding.beyond_chance else "suspected" if finding.suspected else "clear"
    return f"{finding.score:.2f}, {verdict}"


def print_audits(data, people):
    print("| Person | Task | Eyes | Muscle | Eyes, with a simulated gaze |\n|---|---|---|---|---|")
    rows = []
    for person, task, runs in sessions(data, people):
        plain = audited(runs)
        rows.append((plain.eyes, plain.muscle, audited([looking(run, 1) for run in runs]).eyes))
        print(f"| {person} | {task} | {' | '.join(map(cell, rows[-1]))} |", flush=True)
    totals = [
        f"{np.mean([each.score for each in column]):.2f}, "
        f"{sum(each.beyond_chance for each in column)} of {len(column)} decode"
        for column in zip(*rows, strict=True)
    ]
    print(f"| Mean | | {' | '.join(totals)} |")


def print_opposed_gaze(data, people):
    """Calibrate on two runs and test on the third, where the simulated gaze is reversed."""
    print("\n| Person | Task | As recorded | Opposed gaze |\n|---|---|---|---|")
    rows = []
    for person, task, (*train, test) in sessions(data, people):
        cases = (train, test), ([looking(run, 1) for run in train], looking(test, -1))
        rows.append([evaluate(calibrate(a, classes=CLASSES), b)["accuracy"] for a, b in cases])
        print(f"| {person} | {task} | {rows[-1][0]:.2f} | {rows[-1][1]:.2f} |", flush=True)
    print("| Mean | | {:.2f} | {:.2f} |".format(*np.mean(rows, axis=0)))


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--person", "people", multiple=True, help="Such as S003. By default, everyone.")
@click.option("--audit-only", is_flag=True, help="Skip the calibrations, which take minutes.")
def main(data, people, audit_only):
    logging.disable(logging.WARNING)
    if next(sessions(data, people), None) is None:
        raise click.UsageError(f"There is no such person in {data / 'eegmmidb'}.")
    print_audits(data, people)
    if not audit_only:
        print_opposed_gaze(data, people)


if __name__ == "__main__":
    main()
