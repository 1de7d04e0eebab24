"""Telling implants from a scalp cap, and `--type`."""

import logging

import numpy as np
import pytest

from onlinebci import InputError, Recording, read_recording
from onlinebci.recordings.writing import write_recording
from tests.support.builders import noise, stream, typed, write_brainvision, write_xdf

CAP = ["Fp1", "Fp2", "F3", "F4", "C3", "Cz", "C4", "T3", "T4", "T5", "T6", "T1", "T2", "O1", "O2"]


def lead(name, count):
    return [name.format(number) for number in range(1, count + 1)]


def read(folder, names, file="session", **options):
    path = write_brainvision(folder / f"{file}.vhdr", noise(300, len(names)), 100, names)
    return read_recording(path, **options)


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("a", {"seeg": lead("POL LA{}", 8) + lead("POL C{}", 4), "emg": ["POL EMG1"]}),
        ("a", {"ecog": lead("EEG G{:02}-Ref", 32), "seeg": lead("A'{}", 6), "misc": ["POL DC01"]}),
        ("a", {"seeg": lead("F{}", 8) + lead("P{}", 8)}),
        ("a", {"seeg": lead("LAH{}", 8) + lead("POL ACC{}", 8), "eeg": [*CAP, "X1"]}),
        ("a", {"seeg": lead("LAH{}", 8) + lead("F{}", 6), "eeg": ["Fz", "Cz", "C3"]}),
        ("a", {"eeg": lead("A{}", 32) + lead("B{}", 32) + lead("EXG{}", 8)}),
        ("a", {"eeg": lead("C{}", 6) + lead("FC{}", 6), "misc": lead("ACC{}", 3)}),
        ("a", {"eeg": lead("E{}", 64)}),
        ("a", {"eeg": lead("EEG {:03}", 8)}),
        ("a", {"eeg": lead("Sensor{}", 8)}),
        ("a", {"eeg": [f"S1_{name}" for name in ["Fz", *lead("F{}", 8), *lead("AF{}", 4)]]}),
        ("a", {"eeg": [f"{name} (uV)" for name in ["Cz", *lead("C{}", 6), *lead("P{}", 8)]]}),
        ("a", {"eeg": lead("1-A{}", 32) + lead("2-A{}", 32)}),
        ("a", {"eeg": lead("L{}", 10) + lead("R{}", 10)}),
        ("a", {"eeg": lead("{}Z", 6) + lead("{}L", 6) + lead("{}R", 6) + lead("{}LA", 4)}),
        ("a", {"eeg": CAP + lead("POL BP{}", 4)}),
        ("a", {"seeg": lead("STN{}", 4), "eeg": CAP}),
        ("a", {"seeg": lead("B'{}", 9) + lead("H{}", 9) + lead("E{}", 9), "eeg": ["Fz", "Cz"]}),
        ("sub-1_eeg", {"eeg": lead("LA{}", 8)}),
        ("sub-1_ieeg", {"seeg": ["C3", "C4", "F7"]}),
        ("patient3 ECoG", {"ecog": lead("ch{}", 8), "eeg": ["Cz", "C3"]}),
    ],
)
def test_contacts_are_told_by_their_names_and_the_files(tmp_path, caplog, file, expected):
    with caplog.at_level(logging.INFO):
        recording = read(tmp_path, [name for names in expected.values() for name in names], file)
    assert {kind: typed(recording, kind) for kind in recording.types} == expected
    assert ("seem implanted" in caplog.text) == bool({"seeg", "ecog"} & set(expected))


def test_a_streams_type_tells_even_if_its_channels_say_eeg(tmp_path):
    channels = "".join(f"<channel><label>C{k}</label><type>EEG</type></channel>" for k in (3, 4))
    header = {"rate": 100, "type": "sEEG", "desc": f"<channels>{channels}</channels>"}
    path = write_xdf(tmp_path / "a.xdf", stream("a", noise(99, 2), np.arange(99) / 100, **header))
    assert read_recording(path).types == ("seeg", "seeg")


@pytest.mark.parametrize("suffix", [".npz", ".xdf"])
def test_the_option_overrules_and_its_types_and_the_coordinates_are_kept(tmp_path, suffix):
    names = [*lead("POL G{}", 4), *lead("LA{}", 4), "X1", "Trigger"]
    (tmp_path / "sub-1_space-ACPC_electrodes.tsv").write_text(
        "name\tx\ty\tz\nG1\t1\t2\t3.5\nG2\tn/a\tn/a\tn/a\n"
    )
    given = read(tmp_path, names, "sub-1_task-a_ieeg", type=["ecog:g*", "eeg", "emg:X1,LA4"])
    assert given.types == ("ecog",) * 4 + ("eeg",) * 3 + ("emg", "emg", "stim")
    assert given.coordinates == {"POL G1": (1, 2, 3.5)}
    write_recording(given, tmp_path / f"ieeg{suffix}")
    again = read_recording(tmp_path / f"ieeg{suffix}")
    assert (again.types, again.coordinates) == (given.types, given.coordinates)


def test_types_that_a_program_states_are_not_second_guessed():
    made = Recording.from_arrays(noise(99, 8), 100, lead("LA{}", 8), types=["eeg"] * 8)
    assert set(made.types) == {"eeg"}


@pytest.mark.parametrize(("option", "words"), [("depth", "kinds are"), ("seeg:Q*", "no channel")])
def test_a_wrong_option_is_refused(tmp_path, option, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, CAP, type=option)
