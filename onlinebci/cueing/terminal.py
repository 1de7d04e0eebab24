"""Cues as text, for a computer with no display."""

import logging
import shutil
import sys
import time
from collections.abc import Callable

import click
import numpy as np

from onlinebci.cueing.presenter import POLL_MS, Presenter
from onlinebci.cueing.protocol import Step
from onlinebci.cueing.target import Cursor
from onlinebci.cueing.tracking import TargetPresenter
from onlinebci.text import one_line

logger = logging.getLogger(__name__)

_ARROWS = {"left": "<<<", "right": ">>>", "up": "^^^", "down": "vvv"}
_BESIDE_GAUGES = 32  # columns for the count, the words and the error


class _Line:
    """On a terminal, each text takes the place of the one before."""

    def __init__(self) -> None:
        self.in_place = sys.stdout.isatty()
        self._text = ""

    def show(self, text: str) -> None:
        if not self.in_place:
            click.echo(text)
        elif text != self._text:
            # The cursor goes back, so that a notice overwrites the line and is not run into it.
            click.echo(f"{text:<{len(self._text)}}\r", nl=False)
        self._text = text


def present_in_terminal(presenter: Presenter) -> None:
    """Print each step."""
    line = _Line()

    def show(step: Step) -> None:
        words = one_line(step.words)
        if step.is_cue:
            arrow = _ARROWS.get(words.casefold(), "***")
            words = f"{arrow} {words} {arrow}"
        line.show(f"{step.trial:>4}/{presenter.n_trials} {words:^40}".rstrip())

    while not presenter.finished:
        presenter.advance(show)
        time.sleep(POLL_MS / 1000)


def track_in_terminal(presenter: TargetPresenter, feedback: Callable[[], Cursor] | None) -> None:
    """Draw a gauge for each axis. Where the output is no terminal, print the steps alone."""
    line, cursor, target = _Line(), None, np.zeros(len(presenter.axes))
    n_axes = len(presenter.axes)
    told: Step | None = None  # once a trial is enough

    def text() -> str:
        step = presenter.step
        parts = [f"{step.trial if step else 0:>3}/{presenter.n_trials}"]
        parts.append(f"{step.words if step else 'Waiting':<9}")
        position = cursor.position if cursor else None
        if line.in_place:
            width = max((shutil.get_terminal_size().columns - _BESIDE_GAUGES) // n_axes - 4, 5)
            for index, axis in enumerate(presenter.axes):
                at = None if position is None else position[index]
                parts.append(f"{axis}[{gauge(target[index], at, width)}]")
        parts.append("NO CURSOR" if cursor and position is None else presenter.error.brief)
        return " ".join(parts).rstrip()

    def show_target(position: np.ndarray) -> None:
        target[:] = position
        if line.in_place:
            line.show(text())

    try:
        while not presenter.finished:
            cursor = feedback() if feedback else None
            step = presenter.step
            if cursor and cursor.trouble and step and step.is_cue and told != step:
                told = step
                logger.warning(f"No feedback. {one_line(cursor.trouble, 300)}")
            presenter.move(show_target, cursor)
            presenter.advance(lambda _: line.show(text()))
            time.sleep(POLL_MS / 1000)
    finally:
        if line.in_place:
            line.show("")


def gauge(target: float, cursor: float | None, width: int) -> str:
    """From -1 to 1: the target is O, the cursor is *, and the two together are @."""
    cells = ["-"] * width

    def cell(value: float) -> int:
        return round((min(max(value, -1), 1) + 1) / 2 * (width - 1))

    cells[cell(target)] = "O"
    if cursor is not None:
        cells[cell(cursor)] = "@" if cell(cursor) == cell(target) else "*"
    return "".join(cells)
