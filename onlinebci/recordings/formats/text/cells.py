"""Numbers and times of day as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from onlinebci.errors import InputError

_MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"})
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d+)*\.?|[.,]\d+)(e[+-]?\d+)?|[+-]?inf(inity)?", re.IGNORECASE)
_GROUP_SPACE = re.compile(r"(?<=\d)[ '\u2019\u202f](?=\d{3}(\D|$))")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_CLOCK = re.compile(r"(?:[\d./-]{6,10}[ T]+)?(?:(\d\d?):)?(\d\d?):(\d\d(?:[.,]\d+)?)[\w +:-]{0,7}")


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_plain(cell)))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def clock_seconds(cell: str) -> float:
    """Seconds since midnight of "12:00:53.329", whatever date goes before it; else NaN."""
    found = _CLOCK.fullmatch(cell)
    if not found:
        return math.nan
    return 3600 * int(found[1] or 0) + 60 * int(found[2]) + float(found[3].replace(",", "."))


def _plain(cell: str) -> str:
    return _GROUP_SPACE.sub("", cell).replace("−", "-")


@dataclass(frozen=True)
class Notation:
    """How numbers are written: the decimal mark, and whether the other mark groups digits."""

    decimal: str
    grouped: bool

    @classmethod
    def shown_by(cls, cells: Iterable[str]) -> Self | None:
        """The notation that `cells` prove; None if all are like 7 or 1,234."""
        numbers = (_plain(cell) for cell in cells if is_number(cell))
        clear = [n for n in numbers if ("," in n or "." in n) and not _AMBIGUOUS.fullmatch(n)]
        if not clear:
            return None
        decimal = max(".,", key=[_decimal_mark(number) for number in clear].count)
        return cls(decimal, any(map(_GROUPED[decimal].fullmatch, clear)))

    @classmethod
    def of_file(cls, cells: Sequence[str], delimiter: str, where: str) -> Self:
        """The notation of a file, from a sample of its cells."""
        if shown := cls.shown_by(cells):
            return shown
        commas = [cell for cell in cells if "," in cell and is_number(cell)]
        if commas and delimiter != ";":
            raise InputError(
                f"Cannot tell whether the comma in {commas[0]} in {where} marks decimals or "
                "thousands; save the file with decimal points."
            )
        return cls("," if commas else ".", grouped=False)

    def value(self, cell: str) -> float:
        """The number in `cell`, NaN if it is missing. Raises ValueError for anything else."""
        if is_missing(cell):
            return math.nan
        text = _plain(cell)
        other = "," if self.decimal == "." else "."
        if self.grouped and _GROUPED[self.decimal].fullmatch(text):
            text = text.replace(other, "")
        if other in text or "_" in text:
            raise ValueError(cell)
        return float(text.replace(",", "."))

    def accepts(self, cell: str) -> bool:
        try:
            self.value(cell)
        except ValueError:
            return False
        return True

    def values(self, cells: Sequence[str]) -> np.ndarray:
        """`value` for a column of cells, quickly where they are plain numbers."""
        joined = "\n".join(cells)
        if "_" not in joined and (self.decimal == "." or "." not in joined):
            with suppress(ValueError):
                return np.array(joined.replace(self.decimal, ".").split("\n"), float)
        return np.array([self.value(cell) for cell in cells])


def _decimal_mark(number: str) -> str:
    last = max(".,", key=number.rfind)
    return last if number.count(last) == 1 else ".,".replace(last, "")
