"""The base of a model's parts: named arrays that are checked once and saved as they are."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np


def axis_lengths(
    arrays: Mapping[str, np.ndarray], axes: Mapping[str, tuple[str, ...]], whose: str = ""
) -> dict[str, int]:
    """Of each named axis. Raises ValueError where the arrays disagree."""
    lengths: dict[str, int] = {}
    for name, array in arrays.items():
        named = zip(own := axes.get(name, ()), array.shape, strict=False)
        if array.ndim != len(own) or any(lengths.setdefault(a, n) != n for a, n in named):
            raise ValueError(f"{whose}{name} has the wrong shape, {array.shape}")
    return lengths


@dataclass(frozen=True, eq=False, repr=False)
class FrozenArrays:
    """A subclass's fields are finite arrays, whose axes `AXES` names; a number has no axes.

    Those in `WHOLE` are int64 and the others float64. Raises ValueError where axes of one name
    differ in length. Compiled code trusts these checks, so a subclass must check its indices too.
    """

    AXES: ClassVar[dict[str, tuple[str, ...]]] = {}
    WHOLE: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        arrays = {}
        for field in fields(self):
            name, given = field.name, np.asarray(getattr(self, field.name))
            if given.dtype.kind not in "biuf" or not np.isfinite(given).all():
                raise ValueError(f"{name} holds values that are not finite numbers")
            arrays[name] = np.array(
                given, np.int64 if name in self.WHOLE else np.float64, order="C"
            )
        axis_lengths(arrays, self.AXES)
        for name, array in arrays.items():
            object.__setattr__(self, name, array if array.ndim else array.item())

    def length(self, axis: str) -> int:
        """The length of the axes of this name."""
        name, axes = next(item for item in self.AXES.items() if axis in item[1])
        return getattr(self, name).shape[axes.index(axis)]

    def arrays(self) -> dict[str, np.ndarray]:
        return {field.name: np.asarray(getattr(self, field.name)) for field in fields(self)}
