"""Finding the table in a text file: its delimiter, its header and the kind of each column."""

import csv
import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from statistics import median_low

import numpy as np

from onlinebci.errors import InputError
from onlinebci.recordings.channels import infer_type
from onlinebci.recordings.devices import EMOTIV_NAMES, EMOTIV_TITLE, OPENVIBE_EVENTS
from onlinebci.recordings.formats.text.cells import (
    Notation,
    clock_seconds,
    is_clock,
    is_missing,
    is_number,
)
from onlinebci.recordings.units import is_unit
from onlinebci.text import is_blank, is_comment, one_line, read_text

logger = logging.getLogger(__name__)

_DELIMITERS = "\t;|, "
_DECIMAL_COMMA = re.compile(r", +-?\d+,\d+(?=, |$)")
_SAMPLE_LINES = 200
_LINES_AT_ONCE = 5000

Line = tuple[int, str]  # its number, from 1, and its text
Row = list[str]


@dataclass
class Column:
    """A column of `kind` "number" or "clock" (float64 seconds), or "text" (str objects)."""

    name: str
    unit: str
    kind: str
    values: np.ndarray


class Table:
    """A text file's table. `preamble` is the text of its titles and comments."""

    def __init__(self, path: Path) -> None:
        self._path = path
        comments: list[Line] = []
        self._lines: list[Line] = []
        for number, line in enumerate(read_text(path).split("\n"), start=1):
            if not is_blank(line):
                is_note = is_comment(line) or (number < 20 and EMOTIV_TITLE.match(line))
                (comments if is_note else self._lines).append((number, line))
        self._lines = _with_commas_told_apart(self._lines)
        self._delimiter = max(_DELIMITERS, key=self._share_of_numbers)
        sample = self._sample(self._delimiter, skip=len(self._lines) // 2)
        if not any(map(_count_numbers, sample)):
            raise InputError(f"{path} holds no table of numbers; save a row for each sample.")
        self._least_width = median_low(len(_trimmed(row)) for row in sample)
        self._usual_length = median_low(map(len, sample))
        titles = self._take_header(median_low(map(_count_numbers, sample)), comments)
        if titles:
            logger.info("%s: took line 1 to %d for a title.", path.name, titles[-1][0])
        self.preamble = "\n".join(line for _, line in comments + titles)

    def read_columns(self) -> list[Column]:
        """Every column. A cell that does not fit its column is refused, with its line."""
        samples = list(zip(*map(self._padded, self._sample(self._delimiter)), strict=True))
        kinds = list(map(_kind, self._names, samples))
        notations = self._notations(samples, kinds)
        parts: list[list[np.ndarray]] = [[] for _ in kinds]
        for numbers, rows in self._chunks():
            for at, cells in enumerate(zip(*rows, strict=True)):
                parts[at].append(self._convert(cells, kinds[at], notations[at], numbers))
        return [
            Column(name, unit, kind, np.concatenate(parts.pop(0)))
            for name, unit, kind in zip(self._names, self._units, kinds, strict=True)
        ]

    def _notations(self, samples: list[tuple[str, ...]], kinds: list[str]) -> list[Notation]:
        """One for each column: a spreadsheet may leave points in a column that it took for text."""
        numeric = (cells for cells, kind in zip(samples, kinds, strict=True) if kind == "number")
        usual = Notation.of_file(list(chain(*numeric)), self._delimiter, self._path.name)
        shown = map(Notation.shown_by, samples)
        return [own if own and own.decimal != usual.decimal else usual for own in shown]

    def _split(self, line: str, delimiter: str) -> Row:
        if delimiter == " ":
            line = line.replace("\t", " ").strip()
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # an absurdly long cell
            cells = [line]
        return [cell.strip() for cell in cells]

    def _sample(self, delimiter: str, skip: int = 0) -> list[Row]:
        step = (len(self._lines) - skip) // _SAMPLE_LINES + 1
        return [self._split(line, delimiter) for _, line in self._lines[skip::step]]

    def _share_of_numbers(self, delimiter: str) -> tuple[float, bool]:
        rows = self._sample(delimiter, skip=len(self._lines) // 2)
        cells = [cell for row in rows for cell in row if not is_missing(cell)]
        fitting = sum(is_number(cell) or is_clock(cell) for cell in cells)
        share = fitting / max(len(cells), 1)
        splits = any(len(row) > 1 for row in rows)
        # Spaces also part a date from its time, and the words of a label.
        return share - (0.2 if delimiter == " " else 0), splits

    def _take_header(self, usual_numbers: int, comments: list[Line]) -> list[Line]:
        """Set the columns' names and units, leave only data in the lines, and return the titles."""
        rows = [self._split(line, self._delimiter) for _, line in self._lines[:_SAMPLE_LINES]]
        header, first = _find_header(rows, usual_numbers, self._least_width)
        if header is None:
            names, units = self._names_in_comment(comments, self._lines[first][0]), []
        else:
            names, units = rows[header], rows[header + 1] if first > header + 1 else []
        titles, self._lines = (
            self._lines[: first if header is None else header],
            self._lines[first:],
        )
        self._width = len(names) or self._usual_length
        if self._width < self._least_width:
            raise InputError(
                f"{self._path} names {self._width} columns but has {self._least_width}; "
                "give each a name, and keep the decimal mark apart from the delimiter."
            )
        self._names, self._units = self._padded(names), self._padded(units)
        return titles

    def _names_in_comment(self, comments: list[Line], first_line: int) -> Row:
        """The header that NumPy writes: the last comment above the data, if it is as wide."""
        for _, line in comments:
            if EMOTIV_TITLE.match(line) and (listed := EMOTIV_NAMES.search(line)):
                return listed[1].split()
        last = next((line for number, line in reversed(comments) if number < first_line), "")
        row = _trimmed(self._split(last.lstrip("#%/ "), self._delimiter))
        return row if len(row) == self._least_width and "=" not in last else []

    def _padded(self, row: Row) -> Row:
        return row[: self._width] + [""] * (self._width - len(row))

    def _chunks(self) -> Iterator[tuple[list[int], list[Row]]]:
        """Line numbers and full rows, a chunk at a time to bound the memory that cells take."""
        last_number, last_line = self._lines[-1]
        if (
            len(self._lines) > 1
            and len(self._split(last_line, self._delimiter)) < self._least_width
        ):
            logger.warning(
                "%s: left out line %d, which is cut short.", self._path.name, last_number
            )
            self._lines.pop()
        for start in range(0, len(self._lines), _LINES_AT_ONCE):
            chunk = self._lines[start : start + _LINES_AT_ONCE]
            yield [number for number, _ in chunk], [self._full_row(*line) for line in chunk]

    def _full_row(self, number: int, line: str) -> Row:
        row = self._split(line, self._delimiter)
        # A stray or lost delimiter must not pass by shifting cells into an empty last column.
        expected = self._usual_length <= len(row) <= max(self._usual_length, self._width)
        if any(row[self._width :]) or not (expected or len(_trimmed(row)) == self._least_width):
            raise InputError(
                f"Line {number} of {self._path} has {len(row)} columns where the others have "
                f"{self._usual_length}; correct or remove it."
            )
        return self._padded(row)

    def _convert(
        self, cells: tuple[str, ...], kind: str, notation: Notation, numbers: list[int]
    ) -> np.ndarray:
        if kind == "text":
            return np.array(cells, object)
        if kind == "clock":
            return np.array([clock_seconds(cell) for cell in cells])
        try:
            return notation.values(cells)
        except ValueError:
            at = next(at for at, cell in enumerate(cells) if not notation.accepts(cell))
            raise InputError(
                f"Line {numbers[at]} of {self._path} has {one_line(cells[at], 40)!r} where a "
                f"number such as 1{notation.decimal}5 belongs; correct it, or leave the cell empty."
            ) from None


def _with_commas_told_apart(lines: list[Line]) -> list[Line]:
    """Make "1, 2,5, 3,5" into "1;2,5;3,5". Early OpenBCI GUIs wrote the former in many locales."""
    if not lines or len(_DECIMAL_COMMA.findall(lines[len(lines) // 2][1])) < 2:
        return lines
    return [(number, line.replace(", ", ";")) for number, line in lines]


def _find_header(rows: list[Row], usual_numbers: int, width: int) -> tuple[int | None, int]:
    """Which of a file's first `rows` names the columns, if any, and which is the first of data."""
    first = next((at for at, row in enumerate(rows) if 2 * _count_numbers(row) > usual_numbers), 0)
    worded = [at for at in range(first) if 2 * _count_words(rows[at]) >= width]
    if not worded:
        return (
            (first, first + 1) if _numbers_its_columns(rows[first : first + 3]) else (None, first)
        )
    header = worded[-1]
    if header - 1 in worded and _holds_units(rows[header]):
        header -= 1
    return header, header + (2 if _holds_units(rows[header + 1]) else 1)


def _holds_units(row: Row) -> bool:
    return all(is_unit(cell) for cell in row if cell.strip("-"))


def _trimmed(row: Row) -> Row:
    return row[: max((at + 1 for at, cell in enumerate(row) if cell), default=0)]


def _count_numbers(row: Row) -> int:
    return sum(is_number(cell) or cell.casefold() == "nan" for cell in row)


def _count_words(row: Row) -> int:
    return sum(not (is_missing(cell) or is_number(cell) or is_clock(cell)) for cell in row)


def _numbers_its_columns(rows: list[Row]) -> bool:
    """Whether the first of `rows` is a header such as "time,1,2,3", unlike the rows below it."""
    first, *others = ([cell for cell in row if is_number(cell)] for row in rows)
    counting = any(first == [str(n + base) for n in range(len(first))] for base in (0, 1))
    return counting and len(first) > 1 and not all(cell.isdigit() for r in others for cell in r)


def _kind(name: str, sample: tuple[str, ...]) -> str:
    present = [cell for cell in sample if not is_missing(cell)]
    if name and infer_type(name) == "stim":  # labels may be words on any line
        return "text"
    if name.casefold() in OPENVIBE_EVENTS:
        return "text"
    if 2 * sum(map(is_clock, present)) > len(present):
        return "clock"
    if present and 10 * sum(map(is_number, present)) >= len(present):
        return "number"
    return "number" if not present and any(sample) else "text"
