"""`onlinebci run`."""

from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from onlinebci.cli.options.common import PATH, control_options, local_option
from onlinebci.cli.options.live import (
    DEFAULT_OUT,
    overwrite_option,
    seconds_option,
    stream_option,
    unit_option,
)

if TYPE_CHECKING:
    from onlinebci.decoding.control import Control


@click.command()
@click.argument("models", metavar="MODEL...", nargs=-1, required=True, type=PATH)
@stream_option
@click.option("--markers", metavar="NAME", help="The stream of cues, for a decision on each trial.")
@click.option(
    "--name",
    default=DEFAULT_OUT,
    show_default=True,
    metavar="OUT",
    help="Begins the output streams' names.",
)
@unit_option
@click.option("--record", type=PATH, metavar="FILE.xdf", help="Record the input and the outputs.")
@overwrite_option
@click.option(
    "--numeric-decisions", is_flag=True, help="Send decisions as int32 class indices, -1 for none."
)
@click.option("--monitor", is_flag=True, help="Open a window that shows the run.")
@seconds_option
@control_options
@local_option
def run(
    models: tuple[Path, ...],
    stream: str | None,
    markers: str | None,
    name: str,
    unit: str | None,
    record: Path | None,
    overwrite: bool,
    numeric_decisions: bool,
    monitor: bool,
    seconds: float | None,
    control: "Control",
) -> None:
    """Decode a live LSL stream.

    Give a class model, a trajectory model, or one of each. The outputs are the LSL streams
    OUT-class, OUT-trajectory, OUT-decisions and OUT-status.
    """
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        from onlinebci.lsl.discovery import look_ahead

        first_look = look_ahead()  # before the slow imports

        from onlinebci.children import ONLINEBCI, Child
        from onlinebci.live.input.sources import Wanted
        from onlinebci.live.recorder import check_destination
        from onlinebci.live.running import run_live
        from onlinebci.model.file import load_model

        loaded = [load_model(path) for path in models]
        if record:
            check_destination(record, overwrite)
        if monitor:
            stack.enter_context(Child([*ONLINEBCI, "monitor", f"--name={name}"]))
        run_live(
            loaded,
            Wanted(stream, markers, unit=unit),
            first_look,
            control,
            name=name,
            numeric_decisions=numeric_decisions,
            recording=record,
            overwrite=overwrite,
            seconds=seconds,
        )
