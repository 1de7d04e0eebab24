"""Model files: the same model comes back, or a clear error does."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from onlinebci import Control, Decoder, InputError, load_model, save_model
from tests.support.commands import run_command, run_json
from tests.support.models import class_model

MODEL = class_model(classes=("right", "=left"))
DATA = 20 * np.random.default_rng(0).standard_normal((600, 3))
RELEASED = Path(__file__).parent / "released"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "é one.model"
    save_model(MODEL, path)
    return path


def rewritten(saved, change):
    path = saved.with_name("changed.model")
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(path, "w") as new:
        manifest = json.loads(old.read("model.json"))
        change(manifest)
        new.writestr("model.json", json.dumps(manifest))
        for name in old.namelist()[1:]:
            new.writestr(name, old.read(name))
    return path


def test_a_model_comes_back_whole_and_saves_to_the_same_bytes(saved, tmp_path):
    model = load_model(saved)
    assert (model.features, model.classes, model.trial) == (
        MODEL.features,
        MODEL.classes,
        MODEL.trial,
    )
    np.testing.assert_array_equal(Decoder(model).process(DATA), Decoder(MODEL).process(DATA))
    save_model(model, tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == saved.read_bytes()
    assert run_json("info", tmp_path / "again")["classes"] == ["right", "=left"]


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*/*.model")), ids=lambda path: path.stem)
def test_models_of_every_released_format_give_their_recorded_outputs(path):
    model = load_model(path)
    with np.load(path.parent / "expected.npz") as expected:
        columns = [list(expected["channels"]).index(name) for name in model.channels]
        outputs = Decoder(model, columns=columns).process(expected["signal"])
        np.testing.assert_allclose(outputs, expected[path.stem], rtol=1e-4, atol=1e-5)
        if model.rest:
            decoder = Decoder(model, Control(self_paced=True), columns=columns)
            paced = expected[f"{path.stem}-self-paced"]
            np.testing.assert_allclose(decoder.process(expected["signal"]), paced, 1e-4, 1e-4)
    assert outputs[:, -1].all()


def test_a_newer_format_is_refused_with_the_remedy(saved):
    newer = rewritten(saved, lambda manifest: manifest.update(format_version=99, more="unknown"))
    message = run_command("info", newer, status=1).stderr
    assert "version 99" in message
    assert "upgrade" in message
    assert message.count("\n") == 1


def test_a_missing_model_and_other_files_are_refused(tmp_path):
    np.savez(tmp_path / "other.npz", X=DATA)
    (tmp_path / "empty").touch()
    for name, words in [
        ("none", "no model file"),
        ("other.npz", "not a model"),
        ("empty", "damaged"),
    ]:
        with pytest.raises(InputError, match=words):
            load_model(tmp_path / name)


@settings(max_examples=150)
@given(st.floats(0, 1, exclude_max=True), st.integers(0, 255))
def test_damaged_bytes_end_in_an_error_or_the_right_model(saved, where, flip):
    content = bytearray(saved.read_bytes())
    position = int(where * len(content))
    content[position] ^= flip
    path = saved.with_name("damaged.model")
    path.write_bytes(content if flip else content[:position])
    try:
        model = load_model(path)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        np.testing.assert_array_equal(Decoder(model).process(DATA), Decoder(MODEL).process(DATA))


def test_a_senseless_model_is_refused_or_runs_within_its_arrays(tmp_path):
    script = [sys.executable, Path(__file__).with_name("mutating.py"), tmp_path / "a.model", "150"]
    result = subprocess.run(
        script, env={**os.environ, "NUMBA_BOUNDSCHECK": "1"}, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr[-3000:]
    counts = json.loads(result.stdout)
    assert counts["ran"] > 50 < counts["refused"]


@pytest.mark.parametrize("name", ["pool", "kalman"])
def test_a_file_that_has_lost_any_array_is_refused(name, tmp_path):
    with zipfile.ZipFile(RELEASED / "format-2" / f"{name}.model") as whole:
        members = {member: whole.read(member) for member in whole.namelist()}
    for lost in members:
        with zipfile.ZipFile(tmp_path / "a.model", "w") as archive:
            for member in members.keys() - {lost}:
                archive.writestr(member, members[member])
        with pytest.raises(InputError, match="damaged"):
            load_model(tmp_path / "a.model")


def test_covariances_without_their_alignment_are_refused(tmp_path):
    with (
        zipfile.ZipFile(RELEASED / "format-2" / "covariance.model") as whole,
        zipfile.ZipFile(tmp_path / "a.model", "w") as archive,
    ):
        manifest = json.loads(whole.read("model.json"))
        manifest["parts"].remove("alignment")
        archive.writestr("model.json", json.dumps(manifest))
        for member in whole.namelist():
            if not member.startswith(("alignment/", "model.json")):
                archive.writestr(member, whole.read(member))
    with pytest.raises(InputError, match="covariances have no alignment"):
        load_model(tmp_path / "a.model")


def test_an_absurd_size_is_refused_against_a_stated_limit(saved):
    path = rewritten(saved, lambda manifest: None)
    with zipfile.ZipFile(path, "a") as archive, archive.open("huge.npy", "w") as stream:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(stream, header)
    with pytest.raises(InputError, match="limit of 256 MiB"):
        load_model(path)
