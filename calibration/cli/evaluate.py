"""`onlinebci evaluate`"""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from calibration.cli.options import classes_option, files_argument, report_option, sfreq_option
from onlinebci.cli.options.common import (
    MODEL,
    control_options,
    ignore_changes_option,
    json_option,
    print_json,
    save_adapted_option,
)
from onlinebci.cli.options.reading import reading_options
from onlinebci.errors import InputError, listing
from onlinebci.files import check_writable, several_results

if TYPE_CHECKING:
    from onlinebci.decoding.control import Control


@click.command()
@click.argument("model_path", metavar="MODEL", type=MODEL)
@files_argument
@classes_option
@sfreq_option
@report_option
@json_option
@save_adapted_option
@control_options
@ignore_changes_option
@reading_options
@several_results()
def evaluate(
    model_path: Path,
    files: tuple[Path, ...],
    classes: str | None,
    sfreq: float | None,
    report: Path | None,
    as_json: bool,
    save_adapted: Path | None,
    control: "Control",
    ignore_changes: bool,
    reading: dict[str, Any],
) -> None:
    """Score a model on recordings, decoding them as `run` would."""
    from calibration.data.resampling import resampled
    from calibration.jobs.gathering import gathering
    from calibration.scoring.commands import in_words
    from calibration.scoring.evaluation import assess, with_cues
    from onlinebci.model.file import load_model, save_model
    from onlinebci.recordings.reading import read_recording

    for path in filter(None, (report, save_adapted)):
        check_writable(path, inputs=(model_path, *files))
    with gathering() as warnings:
        model = load_model(model_path)
        recordings = [resampled(read_recording(file, **reading), sfreq) for file in files]
        if ignore_changes:
            recordings = [replace(recording, changes=()) for recording in recordings]
        if classes:
            model = with_cues(model, classes, recordings)
        assessment = assess(model, recordings, control)
    if save_adapted:
        save_model(assessment.adapted, save_adapted)
    if report:
        from calibration.report.page import write_report

        if not assessment.results:
            raise InputError("A report needs trials or movement; add a file, or leave it out.")
        shown = assessment.results, [file.name for file in files], recordings, assessment.commands
        write_report(report, model, model_path.name, *shown)
    scores: dict[str, Any] = assessment.scores() | {"warnings": warnings}
    if as_json:
        print_json(scores)
    else:
        if assessment.results:
            click.echo("\n".join((_class_lines if model.classes else _trajectory_lines)(scores)))
        if assessment.commands:
            click.echo(f"Self-paced: {in_words(scores, bool(model.classes))}")
        if replaced := scores["replaced"]:
            shares = listing(f"{name} ({share:.1%})" for name, share in replaced.items())
            click.echo(f"Electrodes replaced, with their share of the time: {shares}.")


def _class_lines(scores: dict[str, Any]) -> Iterator[str]:
    yield (
        f"Accuracy {scores['accuracy']:.3f} on {scores['n_trials']} trials; balanced accuracy "
        f"{scores['balanced_accuracy']:.3f}; kappa {scores['kappa']:.3f}; "
        f"{scores['bits_per_minute']:.1f} bits a minute of trial time."
    )
    shares = scores["decision_output"]
    yield (
        f"During the trials the decision output was right {shares['right']:.0%} of the time, "
        f"wrong {shares['wrong']:.0%} and idle {shares['idle']:.0%}."
    )
    if scores["n_undecided"]:
        yield f"{scores['n_undecided']} trials had too little valid signal, and count as wrong."
    rows = zip(scores["classes"], scores["confusion"], strict=True)
    yield from _table(["true \\ decided", *scores["classes"]], [[name, *row] for name, row in rows])


def _trajectory_lines(scores: dict[str, Any]) -> Iterator[str]:
    yield f"Mean correlation {scores['correlation']:.3f} over {scores['n_outputs']} outputs."
    if scores["n_left_out"]:
        yield f"Left out {scores['n_left_out']} outputs that were invalid or had no target."
    rows = [
        [target, *("-" if math.isnan(value) else f"{value:.3g}" for value in values.values())]
        for target, values in scores["by_target"].items()
    ]
    yield from _table(["target", *next(iter(scores["by_target"].values()))], rows)
    if math.isnan(scores["mape"]):
        yield "MAPE is undefined for a target that comes near zero."


def _table(header: list[str], rows: list[list[Any]]) -> Iterator[str]:
    widths = [max(len(str(cell)) for cell in column) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        yield "  ".join(str(cell).rjust(width) for cell, width in zip(row, widths, strict=True))
