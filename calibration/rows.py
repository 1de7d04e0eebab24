"""The base of a table whose columns are a dataclass's fields."""

from collections.abc import Sequence
from typing import Self

import numpy as np


class Rows:
    """Every field is an array with the same rows, so they are indexed and joined together."""

    def __getitem__(self, rows: np.ndarray) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))
