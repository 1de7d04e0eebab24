"""The variables of a MATLAB file, of any version."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

Variables = dict[str, np.ndarray]


def read_variables(path: Path) -> Variables:
    """Every array, squeezed, by a dotted name such as "mrk.pos" or, within a cell, "data.1.X"."""
    from pymatreader import read_mat  # slow to import, and most recordings need none of it

    with warnings.catch_warnings(action="ignore"):  # of MATLAB classes, which it cannot read
        variables = read_mat(str(path))
    return {
        name: array
        for key, value in variables.items()
        if not key.startswith(("__", "#"))
        for name, array in _flatten(key, value)
    }


def is_numeric(array: np.ndarray) -> bool:
    return array.dtype.kind in "biuf"


def _flatten(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, np.ndarray) and value.dtype.kind == "O":
        value = value.tolist()
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flatten(f"{name}.{key}", item)
    elif isinstance(value, list) and not all(map(np.isscalar, value)):
        for number, item in enumerate(value, start=1):
            yield from _flatten(f"{name}.{number}", item)
    else:
        yield name, np.squeeze(value)
