"""Recipes and recordings as each release saved them. The signal is simulated.

Never regenerate these folders: a new format gets a new one. Their models are checked in
`tests/onlinebci/model/test_file.py`.
"""

from pathlib import Path

import numpy as np
import pytest

from calibration.recipes.loading import load_recipe
from calibration.recipes.schema import Recipe
from onlinebci import load_model, read_recording

HERE = Path(__file__).parent


@pytest.mark.parametrize("path", sorted(HERE.glob("*/*.toml")), ids=lambda path: path.stem)
def test_a_recipe_still_means_what_it_did(path):
    spelled_out = load_model(path.with_suffix(".model")).provenance["recipe"]
    assert load_recipe(path) == Recipe.model_validate(spelled_out)


@pytest.mark.parametrize("path", sorted(HERE.glob("*/recording.*")), ids=lambda path: path.suffix)
def test_a_recording_opens_whole(path):
    recording = read_recording(path)
    with np.load(path.parent / "expected.npz") as expected:
        np.testing.assert_array_equal(recording.data, expected["signal"])
        assert recording.channels == tuple(expected["channels"])
    assert (recording.sfreq, recording.types[-1]) == (250, "eog")
    assert [(e.sample, e.label) for e in recording.events] == [(100, "left"), (400, "right")]
