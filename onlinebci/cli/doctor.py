"""`onlinebci doctor`."""

from itertools import chain

import click

from onlinebci.cli.options.common import local_option


@click.command()
@click.option("--no-gui", is_flag=True, help="Leave out the check of Qt.")
@local_option
def doctor(no_gui: bool) -> None:
    """Check LSL, the firewall and Qt, and compile everything.

    Run it before the subject comes, with the amplifier's LSL program running, and again after an
    update. The exit status is 1 if any check failed.
    """
    from onlinebci.doctor.checks import check_kernels, check_lsl, check_qt

    failed = []
    for verdict, subject, text in chain(check_lsl(), () if no_gui else check_qt(), check_kernels()):
        click.echo(f"{verdict:8}{subject + ':':11}{text}")
        failed += [subject] * (verdict == "FAILED")
    if failed:
        raise click.ClickException(f"Not ready: see {', '.join(dict.fromkeys(failed))} above.")
