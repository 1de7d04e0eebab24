"""`onlinebci decode`"""

import csv
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from onlinebci.cli.options.common import PATH, control_options
from onlinebci.cli.options.reading import reading_options
from onlinebci.files import check_writable, written_whole

if TYPE_CHECKING:
    from onlinebci.decoding.control import Control


@click.command()
@click.argument("model_path", metavar="MODEL", type=PATH)
@click.argument("file", type=PATH)
@click.option("-o", "--output", type=PATH, required=True, metavar="OUT.csv", help="Where to write.")
@control_options
@reading_options
def decode(
    model_path: Path, file: Path, output: Path, control: "Control", reading: dict[str, Any]
) -> None:
    """Write what `run` would emit for a recording.

    The CSV has a row a hop: `sample` (the newest one used, from 0), its `time` in seconds, and
    the output stream's channels.
    """
    from onlinebci.decoding.offline import decode_recording
    from onlinebci.model.file import load_model
    from onlinebci.recordings.reading import read_recording
    from onlinebci.text import spreadsheet_safe

    check_writable(output, inputs=(model_path, file))
    model = load_model(model_path)
    decoded = decode_recording(model, read_recording(file, **reading), control)
    with written_whole(output) as scratch, scratch.open("w", newline="", encoding="utf-8") as text:
        table = csv.writer(text)
        table.writerow(["sample", "time", *map(spreadsheet_safe, model.outputs)])
        for sample, row in zip(decoded.samples.tolist(), decoded.outputs.tolist(), strict=True):
            # Nine digits hold any float32 exactly.
            table.writerow([sample, sample / model.sfreq, *(f"{value:.9g}" for value in row)])
    n_invalid = int((decoded.outputs[:, -1] == 0).sum())
    click.echo(f"Wrote {len(decoded.samples)} outputs ({n_invalid} invalid) to {output}.", err=True)
