"""The options of every command that reads a recording."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from onlinebci.cli.options.common import POSITIVE

_OPTIONS: dict[str, dict[str, Any]] = {
    "unit": {
        "metavar": "V|mV|uV|nV",
        "help": "Unit of the stored signal, if the file omits it or is wrong.",
    },
    "rate": {
        "type": POSITIVE,
        "metavar": "HZ",
        "help": "Sampling rate of the file, if it omits it or is wrong.",
    },
    "stream": {
        "metavar": "NAME",
        "multiple": True,
        "help": "Signal stream of an XDF file, by name or as in type=EEG,host=lab2 or id=2. "
        "Repeat it to join amplifiers.",
    },
    "markers": {
        "metavar": "NAME",
        "help": "Take events only from this marker stream, channel or column.",
    },
    "variable": {
        "metavar": "NAME",
        "help": "Array of a MATLAB, NPZ or NWB file that is the signal.",
    },
    "axes": {"metavar": "ORDER", "help": "Axes of that array, such as trials,channels,samples."},
    "labels": {
        "metavar": "NAME|PATH",
        "help": "Variable, file or folder that holds the labels or targets.",
    },
    "rename": {
        "metavar": "OLD=NEW",
        "multiple": True,
        "help": "Give a channel another name. Repeat it, or join pairs with commas.",
    },
    "type": {
        "metavar": "KIND[:PATTERN]",
        "multiple": True,
        "help": "What the channels are, such as seeg, ecog:G* or emg:X1,X2. Repeat it for others.",
    },
    "encoding": {
        "metavar": "NAME",
        "help": "Code page of text in the file that is not Unicode, such as cp1251 or gbk.",
    },
}
rename_option = click.option("--rename", **_OPTIONS["rename"])
type_option = click.option("--type", **_OPTIONS["type"])


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options of `read_recording`; the command receives them as one `reading` dict."""

    @wraps(command)
    def with_reading(**arguments: Any) -> None:
        reading = {name: arguments.pop(name) for name in _OPTIONS}
        command(reading=reading, **arguments)

    for name, settings in reversed(_OPTIONS.items()):
        with_reading = click.option(f"--{name}", **settings)(with_reading)
    return with_reading
