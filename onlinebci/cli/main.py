"""The `onlinebci` command: finds the subcommands and turns failures into one clear line."""

import io
import logging
import sys
from importlib import import_module
from importlib.metadata import entry_points
from typing import Any

import click

from onlinebci import __version__
from onlinebci.children import end_with_parent
from onlinebci.cli.compiling import show_compiling
from onlinebci.errors import InputError, UsageError
from onlinebci.interrupts import take_stop_requests

_BUILT_IN = (
    "control",
    "convert",
    "cue",
    "decode",
    "demo",
    "doctor",
    "experiment",
    "info",
    "latency",
    "monitor",
    "play",
    "record",
    "run",
    "simulate",
    "streams",
)
_ADDED = "onlinebci.commands"


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted({*_BUILT_IN, *entry_points(group=_ADDED).names})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in _BUILT_IN:
            return getattr(import_module(f"onlinebci.cli.{cmd_name}"), cmd_name)
        return next((entry.load() for entry in entry_points(group=_ADDED, name=cmd_name)), None)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except UsageError as error:
            raise click.UsageError(str(error)) from error
        except InputError as error:
            raise click.ClickException(str(error)) from error
        except MemoryError as error:
            raise click.ClickException("Out of memory; use fewer files or channels.") from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="onlinebci")
def commands() -> None:
    """Calibrate a brain-computer interface decoder, and run it live over LSL.

    New here? `onlinebci demo` does the whole job on a simulated subject, and
    `onlinebci experiment FOLDER` leads through it with a real one.
    """


def main(command: click.Command = commands) -> None:
    """Run a command. Notices go to stderr, so that stdout holds only the result."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # consoles with a legacy code page
    handler = logging.StreamHandler(sys.stderr)
    for package in ("onlinebci", "calibration"):
        logger = logging.getLogger(package)
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        logger.propagate = False
    show_compiling()
    take_stop_requests()
    end_with_parent()
    command(prog_name="onlinebci")
