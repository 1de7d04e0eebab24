"""`onlinebci simulate`"""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from onlinebci.cli.options.common import PATH, POSITIVE, NumberRange
from onlinebci.cli.options.playback import playback_options

if TYPE_CHECKING:
    from onlinebci.playback.schedule import Playback

_NAME = "simulated"


@click.command(context_settings={"show_default": True})
@click.option("-o", "--output", type=PATH, help="Write this file rather than stream live.")
@click.option(
    "--task",
    type=click.Choice(["classes", "reach", "both"]),
    default="classes",
    help="Cued motor imagery, a 3-D reach in the channels x, y and z, or both at once.",
)
@click.option("--classes", default="left,right", metavar="A,B,...", help="What is imagined.")
@click.option("--seconds", type=POSITIVE, default=300.0, metavar="N", help="Length.")
@click.option("--sfreq", type=POSITIVE, default=500.0, metavar="HZ", help="Sampling rate.")
@click.option("--n-channels", type=click.IntRange(min=1), default=32, help="Electrodes.")
@click.option(
    "--subject",
    type=click.IntRange(min=0),
    default=0,
    help="Fixes the anatomy, as --seed fixes the session.",
)
@click.option(
    "--drift",
    type=NumberRange(0, 2),
    default=0.0,
    help="How far the channels' gains are off and wander; 0.3 is about 30%.",
)
@click.option("--name", default=_NAME, help="Name of the live stream.")
@playback_options
def simulate(
    output: Path | None, classes: str, name: str, playback: "Playback", **session: Any
) -> None:
    """Simulate a subject, to a file or live over LSL.

    Imagery damps the mu and beta rhythms, and a reach modulates high gamma, over 1/f noise and
    mains. A model calibrated on one --seed decodes any other of the same --subject.
    The options from --name on are those of `onlinebci play`.
    """
    from onlinebci.playback.player import play
    from onlinebci.playback.schedule import Playback
    from onlinebci.recordings.writing import writer_for
    from onlinebci.simulation import subject

    session |= {"classes": [part.strip() for part in classes.split(",")], "seed": playback.seed}
    if output is None:
        with suppress(KeyboardInterrupt):
            play(subject.simulate(**session), name, playback)
        return
    if name != _NAME or playback != Playback(seed=playback.seed):
        raise click.UsageError(
            "Options for live streaming do not apply to a file; drop them or -o."
        )
    write = writer_for(output)
    write(subject.simulate(**session), output)
    click.echo(f"Wrote {session['seconds']:g} s of a simulated subject to {output}.")
