"""The base of a model's parts: named arrays that are checked once and saved as they are."""

from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np


@dataclass(frozen=True, eq=False, repr=False)
class FrozenArrays:
    """A subclass's fields are finite arrays, whose axes `AXES` names; a number has no axes.

    Those in `WHOLE` are int64 and the others float64. Raises ValueError where axes of one name
    differ in length. Compiled code trusts these checks, so a subclass must check its indices too.
    """

    AXES: ClassVar[dict[str, tuple[str, ...]]] = {}
    WHOLE: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        lengths: dict[str, int] = {}
        for field in fields(self):
            name, axes = field.name, self.AXES.get(field.name, ())
            given = np.asarray(getattr(self, name))
            if given.dtype.kind not in "biuf" or not np.isfinite(given).all():
                raise ValueError(f"{name} holds values that are not finite numbers")
            array = np.array(given, np.int64 if name in self.WHOLE else np.float64, order="C")
            if array.ndim != len(axes) or any(
                lengths.setdefault(axis, length) != length
                for axis, length in zip(axes, array.shape, strict=True)
            ):
                raise ValueError(f"{name} has the wrong shape, {array.shape}")
            object.__setattr__(self, name, array if axes else array.item())

    def length(self, axis: str) -> int:
        """The length of the axes of this name."""
        name, axes = next(item for item in self.AXES.items() if axis in item[1])
        return getattr(self, name).shape[axes.index(axis)]

    def arrays(self) -> dict[str, np.ndarray]:
        return {field.name: np.asarray(getattr(self, field.name)) for field in fields(self)}
