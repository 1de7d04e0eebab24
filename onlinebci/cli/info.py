"""`onlinebci info`"""

from pathlib import Path
from typing import Any

import click

from onlinebci.cli.options.common import PATH, json_option, print_json
from onlinebci.cli.options.reading import reading_options


@click.command()
@click.argument("path", type=PATH)
@reading_options
@json_option
def info(path: Path, reading: dict[str, Any], as_json: bool) -> None:
    """Describe a recording or a model."""
    facts, lines = _describe_model(path) if _is_model(path) else _describe_recording(path, reading)
    if as_json:
        print_json(facts)
    else:
        click.echo("\n".join(lines))


def _describe_model(path: Path) -> tuple[dict[str, Any], list[str]]:
    from onlinebci.model.file import load_model
    from onlinebci.model.summary import summarize, summary_lines

    model = load_model(path)
    return summarize(model), summary_lines(model)


def _describe_recording(path: Path, reading: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    from onlinebci.recordings.reading import read_recording
    from onlinebci.recordings.summary import summarize, summary_lines

    recording = read_recording(path, **reading)
    return summarize(recording), summary_lines(recording)


def _is_model(path: Path) -> bool:
    """By its extension, or else by the name of the archive's first member."""
    if path.suffix.lower() == ".model":
        return True
    try:
        with path.open("rb") as file:
            start = file.read(40)
    except OSError:
        return False
    return start.startswith(b"PK") and start.endswith(b"model.json")
