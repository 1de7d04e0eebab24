"""`onlinebci monitor`."""

from contextlib import suppress
from pathlib import Path

import click

from onlinebci.cli.options.common import PATH, local_option
from onlinebci.cli.options.live import DEFAULT_OUT, seconds_option, unit_option
from onlinebci.cli.options.reading import type_option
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
@unit_option
@type_option
@click.option(
    "--electrodes", type=PATH, metavar="FILE.tsv", help="Draw the contacts by BIDS' electrodes.tsv."
)
@seconds_option
@local_option
def monitor(
    name: str | None,
    stream: str | None,
    unit: str | None,
    type: tuple[str, ...],
    electrodes: Path | None,
    seconds: float | None,
) -> None:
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
        from onlinebci.recordings.assembly.bids import read_coordinates
        from onlinebci.recordings.assembly.scaling import check_unit
        from onlinebci.recordings.channel_types import parse_types

        watch = SignalWatch(stream) if stream else Watch(name or DEFAULT_OUT)
        if unit is not None:
            check_unit(unit)
        watch.types, watch.unit = parse_types(type), unit
        if electrodes:
            watch.coordinates = read_coordinates(electrodes) if electrodes.is_file() else {}
            if not watch.coordinates:
                raise InputError(f"{electrodes} is no table of name, x, y and z; check the path.")
        Monitor(watch).run(seconds)
