"""`onlinebci demo`"""

import click


@click.command()
@click.option(
    "--seconds",
    type=click.IntRange(1, 3600),
    default=40,
    show_default=True,
    metavar="N",
    help="How long to decode live; never less than one trial.",
)
@click.option("--no-gui", is_flag=True, help="Stay in the terminal, even with a display.")
def demo(seconds: int, no_gui: bool) -> None:
    """Do the whole job on a simulated subject, showing each command.

    Calibrates a class and a trajectory model, decodes fresh data over LSL, and measures the
    result. Its streams stay on this computer, and its files are deleted.
    """
    try:
        from onlinebci.demo.tour import run_demo

        run_demo(seconds, not no_gui, click.echo)
    except KeyboardInterrupt:
        click.echo("\nThe demo was stopped.", err=True)
