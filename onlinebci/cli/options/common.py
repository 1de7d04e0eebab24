"""Options and output forms that several commands share."""

import json
import math
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import wraps
from pathlib import Path
from typing import Any

import click

from onlinebci.errors import InputError


class NumberRange(click.FloatRange):
    """Also refuses "nan" and "inf", which a range alone lets through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


PATH = click.Path(path_type=Path)
POSITIVE = NumberRange(min=0, min_open=True)


class ModelPath(click.Path):
    """Refuses a recording or a built-in start, which would be called damaged or missing."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from onlinebci.recordings.formats.known import format_of

        path = Path(value)
        if not path.exists():
            _refuse_start(str(value))
        if path.is_dir() or (path.is_file() and format_of(path)[0].name and not _is_model(path)):
            found = "a folder" if path.is_dir() else "a recording"
            self.fail(
                f"{path} is {found}, not a model. The model comes first, and "
                "`onlinebci calibrate` makes one.",
                param,
                ctx,
            )
        return path


def _refuse_start(name: str) -> None:
    from onlinebci.model.starts import BUILT_IN

    if name in BUILT_IN:
        raise InputError(
            f"{name} is a built-in start, which must first be fitted to your cap; give the model "
            f"that `onlinebci calibrate FILE --from {name} -o MODEL` makes."
        )


def _is_model(path: Path) -> bool:
    """A model may have any name, even a recording's."""
    from onlinebci.model.file import MANIFEST

    try:
        with zipfile.ZipFile(path) as archive:
            return MANIFEST in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


MODEL = ModelPath(path_type=Path)


def _names(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name.strip() for text in texts for name in text.split(",") if name.strip())


def names_option(*declarations: str, help: str) -> Any:
    return click.option(*declarations, multiple=True, callback=_names, metavar="CH,...", help=help)


def _stay_local(ctx: click.Context, param: click.Parameter, wanted: bool) -> None:
    if wanted:
        from onlinebci.lsl.library import stay_local

        stay_local()


local_option = click.option(
    "--local",
    is_flag=True,
    expose_value=False,
    callback=_stay_local,
    help="Keep LSL discovery on this computer.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
seed_option = click.option(
    "--seed",
    type=click.IntRange(0, 2**32 - 1),
    default=0,
    show_default=True,
    metavar="N",
    help="Random seed.",
)
save_adapted_option = click.option(
    "--save-adapted", type=PATH, metavar="MODEL", help="Write what --adapt learned as a new model."
)
ignore_changes_option = click.option(
    "--ignore-changes",
    is_flag=True,
    help="Leave out the pauses and changes of options that were made to a recorded run.",
)

_CONTROL_OPTIONS = (
    click.option(
        "--smooth",
        type=NumberRange(min=0),
        default=0.0,
        metavar="SECONDS",
        help="Smooth probabilities and trajectories with this time constant.",
    ),
    click.option(
        "--threshold",
        type=NumberRange(0, 1),
        default=0.0,
        metavar="P",
        help="Stay idle (decision -1) unless a class is at least this probable.",
    ),
    click.option(
        "--dwell",
        type=NumberRange(min=0),
        default=0.0,
        metavar="SECONDS",
        help="How long a class must lead before it becomes the decision.",
    ),
    click.option(
        "--reject",
        type=POSITIVE,
        metavar="MICROVOLTS",
        help="Mark windows invalid where a channel strays this far from its recent mean.",
    ),
    click.option(
        "--recenter",
        type=POSITIVE,
        metavar="SECONDS",
        help="Follow slow drift of the features with this time constant.",
    ),
    click.option(
        "--no-repair",
        "repair",
        flag_value=False,
        default=True,
        help="Let a failed electrode make outputs invalid, instead of replacing it.",
    ),
    click.option(
        "--self-paced",
        is_flag=True,
        help="Give no command, and hold a trajectory still, while the person rests.",
    ),
    click.option(
        "--false-per-minute",
        type=POSITIVE,
        default=2.0,
        show_default=True,
        metavar="N",
        help="With --self-paced, the false commands to allow in a minute of rest.",
    ),
    click.option(
        "--adapt",
        is_flag=True,
        help="Align to the signal, and learn from each cued trial or from the target.",
    ),
)


def control_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options of `Control`; the command receives them as one `control` argument."""

    @wraps(command)
    def with_control(**arguments: Any) -> None:
        from onlinebci.decoding.control import Control

        settings = {field.name: arguments.pop(field.name) for field in fields(Control)}
        given = click.get_current_context().get_parameter_source("false_per_minute")
        if given is not click.core.ParameterSource.DEFAULT and not settings["self_paced"]:
            raise click.UsageError("--false-per-minute is a setting of --self-paced; give both.")
        if arguments.get("save_adapted") and not settings["adapt"]:
            raise click.UsageError("--save-adapted saves what --adapt learns; give both.")
        command(control=Control(**settings), **arguments)

    for option in reversed(_CONTROL_OPTIONS):
        with_control = option(with_control)
    return with_control


def print_json(result: Mapping[str, Any]) -> None:
    """Print strict JSON: NumPy values become plain ones, and NaN becomes null."""
    click.echo(json.dumps(_plain(result), allow_nan=False))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
