"""What a benchmark yields, and how that gets into the manual.

A benchmark is a module that `run_all.py` lists, with a function `measure(bench)` that takes a
`Bench` and yields each `Table` or `Plot` as soon as it has it.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import t as student


@dataclass(frozen=True)
class Table:
    """It goes between `<!-- table: NAME -->` and `<!-- /table -->`, on whichever page has those.

    A float is shown with three decimals. `misses` say which limits the figures did not meet.
    """

    name: str
    header: Sequence[object]
    rows: Sequence[Sequence[object]]
    misses: Sequence[str] = ()

    def markdown(self):
        if any(len(row) != len(self.header) for row in self.rows):
            raise ValueError(f"A row of {self.name} does not fit its header.")
        header, *rows = (
            f"| {' | '.join(map(_cell, row))} |\n" for row in (self.header, *self.rows)
        )
        return "".join([header, "|---" * len(self.header) + "|\n", *rows])


@dataclass(frozen=True)
class Plot:
    """It becomes docs/NAME.png, and is shown between the same markers as a table."""

    name: str
    figure: Figure
    description: str = ""

    def markdown(self):
        return f"![{self.description}]({self.name}.png)\n"


def _cell(value):
    if isinstance(value, float | np.floating):
        return f"{value:.3f}" if np.isfinite(value) else "–"
    return "–" if value is None else str(value)


def lead(ours, theirs):
    """The mean of paired differences, with the half-width of its 95 % interval if it has one."""
    differences = np.subtract(ours, theirs)
    if (n := len(differences)) < 3:  # two give one that is wider than any score
        return f"{differences.mean():+.3f}"
    margin = student.ppf(0.975, n - 1) * differences.std(ddof=1) / np.sqrt(n)
    return f"{differences.mean():+.3f}±{margin:.3f}"


def percent(share):
    """With a decimal where rounding would say none or all."""
    return f"{share:.1%}" if 0 < share < 0.01 or 0.99 < share < 1 else f"{share:.0%}"


def with_table(page, name, markdown):
    """The text of a `page`, with `markdown` between each pair of markers of that name."""
    markers = rf"(<!-- table: {re.escape(name)} -->\n)(?:(?!<!-- table:).)*?(<!-- /table -->)"
    # Without the blank line, the closing comment could be read as a row.
    return re.sub(markers, lambda found: f"{found[1]}{markdown}\n{found[2]}", page, flags=re.DOTALL)
