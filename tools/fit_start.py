"""Fit the built-in start `left-right` to a FOLDER of PhysioNet's eegmmidb.

FOLDER holds a folder for each person, with files such as S001R04.edf as published, or R04.npz.
"""

import logging
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
from mne.channels import make_standard_montage

from calibration.calibrator import Calibrator, Keep, Search
from calibration.cross_validation import cross_validate, with_estimates
from calibration.data.preparing import Task
from calibration.jobs.gathering import gathering
from calibration.jobs.progress import Progress
from calibration.jobs.workers import Workers
from calibration.provenance import described
from calibration.recipes.built_in import DEFAULT_FOR_CLASSES
from calibration.recipes.loading import load_recipe
from calibration.subjects.people import people_of
from calibration.subjects.pool import PoolData
from calibration.transfer.cap import rewired
from onlinebci import read_recording, save_model
from onlinebci.model import starts
from onlinebci.model.summary import estimate_text

RUNS = (3, 4, 7, 8, 11, 12)  # the left fist against the right, executed and imagined
SFREQ = 160.0  # a few people were recorded at another rate, with other timing
MOST_BYTES = 200_000
CREDIT = (
    "Contains information from the EEG Motor Movement/Imagery Dataset (Schalk, McFarland, "
    "Hinterberger, Birbaumer and Wolpaw, IEEE Trans. Biomed. Eng. 51(6), 2004; on PhysioNet, "
    "Goldberger and others, Circulation 101(23), 2000; doi:10.13026/C28G6P), which is made "
    "available under the Open Data Commons Attribution License (ODC-By) v1.0, "
    "https://opendatacommons.org/licenses/by/1-0/."
)
KEPT = ("onlinebci", "recipe", "seed", "inputs", "people", "estimate", "mirrored")


def runs_of(person):
    return [
        path
        for run in RUNS
        for suffix in ("edf", "npz")
        for path in person.glob(f"*R{run:02}.{suffix}")
    ]


def fit_pool(people, n_jobs):
    """As `calibrate --pool`, but without a search, since the task is known and the size bounded."""
    tables = load_recipe(DEFAULT_FOR_CLASSES).spelled_out()
    tables["features"] = [entry for entry in tables["features"] if not entry["optional"]]
    recipe = load_recipe(tables | {"selection": {"genes": "anatomy", "method": "all"}})
    workers = Workers(n_jobs)
    with gathering(), workers.started():
        data = PoolData.of(people_of(people), recipe, Task(classes="T1=left,T2=right"), workers)
        choice = replace(Search(recipe).select(data), hand_emphasis=True, mirrored=(1, 0))
        calibrator = Calibrator(recipe, Keep(choice))
        fit, folds = cross_validate(calibrator, data, workers, Progress())
        return described(with_estimates(calibrator, data, fit, folds)[0], data, recipe, 0, None)


def fit_start(people, n_jobs=-1):
    """`people` holds a list of files for each."""
    pool = fit_pool(people, n_jobs)
    usual = {name.lower(): name for name in make_standard_montage("spherical_1005").ch_names}
    return replace(
        rewired(pool, {name: {usual[name.lower()]: 1.0} for name in pool.channels}),
        cues={name: (name,) for name in pool.classes},
        statistics=without_covariances(pool.statistics),
        rest=None,
        provenance={key: pool.provenance[key] for key in KEPT if key in pool.provenance}
        | {"credit": CREDIT},
    )


def without_covariances(statistics):
    """Those between features are nearly all of a pool's size, and a person's own serve as well."""
    scatter, n = statistics.scatter.copy(), len(statistics.penalty)
    scatter[:n, :n] = np.diag(scatter.diagonal()[:n])
    return replace(statistics, scatter=scatter)


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    default=Path(starts.__file__).with_name("left-right.model"),
    help="By default, the package's own.",
)
def main(folder, output):
    logging.basicConfig(format="%(message)s")
    people = []
    for person in sorted(path for path in folder.iterdir() if path.is_dir()):
        if (runs := runs_of(person)) and read_recording(runs[0]).sfreq == SFREQ:
            people.append(runs)
        else:
            click.echo(f"Leaving out {person.name}, which has no such runs at {SFREQ:g} Hz.")
    if len(people) < 2:
        raise click.ClickException(f"{folder} must hold a folder for each of several people.")
    start = fit_start(people)
    save_model(start, output)
    size = output.stat().st_size
    click.echo(
        f"{len(people)} people; for a stranger, {estimate_text(start.provenance['estimate'])}"
    )
    click.echo(f"Wrote {output}, of {size / 1000:.0f} kB.")
    if size > MOST_BYTES:
        raise click.ClickException(f"That is over {MOST_BYTES // 1000} kB, too much to ship.")


if __name__ == "__main__":
    main()
