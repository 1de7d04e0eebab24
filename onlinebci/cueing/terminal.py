"""Cues as text, for a computer with no display."""

import sys
import time

import click

from onlinebci.cueing.presenter import POLL_MS, Presenter
from onlinebci.cueing.protocol import Step
from onlinebci.text import one_line

_ARROWS = {"left": "<<<", "right": ">>>", "up": "^^^", "down": "vvv"}


def present_in_terminal(presenter: Presenter) -> None:
    """Print each step. On a terminal it takes the place of the one before."""
    in_place, width = sys.stdout.isatty(), 0

    def show(step: Step) -> None:
        nonlocal width
        words = one_line(step.words)
        if step.is_cue:
            arrow = _ARROWS.get(words.casefold(), "***")
            words = f"{arrow} {words} {arrow}"
        line = f"{step.trial:>4}/{presenter.n_trials} {words:^40}".rstrip()
        # The cursor goes back, so that a notice overwrites the line and is not run into it.
        click.echo(f"{line:<{width}}\r" if in_place else line, nl=not in_place)
        width = len(line)

    while not presenter.finished:
        presenter.advance(show)
        time.sleep(POLL_MS / 1000)
