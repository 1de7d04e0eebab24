"""`onlinebci cue`."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import click

from onlinebci.cli.options.common import POSITIVE, NumberRange, local_option, seed_option
from onlinebci.cli.options.live import DEFAULT_OUT
from onlinebci.errors import InputError

logger = logging.getLogger(__name__)


def _seconds_option(name: str, default: float, kind: click.ParamType, text: str) -> Callable:
    return click.option(
        name, type=kind, default=default, show_default=True, metavar="SECONDS", help=text
    )


@click.command()
@click.option(
    "--classes",
    default="left,right",
    show_default=True,
    metavar="A,B,...",
    help="What to cue. left, right, up and down are shown as arrows, and others as words.",
)
@click.option(
    "--trials",
    type=click.IntRange(1, 10_000),
    default=30,
    show_default=True,
    metavar="N",
    help="Trials of each class.",
)
@_seconds_option("--fixation", 1.5, NumberRange(min=0), "The cross before a cue.")
@_seconds_option("--duration", 4.0, POSITIVE, "A cue.")
@_seconds_option("--rest", 2.0, NumberRange(min=0), "The rest after it; up to half is added.")
@seed_option
@click.option("--name", default="cues", show_default=True, help="Name of the marker stream.")
@click.option("--wait", is_flag=True, help="Hold until the markers have a listener.")
@click.option(
    "--feedback",
    is_flag=False,
    flag_value=DEFAULT_OUT,
    metavar="[OUT]",
    help=f"Show the outputs of the run with this --name, {DEFAULT_OUT} if none is given.",
)
@click.option("--fullscreen", is_flag=True, help="Fill the screen. Esc ends.")
@click.option("--no-gui", is_flag=True, help="Show the cues in the terminal.")
@local_option
def cue(
    classes: str,
    name: str,
    wait: bool,
    feedback: str | None,
    fullscreen: bool,
    no_gui: bool,
    **protocol: Any,
) -> None:
    """Present balanced cues to a subject, and send them as markers.

    Each cue's marker is its class's name. Record them with `onlinebci record`, or give the
    stream to `onlinebci run --markers`.
    """
    needs_window = bool(feedback or fullscreen)
    if no_gui and needs_window:
        raise click.UsageError("--feedback and --fullscreen need a window; leave out --no-gui.")
    with suppress(KeyboardInterrupt):
        from onlinebci.cueing.presenter import Presenter
        from onlinebci.cueing.protocol import plan_steps
        from onlinebci.cueing.terminal import present_in_terminal

        steps = plan_steps([part.strip() for part in classes.split(",")], **protocol)
        in_window = not no_gui and _can_open_window(needed=needs_window)
        with Presenter(steps, name, wait=wait) as presenter:
            if in_window:
                from onlinebci.gui.subject import present_in_window

                present_in_window(presenter, feedback, fullscreen=fullscreen)
            else:
                present_in_terminal(presenter)


def _can_open_window(*, needed: bool) -> bool:
    from onlinebci.gui.availability import why_no_gui

    if not (reason := why_no_gui()):
        return True
    if needed:
        raise InputError(f"--feedback and --fullscreen need a window. {reason}")
    logger.info(f"Showing the cues in the terminal. {reason}")
    return False
