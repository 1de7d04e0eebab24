import numpy as np
import pytest

from onlinebci import InputError, read_recording
from onlinebci.recordings.naming import find_columns, parse_renames, renamed
from onlinebci.recordings.scalp import scalp_positions
from tests.support.builders import events_of, noise


@pytest.mark.parametrize("form", ["EEG {}", "EEG {}-REF", "EEG.{}", "EEG:{}", "{}-A2", "{}-Pz"])
def test_names_match_across_prefixes_and_references_both_ways(form):
    plain = ["C3", "Cz", "C4"]
    dressed = [form.format(name) for name in reversed(plain)]
    assert find_columns(plain, dressed, "it") == find_columns(dressed, plain, "it") == [2, 1, 0]
    np.testing.assert_array_equal(scalp_positions(dressed)[::-1], scalp_positions(plain))


@pytest.mark.parametrize(
    ("wanted", "available"),
    [
        (["C3"], ["C3-P3", "C4-P4"]),
        (["A1"], ["A1-A2"]),
        (["C3-A1"], ["C3-A2"]),
        (["EEG 1"], ["EOG 1"]),
        (["C3"], ["C3-A1", "C3-A2"]),
        (["C3-A1", "C3-A2"], ["C3"]),
    ],
)
def test_another_signal_or_a_doubtful_one_is_no_match(wanted, available):
    with pytest.raises(InputError, match="--rename"):
        find_columns(wanted, available, "it")


def test_the_very_name_comes_first():
    assert find_columns(["C3", "C4"], ["EEG C3", "C3", "EEG C4"], "it") == [1, 2]


def test_renames_are_simultaneous_and_reach_unlabelled_channels():
    renames = parse_renames(["c3=C4, C4=C3", "ch3=Cz", "gone=Pz"])
    assert renamed(["C3", "C4", "", "Pz", ""], renames, "it") == ("C4", "C3", "Cz", "Pz", "")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("C3", "OLD=NEW"),
        ("=C3", "OLD=NEW"),
        ("C3=", "OLD=NEW"),
        ("C3=a,c3=b", "twice"),
        ("C9=Cz", "names C9"),
        ("C3=C4", "two channels called C4"),
    ],
)
def test_wrong_renames_are_explained(text, message):
    with pytest.raises(InputError, match=message):
        renamed(["C3", "C4"], parse_renames(text), "it")


def test_a_new_name_gives_the_type_and_markers_take_either_name(tmp_path):
    data = noise(500, 3)
    data[:, 2] = 5 * (np.arange(500) == 40)
    np.savez(tmp_path / "a.npz", X=data.T, sfreq=100)
    names = {"ch1": "C3", "ch2": "HEOG", "ch3": "Trigger"}
    for markers in ("ch3", "Trigger"):
        recording = read_recording(tmp_path / "a.npz", rename=names, markers=markers)
        assert recording.channels == ("C3", "HEOG", "Trigger")
        assert (recording.types, events_of(recording)) == (("eeg", "eog", "stim"), [(40, "5")])
