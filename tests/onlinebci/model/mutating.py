"""Runs senseless copies of released models, which have every optional part between them.

`test_file.py` starts it under NUMBA_BOUNDSCHECK, where an index out of bounds raises.
"""

import json
import random
import sys
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from onlinebci import Control, Decoder, InputError, load_model
from onlinebci.decoding.control import recenter
from onlinebci.model.model import PARTS

RELEASED = Path(__file__).parent / "released" / "format-2"
SIGNAL = np.load(RELEASED / "expected.npz")["signal"][:700].copy()
SIGNAL[300:, 1] = np.nan  # so that the repair runs
VALUES = [None, -1, 0, 1, 7, 10**12, 10**30, 1e300, "os", [], {}]


def places(value):
    keys = (
        range(len(value)) if isinstance(value, list) else value if isinstance(value, dict) else ()
    )
    for key in keys:
        yield value, key
        yield from places(value[key])


def change_a_value(rng, manifest, arrays):
    top = rng.choice([key for key in manifest if key != "provenance"])
    holder, key = rng.choice([(manifest, top), *places(manifest[top])])
    holder[key] = rng.choice(VALUES)


def change_an_element(rng, manifest, arrays):
    array = arrays[name := rng.choice(list(arrays))].astype(float)
    array.flat[rng.randrange(array.size)] = rng.choice([-1, 0, 1, 8, 9, 1e12, np.nan])
    arrays[name] = array


def resize_an_axis(rng, manifest, arrays):
    """In all the arrays of a part, which then still agree with each other."""
    axes = PARTS[part := rng.choice(manifest["parts"])].AXES
    chosen, length = rng.choice(rng.choice(list(axes.values()))), rng.choice([0, 1, 2, 5, 11, 70])
    for name, own in axes.items():
        for axis in (axis for axis, each in enumerate(own) if each == chosen):
            path = f"{part}/{name}"
            arrays[path] = arrays[path].take(range(length), axis, mode="wrap")


def run(model):
    control = Control(adapt=True, self_paced=True, recenter=5.0)
    decoder = Decoder(model, control)
    decoder.cue(0, "left")
    decoder.teach(0, np.ones((len(SIGNAL), len(model.targets))))
    assert np.isfinite(decoder.process(SIGNAL)).all()


def outcome(original, seed, path):
    rng = random.Random(seed)
    with np.load(original) as archive:
        manifest = json.loads(archive["model.json"])
        arrays = {name: archive[name] for name in archive if name != "model.json"}
    rng.choice([change_a_value, change_an_element, resize_an_axis])(rng, manifest, arrays)
    with path.open("wb") as file:
        np.savez(file, **arrays)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("model.json", json.dumps(manifest))
    try:
        run(load_model(path))
    except InputError as error:
        assert "\n" not in str(error)
        return "refused"
    except BaseException as error:
        error.add_note(f"with {original.name} and the seed {seed}")
        raise
    return "ran"


if __name__ == "__main__":
    with pytest.raises(IndexError):  # or else the bounds are not being checked
        recenter(np.ones((1, 3)), 1, np.zeros(2), np.zeros(3), 0.1)
    scratch, n_seeds = Path(sys.argv[1]), int(sys.argv[2])
    originals = RELEASED / "covariance.model", RELEASED / "kalman.model"
    found = Counter(outcome(each, seed, scratch) for each in originals for seed in range(n_seeds))
    print(json.dumps(found))
