"""NPZ, the limits on archives, and writing."""

import zipfile
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
import pyxdf
from hypothesis import given, settings
from hypothesis import strategies as st

from onlinebci import InputError, Recording, read_recording
from onlinebci.archive import read_arrays
from onlinebci.recordings.recording import Event
from onlinebci.recordings.writing import write_recording
from tests.support.builders import assert_same, events_of, noise
from tests.support.commands import run_command, run_json

CONTINUOUS = Recording(
    noise(1500, 4),
    250.0,
    ("C3", "G<1> & é", "VEOG", "x"),
    ("eeg", "ecog", "eog", "misc"),
    events=(Event(0, "left", 4.0), Event(699, "switch,3,1,2"), Event(700, "769")),
    starts=(0, 700),
    bad_channels=("C3",),
    mains=50.0,
)
TRIALS = replace(
    CONTINUOUS,
    events=(Event(0, "a"), Event(500, "b"), Event(1000, "a")),
    starts=(0, 500, 1000),
    stored_trials=True,
    runs=(1, 1, 2),
    unit="unknown",
)
UNEQUAL_TRIALS = replace(CONTINUOUS, stored_trials=True, runs=(1, 2))


@pytest.mark.parametrize("suffix", [".npz", ".XDF"])
@pytest.mark.parametrize("recording", [CONTINUOUS, TRIALS, UNEQUAL_TRIALS])
def test_what_is_written_is_read_back(tmp_path, recording, suffix):
    write_recording(recording, tmp_path / f"é a{suffix}")
    assert_same(read_recording(tmp_path / f"é a{suffix}"), recording)


def test_written_files_suit_their_reference_readers(tmp_path):
    write_recording(TRIALS, tmp_path / "a.npz")
    write_recording(CONTINUOUS, tmp_path / "a.xdf")
    with np.load(tmp_path / "a.npz") as arrays:
        np.testing.assert_array_equal(arrays["X"][1], TRIALS.data[500:1000].T)
        assert list(arrays["y"]) == ["a", "b", "a"]
    (signal, markers), _ = pyxdf.load_xdf(tmp_path / "a.xdf")
    np.testing.assert_array_equal(signal["time_series"], CONTINUOUS.data)
    assert markers["time_series"] == [["left"], ["switch,3,1,2"], ["769"]]


@pytest.mark.parametrize("order", "CF")
def test_a_large_array_is_read_in_blocks_and_scaled(tmp_path, order):
    values = np.array(noise(400_000, 3).T, ">f8", order=order)
    np.savez(tmp_path / "a.npz", X=values / 1000, sfreq=1000, unit="mV")
    recording = read_recording(tmp_path / "a.npz")
    np.testing.assert_allclose(recording.data, values.T, rtol=1e-6)
    assert recording.data.flags.c_contiguous


def test_options_name_other_arrays(tmp_path):
    trials = noise(600, 2).reshape(3, 200, 2)
    np.savez(tmp_path / "a.npz", eeg=trials, side=[1.0, 2.0, 1.0])
    options = {"variable": "eeg", "axes": "trials,samples,channels", "labels": "side"}
    recording = read_recording(tmp_path / "a.npz", rate=100, **options)
    np.testing.assert_array_equal(recording.data, trials.reshape(600, 2))
    assert events_of(recording) == [(0, "1"), (200, "2"), (400, "1")]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sfreq": 0}, "--rate"),
        ({"ch_names": ["a"]}, "1 entries where 2"),
        ({"X": np.zeros(5)}, "shape"),
        ({"X": np.zeros((2, 0))}, "no samples"),
        ({"X": np.zeros((5000, 2))}, "--axes"),
        ({"event_samples": [1]}, "both"),
        ({"event_samples": [0.5], "event_labels": ["a"]}, "whole numbers"),
        ({"ch_names": np.array(["a", None], object)}, "never loaded"),
    ],
)
def test_wrong_keys_are_explained(tmp_path, changes, message):
    np.savez(tmp_path / "a.npz", **{"X": noise(99, 2).T, "sfreq": 100} | changes)
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("descr", "shape"), [("<f8", (10**6, 10**6)), ("<f8", (0, 10**12)), ("<U0", (10**6, 10**6))]
)
@pytest.mark.parametrize("read", [read_recording, read_arrays])
def test_an_absurd_size_is_refused(tmp_path, read, descr, shape):
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("X.npy", "w") as member:
        header = {"descr": descr, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(InputError, match="over the limit of 256 MiB"):
        read(tmp_path / "a.npz")


def test_a_small_file_that_unpacks_to_a_huge_one_is_refused(tmp_path):
    np.savez_compressed(tmp_path / "a.npz", X=np.zeros((2, 2**27 + 9), np.uint8), sfreq=100)
    with pytest.raises(InputError, match="over the limit"):
        read_recording(tmp_path / "a.npz")


@pytest.fixture(scope="module")
def small_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("npz") / "whole.npz"
    write_recording(replace(CONTINUOUS, data=noise(40, 4), events=(Event(3, "a"),)), path)
    return path


@settings(max_examples=400)
@given(st.data())
def test_a_damaged_archive_is_refused_or_read_right(small_file, data):
    content = bytearray(small_file.read_bytes())
    at = data.draw(st.integers(0, len(content) - 1))
    content[at : at + data.draw(st.sampled_from([0, 1, 1, 8, 10**6]))] = data.draw(
        st.binary(max_size=8)
    )
    damaged = small_file.with_name("damaged.npz")
    damaged.write_bytes(content)
    with suppress(InputError):
        assert_same(read_recording(damaged), read_recording(small_file))


def test_convert_settles_the_options_and_info_shows_them(tmp_path):
    source, output = tmp_path / "in.csv", tmp_path / "out.xdf"
    np.savetxt(source, noise(300, 2) / 1000, delimiter=",", header="C3,HEOG")
    assert "--rate" in run_command("convert", source, "-o", output, status=1).stderr
    assert ".npz or .xdf" in run_command("convert", source, "-o", "out.edf", status=1).stderr
    run_command("convert", source, "-o", output, "--rate", 100, "--unit", "mV")
    summary = run_json("info", output)
    assert summary["channels_by_type"] == {"eeg": ["C3"], "eog": ["HEOG"]}
    assert [summary[key] for key in ("sfreq", "n_samples", "unit")] == [100, 300, "uV"]
    assert "100 Hz" in run_command("info", output).stdout
