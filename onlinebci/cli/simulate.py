"""`onlinebci simulate`"""

import math
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from onlinebci.cli.options.common import PATH, POSITIVE, NumberRange
from onlinebci.cli.options.live import DEFAULT_OUT
from onlinebci.cli.options.playback import playback_options

if TYPE_CHECKING:
    from onlinebci.playback.schedule import Playback

_NAME = "simulated"
_FOR_FOLLOWING: tuple[str, ...] = (
    "task",
    "classes",
    "seconds",
    "sfreq",
    "n_channels",
    "subject",
    "follow",
)
_FOR_FOLLOWING += ("feedback", "retune", "name", "speed", "chunk", "wait", "seed", "local")


@click.command(context_settings={"show_default": True})
@click.option("-o", "--output", type=PATH, help="Write this file rather than stream live.")
@click.option(
    "--task",
    type=click.Choice(["classes", "reach", "both"]),
    default="classes",
    help="Cued motor imagery, a 3-D reach in the channels x, y and z, or both at once.",
)
@click.option("--classes", default="left,right", metavar="A,B,...", help="What is imagined.")
@click.option(
    "--seconds", type=POSITIVE, default=300.0, metavar="N", help="How long the session lasts."
)
@click.option("--sfreq", type=POSITIVE, default=500.0, metavar="HZ", help="Sampling rate.")
@click.option(
    "--n-channels", type=click.IntRange(min=1), default=32, metavar="N", help="How many electrodes."
)
@click.option(
    "--subject",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Fixes the anatomy, as --seed fixes the session.",
)
@click.option(
    "--drift",
    type=NumberRange(0, 2),
    default=0.0,
    metavar="SHARE",
    help="How far the channels' gains are off and wander; 0.3 is about 30%.",
)
@click.option("--rests", is_flag=True, help="Let a reaching hand rest between bouts.")
@click.option(
    "--follow",
    metavar="NAME",
    help="Do what this stream of cues, or this target, asks. Unless they are given, --task is "
    "then both and --seconds has no end.",
)
@click.option(
    "--feedback",
    is_flag=False,
    flag_value=DEFAULT_OUT,
    metavar="[OUT]",
    help=f"With --follow, see and steer the cursor of this run, {DEFAULT_OUT} if none is named.",
)
@click.option(
    "--retune",
    type=POSITIVE,
    metavar="SECONDS",
    help="With --follow, change the tuning after this much tracking.",
)
@click.option("--name", default=_NAME, metavar="NAME", help="Name of the live stream.")
@playback_options
def simulate(
    output: Path | None,
    classes: str,
    follow: str | None,
    feedback: str | None,
    retune: float | None,
    name: str,
    playback: "Playback",
    **session: Any,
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
    if follow is not None:
        with suppress(KeyboardInterrupt):
            _follow(follow, feedback, retune, name, playback, session)
        return
    if feedback or retune:
        raise click.UsageError("--feedback and --retune are for a live subject; add --follow NAME.")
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


def _follow(
    cues: str,
    feedback: str | None,
    retune: float | None,
    name: str,
    playback: "Playback",
    session: dict[str, Any],
) -> None:
    from onlinebci.rehearsal.following import follow
    from onlinebci.simulation.live import LiveBrain
    from onlinebci.simulation.reach import LOWEST_GAMMA_RATE

    if not cues.strip():
        raise click.UsageError("--follow needs the name of a stream, such as cues.")
    context, given = click.get_current_context(), set()
    for option in context.command.params:
        if context.get_parameter_source(option.name or "") is ParameterSource.COMMANDLINE:
            if option.name not in _FOR_FOLLOWING:
                raise click.UsageError(f"{option.opts[-1]} does not apply with --follow; drop it.")
            given.add(option.name)
    if "task" not in given and session["sfreq"] >= LOWEST_GAMMA_RATE:
        session["task"] = "both"
    person = ("task", "sfreq", "n_channels", "classes", "subject", "seed")
    follow(
        LiveBrain(**{key: session[key] for key in person}),
        name,
        cues,
        feedback=feedback,
        retune=retune or math.inf,
        seconds=session["seconds"] if "seconds" in given else math.inf,
        speed=playback.speed,
        chunk=playback.chunk,
        wait=playback.wait,
    )
