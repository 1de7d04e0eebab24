"""`onlinebci play`"""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from onlinebci.cli.options.common import PATH
from onlinebci.cli.options.playback import playback_options
from onlinebci.cli.options.reading import reading_options

if TYPE_CHECKING:
    from onlinebci.playback.schedule import Playback


@click.command()
@click.argument("file", type=PATH)
@click.option("--name", help="Name of the signal's stream.  [default: the file's]")
@playback_options
@reading_options
def play(file: Path, name: str | None, playback: "Playback", reading: dict[str, Any]) -> None:
    """Replay a recording over LSL, in place of an amplifier.

    The signal is sent as NAME and its events as NAME-markers, stamped on the current clock.
    A 2 s pause stands for each gap in the recording, and parts stored trials.
    """
    with suppress(KeyboardInterrupt):
        from onlinebci.playback import player
        from onlinebci.recordings.reading import read_recording

        player.play(read_recording(file, **reading), name, playback)
