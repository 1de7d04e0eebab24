"""Fitted estimators frozen to plain arrays: feature rows in, scores out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from onlinebci.compiled import specialised
from onlinebci.frozen_arrays import axis_lengths
from onlinebci.model import readout_kernels


class _Kind(NamedTuple):
    kernel: Any
    axes: dict[str, tuple[str, ...]]  # the kernel's arrays, in order, with the name of each axis
    proportional: tuple[str, ...] = ("weights", "bias")  # the arrays that scale the scores


_KINDS = {
    "linear": _Kind(
        readout_kernels.linear, {"weights": ("scores", "features"), "bias": ("scores",)}
    ),
    "rbf": _Kind(
        readout_kernels.rbf,
        {
            "vectors": ("vectors", "features"),
            "gains": ("features",),
            "weights": ("vectors", "scores"),
            "bias": ("scores",),
        },
    ),
    "sigmoid": _Kind(
        readout_kernels.sigmoid,
        {
            "vectors": ("vectors", "features"),
            "offsets": ("vectors",),
            "weights": ("vectors", "scores"),
            "bias": ("scores",),
        },
    ),
    "gaussian": _Kind(
        readout_kernels.gaussian,
        {"means": ("scores", "features"), "sharpness": ("scores", "features"), "bias": ("scores",)},
        ("sharpness", "bias"),
    ),
    "parzen": _Kind(
        readout_kernels.parzen,
        {
            "centers": ("scores", "features", "windows"),
            "heights": ("scores", "features", "windows"),
            "sharpness": ("scores", "features"),
            "weights": ("features",),
            "bias": ("scores",),
        },
    ),
}


@dataclass(frozen=True, eq=False)
class Readout:
    """A frozen estimator. Its scores are the targets, or one a class with softmax probabilities.

    Raises ValueError unless `arrays` are finite and are the ones that `kind` needs.
    """

    kind: str
    arrays: Mapping[str, np.ndarray]

    def __post_init__(self) -> None:
        if self.kind not in _KINDS or set(self.arrays) != set(_KINDS[self.kind].axes):
            raise ValueError(f"no readout {self.kind!r} has the arrays {sorted(self.arrays)}")
        arrays = {
            name: np.array(self.arrays[name], dtype=np.float64, order="C")
            for name in _KINDS[self.kind].axes
        }
        object.__setattr__(self, "arrays", arrays)
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise ValueError("the readout holds values that are not finite")
        self._sizes()

    def _sizes(self) -> dict[str, int]:
        return axis_lengths(self.arrays, _KINDS[self.kind].axes, "the readout's ")

    @property
    def n_features(self) -> int:
        return self._sizes()["features"]

    @property
    def n_scores(self) -> int:
        return self._sizes()["scores"]

    def scaled(self, factor: float) -> "Readout":
        """The readout whose scores are `factor` times these."""
        changed = {name: self.arrays[name] * factor for name in _KINDS[self.kind].proportional}
        return replace(self, arrays={**self.arrays, **changed})

    def bind(self, rows: np.ndarray, out: np.ndarray) -> Callable[[int], None]:
        """A call that scores the first n of `rows` (rows, features) into `out` (rows, scores)."""
        if rows.shape[1:] != (self.n_features,) or out.shape != (len(rows), self.n_scores):
            raise ValueError(f"expected {self.n_features} features a row, got shape {rows.shape}")
        arrays = tuple(self.arrays.values())
        score = specialised(_KINDS[self.kind].kernel, rows, 0, out, arrays)
        return lambda n_rows: score(rows, n_rows, out, arrays)

    def scores(self, rows: np.ndarray) -> np.ndarray:
        """(rows, features) -> (rows, scores)."""
        out = np.empty((len(rows), self.n_scores))
        self.bind(np.require(rows, np.float64, ["C", "W"]), out)(len(rows))
        return out
