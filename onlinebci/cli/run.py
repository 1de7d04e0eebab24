"""`onlinebci run`."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from onlinebci.awake import keeping_awake
from onlinebci.cli.options.common import (
    MODEL,
    PATH,
    control_options,
    local_option,
    save_adapted_option,
)
from onlinebci.cli.options.live import (
    DEFAULT_OUT,
    overwrite_option,
    seconds_option,
    stream_option,
    unit_option,
)
from onlinebci.cli.options.reading import rename_option, type_option
from onlinebci.errors import InputError
from onlinebci.sinks.urls import parse_url


def _check_urls(ctx: click.Context, param: click.Parameter, urls: Sequence[str]) -> Sequence[str]:
    try:
        for url in urls:
            parse_url(url)
    except InputError as error:
        raise click.BadParameter(str(error)) from error
    return urls


@click.command()
@click.argument("models", metavar="MODEL...", nargs=-1, required=True, type=MODEL)
@stream_option
@click.option(
    "--markers",
    metavar="NAME",
    help="The stream or trigger channel of cues, for a decision on each trial.",
)
@click.option(
    "--name",
    default=DEFAULT_OUT,
    show_default=True,
    metavar="OUT",
    help="The start of the output streams' names.",
)
@click.option(
    "--send",
    metavar="URL",
    multiple=True,
    callback=_check_urls,
    help="Also send to udp://HOST:PORT or osc://HOST:PORT, serve a WebSocket and a game on "
    "ws://127.0.0.1:PORT, or hold keys, as in keys:left=Left,right=Right. Repeat it for several.",
)
@unit_option
@rename_option
@type_option
@click.option("--classes", metavar="LABEL=CLASS,...", help="Which marker cues which class.")
@click.option("--record", type=PATH, metavar="FILE.xdf", help="Record the input and the outputs.")
@overwrite_option
@click.option(
    "--numeric-decisions", is_flag=True, help="Send decisions as int32 class indices, -1 for none."
)
@click.option("--monitor", is_flag=True, help="Open a window that shows the run.")
@seconds_option
@save_adapted_option
@control_options
@local_option
@keeping_awake(screen=False)
def run(models: tuple[Path, ...], **options: Any) -> None:
    """Decode a live LSL stream.

    Give a class model, a trajectory model, or one of each. The outputs are the LSL streams
    OUT-class, OUT-trajectory, OUT-decisions, OUT-messages and OUT-status. `onlinebci control`
    pauses or changes the run.
    """
    with suppress(KeyboardInterrupt):
        from onlinebci.interrupts import on_interrupt
        from onlinebci.live.run import LiveRun

        with LiveRun(models, buffer=0, **options) as live, on_interrupt(live.stop):
            live.wait()
