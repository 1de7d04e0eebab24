"""`onlinebci record`."""

from contextlib import suppress
from pathlib import Path

import click

from onlinebci.awake import keeping_awake
from onlinebci.cli.options.common import PATH, local_option
from onlinebci.cli.options.live import overwrite_option, seconds_option, stream_option, unit_option
from onlinebci.cli.options.reading import rename_option, type_option


@click.command()
@click.option(
    "-o", "--output", type=PATH, required=True, metavar="FILE.xdf", help="Where to record."
)
@stream_option
@click.option(
    "--markers",
    metavar="NAME",
    help="The stream or trigger channel of cues. By default, the only marker stream.",
)
@unit_option
@rename_option
@type_option
@overwrite_option
@seconds_option
@local_option
@keeping_awake(screen=False)
def record(
    output: Path,
    stream: tuple[str, ...],
    markers: str | None,
    unit: str | None,
    rename: tuple[str, ...],
    type: tuple[str, ...],
    overwrite: bool,
    seconds: float | None,
) -> None:
    """Record a live signal, its markers, and any other streams, to XDF, until Ctrl-C."""
    with suppress(KeyboardInterrupt):
        from onlinebci.live.options import Wanted
        from onlinebci.live.wiring import record_live
        from onlinebci.recordings.channel_types import parse_types
        from onlinebci.recordings.naming import parse_renames

        wanted = Wanted.of(
            stream,
            markers=markers,
            any_markers=True,
            unit=unit,
            renames=parse_renames(rename),
            types=parse_types(type),
        )
        record_live(output, wanted, overwrite=overwrite, seconds=seconds)
