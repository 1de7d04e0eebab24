"""`onlinebci monitor`."""

from contextlib import suppress

import click

from onlinebci.cli.options.common import local_option
from onlinebci.cli.options.live import DEFAULT_OUT, seconds_option
from onlinebci.errors import InputError


@click.command()
@click.option(
    "--name", metavar="OUT", help=f"The --name of the run to watch.  [default: {DEFAULT_OUT}]"
)
@click.option(
    "--stream",
    metavar="NAME",
    help="Watch this signal alone, with no decoder: a name, or any of name=, type=, source_id= "
    "and host= joined by commas.",
)
@seconds_option
@local_option
def monitor(name: str | None, stream: str | None, seconds: float | None) -> None:
    """Watch a run in a window: signals, outputs, latency and state.

    It can be opened and closed at any time, on any computer. On the run's own, its stop button or
    the space bar pauses the commands.
    """
    if name and stream:
        raise click.UsageError("Give --name or --stream, not both: a run tells which its input is.")
    with suppress(KeyboardInterrupt):
        from onlinebci.gui.availability import why_no_gui

        if reason := why_no_gui():
            raise InputError(reason)

        from onlinebci.gui.monitor import Monitor
        from onlinebci.gui.watch import SignalWatch, Watch

        Monitor(SignalWatch(stream) if stream else Watch(name or DEFAULT_OUT)).run(seconds)
