"""Rebuild the tables of the five papers, on a data folder or on a paper's original files."""

from importlib import import_module
from pathlib import Path

import click
from papers.common import Session

from calibration.data.preparing import Task
from calibration.jobs.workers import Workers
from onlinebci import read_recording
from onlinebci.cli.options.reading import reading_options
from onlinebci.errors import InputError

PAPERS = ("slow-potential", "multidomain", "coupling", "gabor", "morlet-pls")
NEED_A_TEST = ("slow-potential", "multidomain", "gabor")
EXISTING = click.Path(exists=True, path_type=Path)


@click.command(help=__doc__)
@click.argument("papers", nargs=-1, type=click.Choice(PAPERS))
@click.option("--data", envvar="ONLINEBCI_DATA", type=EXISTING, help="The folder of recordings.")
@click.option("--train", multiple=True, type=EXISTING, help="A file to use instead; repeatable.")
@click.option(
    "--test", multiple=True, type=EXISTING, help="A file to score; --labels is for these."
)
@click.option("--classes", help="As for `onlinebci calibrate`.")
@click.option("--trial", type=(float, float), help="As for `onlinebci calibrate`.")
@click.option("--channels", default="", help="As for `onlinebci calibrate`.")
@click.option("--target", default="", help="As for `onlinebci calibrate`.")
@click.option("--seed", default=0, type=click.IntRange(0))
@reading_options
def main(papers, data, train, test, classes, trial, channels, target, seed, reading):
    if not (train or data) or (test and not train):
        raise click.UsageError("Give --data, or one paper's own files with --train.")
    if train and len(papers) != 1:
        raise click.UsageError("Name the one paper that the --train files are for.")
    if train and not test and papers[0] in NEED_A_TEST:
        raise click.UsageError(f"The tables of {papers[0]} need --test too.")
    task = Task(
        classes, trial, *(names.split(",") if names else () for names in (target, channels))
    )
    try:
        own = [read_session(train, test, task, reading)] if train else []
        with Workers().started():
            for name in papers or PAPERS:
                reproduce(name, own, data, seed)
    except InputError as error:
        raise click.ClickException(str(error)) from error


def read_session(train, test, task, reading):
    training = [read_recording(path, **reading | {"labels": None}) for path in train]
    return Session(train[0].name, training, [read_recording(p, **reading) for p in test], task)


def reproduce(name, sessions, data, seed):
    paper = import_module(f"papers.{name.replace('-', '_')}")
    if not (sessions := sessions or paper.sessions(data)):
        raise InputError(f"{data} has no recordings for {name}; give files with --train.")
    print(f"\n# {name}: {paper.__doc__}")
    paper.report(sessions, seed)


if __name__ == "__main__":
    main()
