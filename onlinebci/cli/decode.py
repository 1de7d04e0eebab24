"""`onlinebci decode`"""

import csv
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from onlinebci.cli.options.common import (
    MODEL,
    PATH,
    control_options,
    ignore_changes_option,
    save_adapted_option,
)
from onlinebci.cli.options.reading import reading_options
from onlinebci.files import check_writable, several_results, where_written, written_whole

if TYPE_CHECKING:
    from onlinebci.decoding.control import Control


@click.command()
@click.argument("model_path", metavar="MODEL", type=MODEL)
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
@click.option("-o", "--output", type=PATH, required=True, metavar="OUT.csv", help="Where to write.")
@save_adapted_option
@control_options
@ignore_changes_option
@reading_options
@several_results()
def decode(
    model_path: Path,
    files: tuple[Path, ...],
    output: Path,
    save_adapted: Path | None,
    control: "Control",
    ignore_changes: bool,
    reading: dict[str, Any],
) -> None:
    """Write what `run` would emit for a recording.

    The CSV has a row a hop: `sample` (the newest one used, from 0), its `time` in seconds, and
    the output stream's channels. Several files are counted as if they were joined.
    """
    from onlinebci.decoding.offline import decode_recordings
    from onlinebci.model.file import load_model, save_model
    from onlinebci.recordings.reading import read_recording
    from onlinebci.text import spreadsheet_safe

    for path in filter(None, (output, save_adapted)):
        check_writable(path, inputs=(model_path, *files))
    model = load_model(model_path)
    recordings = [read_recording(file, **reading) for file in files]
    if ignore_changes:
        recordings = [replace(recording, changes=()) for recording in recordings]
    each, adapted = decode_recordings(model, recordings, control)
    with written_whole(output) as scratch, scratch.open("w", newline="", encoding="utf-8") as text:
        table = csv.writer(text)
        table.writerow(["sample", "time", *map(spreadsheet_safe, model.outputs)])
        first, began = 0, 0.0
        for recording, decoded in zip(recordings, each, strict=True):
            for sample, row in zip(decoded.samples.tolist(), decoded.outputs.tolist(), strict=True):
                values = (f"{value:.9g}" for value in row)  # nine digits hold any float32 exactly
                table.writerow([first + sample, began + sample / recording.sfreq, *values])
            first, began = (
                first + recording.n_samples,
                began + recording.n_samples / recording.sfreq,
            )
    valid = [flag for decoded in each for flag in decoded.outputs[:, -1].tolist()]
    n_paused = sum(decoded.n_paused for decoded in each)
    counts = f"{valid.count(0) - n_paused} invalid" + f", {n_paused} paused" * bool(n_paused)
    click.echo(f"Wrote {len(valid)} outputs ({counts}) to {where_written(output)}.", err=True)
    if save_adapted:
        save_model(adapted, save_adapted)
        click.echo(f"Wrote the adapted model to {where_written(save_adapted)}.", err=True)
