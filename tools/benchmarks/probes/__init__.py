"""Small benchmarks for sensitivity.py, each of a few varied tasks."""

import numpy as np

from onlinebci.recordings.reading import read_recording

_RESULTS = {}


def kept(function, *arguments, **options):
    """`function(*arguments)`, remembered from the baseline unless a changed number can reach it.

    A module that imports such a number is run anew, which makes its functions new keys. So give
    the function that is slow, and not one around it. Arguments are arrays, or hashable.
    """
    values = (*arguments, *options.values())
    key = function, *options, *(v.tobytes() if isinstance(v, np.ndarray) else v for v in values)
    if key not in _RESULTS:
        _RESULTS[key] = function(*arguments, **options)
    return _RESULTS[key]


def read(paths):
    return tuple(kept(read_recording, path) for path in paths)


def eegmmidb(data, person, runs):
    return read(data / "eegmmidb" / f"S{person:03}" / f"R{run:02}.npz" for run in runs)
