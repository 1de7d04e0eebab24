"""Options that the live commands share."""

import click

from onlinebci.cli.options.common import POSITIVE

DEFAULT_OUT = "onlinebci"  # the name of a run that is given none

stream_option = click.option(
    "--stream",
    metavar="NAME",
    multiple=True,
    help="The signal: a name, or any of name=, type=, source_id= and host= joined by commas. "
    "By default, the only plausible one. Repeat it for a further amplifier, or for an "
    "auxiliary stream such as a tracker's.",
)
unit_option = click.option(
    "--unit", metavar="U", help="The signal's unit (V, mV, uV or nV), whatever the stream declares."
)
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace an existing recording.")
seconds_option = click.option(
    "--seconds", type=POSITIVE, metavar="N", help="Stop after this long, waiting included."
)
