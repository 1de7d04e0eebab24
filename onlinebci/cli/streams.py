"""`onlinebci streams`."""

from contextlib import suppress

import click

from onlinebci.cli.options.common import json_option, local_option, print_json

_COLUMNS = ("name", "type", "n_channels", "sfreq", "format", "source_id", "host")


@click.command()
@json_option
@local_option
def streams(as_json: bool) -> None:
    """List the LSL streams that can be found. With --json, their channels too."""
    from onlinebci.lsl.discovery import find_streams
    from onlinebci.lsl.inlets import UnreachableError, full_description
    from onlinebci.text import one_line

    found = find_streams()
    if as_json:
        described = []
        for stream in found:
            with suppress(UnreachableError):
                stream = full_description(stream)
            described.append({key: getattr(stream, key) for key in (*_COLUMNS, "labels", "units")})
        print_json({"streams": described})
    elif found:
        rows = [
            _COLUMNS,
            *([one_line(getattr(stream, key)) for key in _COLUMNS] for stream in found),
        ]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            click.echo("  ".join(map(str.ljust, row, widths)).rstrip())
    else:
        click.echo(
            "No streams found. Start the amplifier's LSL program, or try `onlinebci simulate`."
        )
