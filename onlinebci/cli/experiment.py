"""`onlinebci experiment`."""

import logging
import os
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from onlinebci.awake import keeping_awake
from onlinebci.cli.options.common import (
    PATH,
    POSITIVE,
    NumberRange,
    json_option,
    local_option,
    names_option,
    print_json,
)
from onlinebci.cli.options.live import DEFAULT_OUT, unit_option
from onlinebci.cli.options.reading import rename_option, type_option
from onlinebci.errors import InputError

logger = logging.getLogger(__name__)

_CARRY_ON = "The same command carries on from what is in the folder."


@click.command()
@click.argument("path", metavar="FOLDER", type=PATH)
@click.option(
    "--task",
    type=click.Choice(["classes", "track"]),
    help="Cue classes, or move a target for the subject to track.  [default: classes]",
)
@click.option("--classes", metavar="A,B,...", help="What to cue.  [default: left,right]")
@click.option(
    "--dimensions", type=click.IntRange(1, 3), metavar="N", help="The target's axes.  [default: 2]"
)
@click.option(
    "--trials",
    type=click.IntRange(1, 1000),
    metavar="N",
    help="Trials of each class to calibrate on.  [default: 30; to track, 12]",
)
@click.option(
    "--from",
    "start",
    type=PATH,
    metavar="MODEL",
    help="Give feedback from the first trial, with the built-in left-right or an earlier model.",
)
@click.option(
    "--stream", metavar="NAME", help="The signal. By default, it is chosen in the window."
)
@unit_option
@rename_option
@type_option
@names_option("--channels", help="Read only these. By default, every brain channel.")
@names_option("--exclude", help="Never read these. A folder remembers them.")
@click.option(
    "--false-per-minute",
    type=POSITIVE,
    metavar="N",
    help="In self-paced control, the false commands to allow in a minute of rest.  [default: 2]",
)
@click.option("--recipe", metavar="NAME|FILE.toml", help="The method; see `onlinebci recipes`.")
@click.option("--name", metavar="OUT", help=f"Begins the streams' names.  [default: {DEFAULT_OUT}]")
@click.option("--two-screens", is_flag=True, help="Give the subject a window of their own.")
@click.option("--fullscreen", is_flag=True, help="Fill the screen, as F11 does.")
@click.option(
    "--sound/--no-sound", default=None, help="Play one sound for a hit, and another for a miss."
)
@click.option("--simulate", is_flag=True, help="Rehearse with a simulated subject.")
@click.option(
    "--speed", type=NumberRange(0.1, 20), metavar="X", help="With --simulate, times real time."
)
@click.option(
    "--seed", type=click.IntRange(0, 2**32 - 1), metavar="N", help="The order of the cues."
)
@click.option("--yes", is_flag=True, help="Never wait for a key.")
@json_option
@local_option
@keeping_awake(screen=True)
def experiment(
    path: Path,
    start: Path | None,
    two_screens: bool,
    fullscreen: bool,
    yes: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Check the signal, record, calibrate and give feedback, in one window.

    FOLDER keeps every recording, model and report, and nothing in it is overwritten. After Esc or
    a crash, the same command carries on from what is there.
    """
    from onlinebci.experiment import results
    from onlinebci.experiment.folder import Folder
    from onlinebci.experiment.settings import settle
    from onlinebci.lsl.library import load_pylsl, stay_local, stays_local
    from onlinebci.model.file import load_model
    from onlinebci.model.starts import start_path

    given = {key: value for key, value in options.items() if value not in (None, ())}
    given["local"] = stays_local()
    if "classes" in given:
        given["classes"] = tuple(part.strip() for part in given["classes"].split(","))
    folder, file = Folder(path), start_path(start) if start else None
    settings = settle(given, folder.saved_settings(), load_model(file) if file else None)
    if settings.simulate:
        stay_local(f"experiment-{uuid.uuid4().hex}")
    load_pylsl()
    _check_display(unattended=settings.simulate and yes)
    folder.create()
    if file:
        folder.take_model(file, settings, built_in=file != start)

    with suppress(KeyboardInterrupt):
        from onlinebci.experiment.session import Session
        from onlinebci.experiment.window import Window

        window = Window(folder.path.name, simulated=settings.simulate, two_screens=two_screens)
        if fullscreen:
            window.showFullScreen()
        try:
            Session(folder, settings, window, yes=yes).run()
        except InputError as error:
            raise InputError(f"{error} {_CARRY_ON}") from error
        except OSError as error:
            raise InputError(f"{error}. {_CARRY_ON}") from error
    facts = results.as_json(folder, settings)
    if not facts["finished"]:
        logger.info(f"Stopped. {_CARRY_ON}")
    if as_json:
        print_json(facts)
    elif facts["finished"]:
        click.echo(results.of_experiment(folder, settings))


def _check_display(*, unattended: bool) -> None:
    """A rehearsal that needs no key can do without one."""
    from onlinebci.gui.availability import why_no_gui

    if not (reason := why_no_gui()):
        return
    if unattended:
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
        # That platform warns of a missing window manager's feature at every page.
        os.environ.setdefault("QT_LOGGING_RULES", "default.warning=false")
    if not unattended or why_no_gui():
        raise InputError(reason)
    logger.info(f"Rehearsing with no window on view. {reason}")
