"""`onlinebci convert`."""

from pathlib import Path
from typing import Any

import click

from onlinebci.cli.options.common import PATH
from onlinebci.cli.options.reading import reading_options
from onlinebci.files import check_writable


@click.command()
@click.argument("file", type=PATH)
@click.option("-o", "--output", type=PATH, required=True, help="The .npz or .xdf file to write.")
@reading_options
def convert(file: Path, output: Path, reading: dict[str, Any]) -> None:
    """Write a recording as NPZ or XDF, which then needs no options to be read."""
    from onlinebci.recordings.reading import read_recording
    from onlinebci.recordings.writing import writer_for

    write = writer_for(output)
    check_writable(output, inputs=(file,))
    recording = read_recording(file, **reading)
    write(recording, output)
    click.echo(
        f"Wrote {output}: {len(recording.channels)} channels, {recording.n_samples} samples, "
        f"{len(recording.events)} events."
    )
