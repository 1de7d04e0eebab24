"""`onlinebci latency`"""

import uuid
from pathlib import Path
from typing import TYPE_CHECKING

import click

from onlinebci.cli.options.common import (
    MODEL,
    PATH,
    POSITIVE,
    NumberRange,
    control_options,
    json_option,
    local_option,
    print_json,
)
from onlinebci.cli.options.live import DEFAULT_OUT
from onlinebci.files import several_results

if TYPE_CHECKING:
    from onlinebci.decoding.control import Control


@click.command()
@click.argument("path", metavar="MODEL", type=MODEL, required=False)
@click.option(
    "--seconds",
    type=NumberRange(0, 86_400, min_open=True),
    default=20.0,
    show_default=True,
    metavar="N",
    help="How long to measure.",
)
@click.option("--attach", is_flag=True, help="Listen to a running decoder; MODEL is then optional.")
@click.option("--name", metavar="OUT", help=f"That decoder's --name.  [default: {DEFAULT_OUT}]")
@click.option("--plot", type=PATH, metavar="FILE", help="Draw a histogram (.png, .svg or .pdf).")
@click.option("--max-p99", type=POSITIVE, metavar="MS", help="Fail if p99 is longer than this.")
@control_options
@json_option
@local_option
@several_results()
def latency(
    path: Path | None,
    seconds: float,
    attach: bool,
    name: str | None,
    plot: Path | None,
    max_p99: float | None,
    control: "Control",
    as_json: bool,
) -> None:
    """Measure the time from input to output, and the response time.

    Starts a real `onlinebci run` on this computer, feeds it in real time, and compares it with an
    echo that computes nothing. The simulated signal switches between two states, and the response
    time is how long the outputs take to follow. The options from --smooth on are those of `run`.
    """
    from onlinebci.decoding.control import Control
    from onlinebci.latency import report
    from onlinebci.latency.measure import measure_attached, measure_run
    from onlinebci.lsl.library import stay_local
    from onlinebci.model.file import load_model

    if not attach and (path is None or name):
        raise click.UsageError("Give a MODEL to test, or --attach [--name OUT] to a running one.")
    if attach and control != Control():
        raise click.UsageError("--attach only listens; give options such as --smooth to `run`.")
    if plot:
        report.check_plot_path(plot)
    model = load_model(path) if path else None
    if path and model and not attach:
        stay_local(f"latency-{uuid.uuid4().hex}")
        measurement = measure_run(model, path, seconds, control)
    else:
        measurement = measure_attached(name or DEFAULT_OUT, model, seconds)

    summary = report.summarize(measurement, model)
    if plot:
        report.plot_histogram(measurement, plot)
    if as_json:
        print_json(summary)
    else:
        click.echo("\n".join(report.summary_lines(summary)))
    if max_p99 and (failure := report.over_limit(measurement, max_p99)):
        raise click.ClickException(failure)
