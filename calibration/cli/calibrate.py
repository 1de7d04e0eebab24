"""`onlinebci calibrate`"""

from contextlib import nullcontext
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import click

from calibration.cli.options import classes_option, files_argument, report_option, sfreq_option
from onlinebci.cli.options.common import PATH, POSITIVE, json_option, names_option, seed_option
from onlinebci.cli.options.reading import reading_options
from onlinebci.files import check_writable, several_results, where_written, written_whole

_COUNT = click.IntRange(min=1)


@click.command()
@files_argument
@click.option("-o", "--output", type=PATH, required=True, metavar="MODEL", help="Where to write.")
@click.option("--recipe", metavar="NAME|FILE.toml", help="The method; see `onlinebci recipes`.")
@click.option(
    "--reference",
    type=click.Choice(["average", "bipolar", "none"]),
    help="Read channels against their cap's, grid's or shaft's average, or neighbouring contacts.",
)
@classes_option
@click.option(
    "--trial", type=(float, float), metavar="START STOP", help="A trial, in seconds from its cue."
)
@names_option("--target", "targets", help="Decode these channels as a trajectory.")
@names_option("--channels", help="Read only these. By default, every brain channel.")
@names_option("--exclude", help="Never read these.")
@sfreq_option
@click.option("--max-features", type=_COUNT, metavar="N", help="Select at most N features.")
@click.option("--max-channels", type=_COUNT, metavar="N", help="Need at most N electrodes.")
@click.option(
    "--smallest", is_flag=True, help="Take the fewest electrodes that lose nothing measurable."
)
@click.option(
    "--budget-us", type=POSITIVE, metavar="N", help="Take at most N microseconds for a hop."
)
@click.option(
    "--max-delay", type=POSITIVE, metavar="SECONDS", help="Trail the brain by at most this long."
)
@click.option(
    "--pool", is_flag=True, help="The files are several people's: a folder each, or a file each."
)
@click.option(
    "--from",
    "from_model",
    type=PATH,
    metavar="MODEL",
    help="Start from the built-in left-right, or a pooled or earlier model, of any cap.",
)
@click.option("--allow-artifacts", is_flag=True, help="Let the model use eye and muscle activity.")
@seed_option
@click.option("--jobs", type=int, default=-1, metavar="N", help="Cores to use. By default, all.")
@click.option("--scheduler", metavar="ADDRESS", help="Run the searches on this Dask cluster.")
@click.option("--each", is_flag=True, help="Make a model of each FILE, in the folder given by -o.")
@click.option("--maps", type=PATH, hidden=True, help="Write the scalp maps to this PNG file.")
@click.option("--log-progress", is_flag=True, hidden=True, help="Print the progress as lines.")
@report_option
@json_option
@reading_options
@several_results()
def calibrate(
    files: tuple[Path, ...],
    output: Path,
    pool: bool,
    from_model: Path | None,
    reference: str | None,
    jobs: int,
    scheduler: str | None,
    each: bool,
    maps: Path | None,
    log_progress: bool,
    report: Path | None,
    as_json: bool,
    reading: dict[str, Any],
    **options: Any,
) -> None:
    """Select features, fit a decoder and freeze it as a model.

    It decodes the classes that the events cue, or with --target a trajectory. The estimate that
    it prints is what to expect on new data: the whole calibration is redone for each fold.
    """
    if jobs == 0:
        raise click.BadParameter("give 1 or more, or -1 for all cores.", param_hint="--jobs")
    if each and pool:
        raise click.UsageError("--each makes a model of each file and --pool one of all; choose.")
    if reference and from_model:
        raise click.UsageError("--from keeps the model's features; leave out --reference.")
    if each and report:
        raise click.UsageError("--report is for one model; with --each, use `evaluate --report`.")

    from calibration.cli import progress_bar
    from calibration.cli.model_files import calibrate_each, calibrate_together
    from calibration.cli.precompile import compiling_on_spare_core
    from calibration.data.preparing import Task
    from calibration.jobs.gathering import gathering
    from calibration.jobs.workers import Workers
    from calibration.request import request_for

    if log_progress:
        progress_bar.log_progress()
    with gathering(), nullcontext() if jobs == 1 else compiling_on_spare_core():
        task = Task(**{field.name: options.pop(field.name) for field in fields(Task)})
        request = request_for(task, pool=pool, from_model=from_model, **options)
        request = replace(request, reading=reading)
        if reference:
            request = replace(request, recipe=request.recipe.with_front_end(reference=reference))
        if each:
            calibrate_each(request, files, Workers(jobs, scheduler), output, as_json)
            return
        for path in filter(None, (output, report, maps)):
            check_writable(path, inputs=[*files, *filter(None, [from_model])])
        calibrate_together(request, files, Workers(jobs, scheduler), output, report, as_json)
    if maps:
        _write_maps(maps, where_written(output), files, reading)


def _write_maps(path: Path, model: Path, files: tuple[Path, ...], reading: dict[str, Any]) -> None:
    from calibration.data.sources import as_recordings
    from calibration.report.brain.maps import scalp_maps_png
    from onlinebci.model.file import load_model

    if image := scalp_maps_png(load_model(model), as_recordings(files, reading)):
        with written_whole(path) as scratch:
            scratch.write_bytes(image)
