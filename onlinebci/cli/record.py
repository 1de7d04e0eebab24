"""`onlinebci record`."""

from contextlib import suppress
from pathlib import Path

import click

from onlinebci.cli.options.common import PATH, local_option
from onlinebci.cli.options.live import overwrite_option, seconds_option, stream_option, unit_option


@click.command()
@click.option(
    "-o", "--output", type=PATH, required=True, metavar="FILE.xdf", help="Where to record."
)
@stream_option
@click.option("--markers", metavar="NAME", help="The stream of cues. By default, the only one.")
@unit_option
@overwrite_option
@seconds_option
@local_option
def record(
    output: Path,
    stream: str | None,
    markers: str | None,
    unit: str | None,
    overwrite: bool,
    seconds: float | None,
) -> None:
    """Record a live signal and its markers to XDF, until Ctrl-C."""
    with suppress(KeyboardInterrupt):
        from onlinebci.live.input.sources import Wanted
        from onlinebci.live.recorder import check_destination
        from onlinebci.live.running import record_live

        check_destination(output, overwrite)
        wanted = Wanted(stream, markers, any_markers=True, unit=unit)
        record_live(output, wanted, overwrite=overwrite, seconds=seconds)
