"""Options that `calibrate` and `evaluate` share."""

import click

from onlinebci.cli.options.common import PATH, POSITIVE

files_argument = click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
classes_option = click.option(
    "--classes", metavar="LABEL=CLASS,...", help="The events that cue each class: T1=left,T2=right."
)
sfreq_option = click.option(
    "--sfreq", type=POSITIVE, metavar="HZ", help="Resample the files to the amplifier's rate."
)
report_option = click.option(
    "--report", type=PATH, metavar="OUT.html", help="Also write a page with figures."
)
