"""`onlinebci cue`."""

import logging
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any

import click

from onlinebci.awake import keeping_awake
from onlinebci.cli.options.common import POSITIVE, NumberRange, local_option, seed_option
from onlinebci.cli.options.live import DEFAULT_OUT
from onlinebci.errors import InputError

if TYPE_CHECKING:
    from onlinebci.cueing.presenter import Presenter
    from onlinebci.cueing.tracking import TargetPresenter

logger = logging.getLogger(__name__)

_NEED_WINDOW = "--fullscreen, and --feedback for classes, need a window"
_DEFAULTS: dict[str, dict[str, Any]] = {
    "classes": {
        "trials": 30,
        "fixation": 1.5,
        "duration": 4.0,
        "rest": 2.0,
        "classes": "left,right",
    },
    "track": {"trials": 12, "fixation": 0.0, "duration": 15.0, "rest": 4.0, "dimensions": 2},
}


def _protocol_option(name: str, kind: click.ParamType, metavar: str, text: str) -> Callable:
    usual, track = (_DEFAULTS[task][name] for task in ("classes", "track"))
    text += f"  [default: {usual:g}; to track, {track:g}]"
    return click.option(f"--{name}", type=kind, metavar=metavar, help=text)


@click.command()
@click.option(
    "--task",
    type=click.Choice(list(_DEFAULTS)),
    default="classes",
    show_default=True,
    help="Cue classes, or move a target for the subject to track.",
)
@click.option(
    "--classes",
    metavar="A,B,...",
    help="What to cue. left, right, up and down are shown as arrows, and others as words.  "
    "[default: left,right]",
)
@click.option(
    "--dimensions",
    type=click.IntRange(1, 3),
    metavar="N",
    help="Move the target along x; x and y; or x, y and z.  [default: 2]",
)
@_protocol_option("trials", click.IntRange(1, 10_000), "N", "Trials of each class, or of tracking.")
@_protocol_option("fixation", NumberRange(min=0), "SECONDS", "The cross before a cue.")
@_protocol_option("duration", POSITIVE, "SECONDS", "A cue, or a movement of the target.")
@_protocol_option(
    "rest", NumberRange(min=0), "SECONDS", "The rest after it, made up to 50 % longer at random."
)
@seed_option
@click.option(
    "--name",
    default="cues",
    show_default=True,
    help="Name of the marker stream. A target is the stream NAME-target.",
)
@click.option("--wait", is_flag=True, help="Hold until the markers or the target have a listener.")
@click.option(
    "--feedback",
    is_flag=False,
    flag_value=DEFAULT_OUT,
    metavar="[OUT]",
    help=f"Show the outputs of the run with this --name, {DEFAULT_OUT} if none is given.",
)
@click.option(
    "--sound",
    is_flag=True,
    help="With --feedback, play a sound for each hit and each miss.",
)
@click.option("--fullscreen", is_flag=True, help="Fill the screen. Esc ends.")
@click.option("--no-gui", is_flag=True, help="Show the cues in the terminal.")
@click.option(
    "--speed",
    type=NumberRange(0.1, 20),
    default=1.0,
    metavar="X",
    help="Run X times faster, for a simulated subject at the same --speed.",
)
@local_option
@keeping_awake(screen=True)
def cue(
    task: str,
    name: str,
    wait: bool,
    feedback: str | None,
    sound: bool,
    fullscreen: bool,
    no_gui: bool,
    speed: float,
    seed: int,
    **options: Any,
) -> None:
    """Present balanced cues or a moving target to a subject, and send them over LSL.

    Each cue's marker is its class's name. Record them with `onlinebci record`, or give the
    stream to `onlinebci run --markers`. A target is a stream of its own, with the channels
    x, y and z: give it to either as a second --stream.
    """
    given = {key: value for key, value in options.items() if value is not None}
    for key in given.keys() - _DEFAULTS[task].keys():
        raise click.UsageError(f"--{key} does not apply to --task {task}; leave it out.")
    protocol: dict[str, Any] = _DEFAULTS[task] | given | {"seed": seed}
    if sound and not (feedback and task == "classes"):
        raise click.UsageError("--sound needs --feedback on classes; add that, or leave it out.")
    needs_window = fullscreen or bool(feedback and task == "classes")
    if no_gui and needs_window:
        raise click.UsageError(f"{_NEED_WINDOW}; leave out --no-gui.")
    with suppress(KeyboardInterrupt):
        in_window = not no_gui and _can_open_window(needed=needs_window)
        with ExitStack() as stack:
            if task == "classes":
                presenter = _class_presenter(name, wait, speed, **protocol)
            else:
                presenter = tracking = _target_presenter(name, wait, speed, **protocol)
                if feedback:
                    stack.callback(lambda: click.echo(tracking.error))
            stack.enter_context(presenter)
            if in_window:
                from onlinebci.gui.subject import present_in_window

                present_in_window(presenter, feedback, fullscreen=fullscreen, sound=sound)
            else:
                _present_in_terminal(presenter, feedback)


def _class_presenter(
    name: str, wait: bool, speed: float, classes: str, **protocol: Any
) -> "Presenter":
    from onlinebci.cueing.presenter import Presenter
    from onlinebci.cueing.protocol import plan_steps

    steps = plan_steps([part.strip() for part in classes.split(",")], **protocol)
    return Presenter(steps, name, wait=wait, speed=speed)


def _target_presenter(
    name: str, wait: bool, speed: float, dimensions: int, **protocol: Any
) -> "TargetPresenter":
    from onlinebci.cueing.protocol import plan_tracking
    from onlinebci.cueing.target import TargetPath
    from onlinebci.cueing.tracking import TargetPresenter

    path = TargetPath(dimensions, protocol["seed"])
    return TargetPresenter(plan_tracking(**protocol), name, path, wait=wait, speed=speed)


def _present_in_terminal(presenter: "Presenter", feedback: str | None) -> None:
    from onlinebci.cueing.terminal import present_in_terminal, track_in_terminal
    from onlinebci.cueing.tracking import TargetPresenter

    if not isinstance(presenter, TargetPresenter):
        present_in_terminal(presenter)
    elif not feedback:
        track_in_terminal(presenter, None)
    else:
        from onlinebci.gui.cursor import cursor_reader

        with cursor_reader(feedback, presenter.axes) as cursor:
            track_in_terminal(presenter, cursor)


def _can_open_window(*, needed: bool) -> bool:
    from onlinebci.gui.availability import why_no_gui

    if not (reason := why_no_gui()):
        return True
    if needed:
        raise InputError(f"{_NEED_WINDOW}. {reason}")
    logger.info(f"Showing the cues in the terminal. {reason}")
    return False
