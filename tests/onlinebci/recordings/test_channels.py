import numpy as np
import pytest

from onlinebci import InputError, Recording, read_recording
from onlinebci.recordings.channels import choose_inputs, infer_type
from onlinebci.recordings.naming import find_columns, unique_names
from onlinebci.recordings.units import microvolts_per
from onlinebci.text import spreadsheet_safe
from tests.support.builders import events_of, noise

LABELS = {
    "eeg": ["C3", "Fp1", "T7", "A1", "M2", "EEG 001", "EXG Channel 0", "EEG.AF3", "ch12", "7"],
    "stim": ["Trigger", "TRG", "Trig1", "STI 014", "Status", "Marker0", "label", "eventCode"],
    "eog": ["EOG-left", "HEOG", "vEOG", "EOG:ch01"],
    "emg": ["EMGright"],
    "ecg": ["EKG"],
    "ecog": ["ECOG_RIGHT_0"],
    "misc": ["Timestamp", "t", "EEG.Counter", "AccX", "Gyroscope Z", "Right AUX", "CQ_AF3", "x"],
}


@pytest.mark.parametrize("kind", LABELS)
def test_a_label_tells_the_type_even_if_declared_eeg(kind):
    assert {infer_type(label, "EEG") for label in LABELS[kind]} == {kind}


def test_a_declared_type_is_believed():
    declared = ["VEOG", "TRIG", "ECoG", "PositionX", "REF", None]
    kinds = ["eog", "stim", "ecog", "misc", "misc", "eeg"]
    assert [infer_type("G1", text) for text in declared] == kinds


def test_units():
    units = ["uV", "µV", "μv", "microvolts", "-6", "mV", "Volts", "0", "nV", "", "counts", "mm"]
    assert list(map(microvolts_per, units)) == [1] * 5 + [1e3, 1e6, 1e6, 1e-3] + [None] * 3


def test_names_lose_their_padding_and_stay_apart():
    assert unique_names(["C3..", "", "c3 ", "C3"]) == ("C3", "ch2", "c3-2", "C3-3")


def test_columns_are_found_in_any_case_or_named_as_missing():
    assert find_columns(["cz", "C3"], ["C3..", "Cz.."], "a.edf") == [1, 0]
    with pytest.raises(InputError, match=r"no channel C4 in a\.edf"):
        find_columns(["C3", "C4"], ["C3"], "a.edf")
    with pytest.raises(InputError, match="More than one"):
        find_columns(["C3"], ["C3", "c3"], "the stream")


def test_inputs_are_good_brain_channels_unless_named():
    names, types = ("C3", "Cz", "C4", "EOG", "TRG"), ("eeg", "eeg", "eeg", "eog", "stim")
    recording = Recording(noise(9, 5), 100.0, names, types, bad_channels=("Cz",))
    assert choose_inputs(recording) == ("C3", "C4")
    assert choose_inputs(recording, targets=["c3"]) == ("C4",)
    assert choose_inputs(recording, ["eog", "cz", "C4"], exclude=["C4"]) == ("EOG", "Cz")
    with pytest.raises(InputError, match="--channels"):
        choose_inputs(recording, exclude=["C3", "C4"])


def test_triggers_and_counters_with_innocent_names_are_no_inputs(tmp_path):
    data = noise(5000, 5)
    data[:, 1] = 0
    data[3000:3010, 1], data[4000, 1] = 769, 770
    data[:, 2] = np.arange(5000) % 256
    data[:, 3] = np.arange(5000) / 250
    data[:, 4] = 7  # a dead electrode is still an electrode
    np.savez(tmp_path / "a.npz", X=data.T, sfreq=250)
    recording = read_recording(tmp_path / "a.npz")
    assert recording.types == ("eeg", "stim", "misc", "misc", "eeg")
    assert events_of(recording) == [(3000, "769"), (4000, "770")]


def test_formulas_stay_text():
    names = ["=1+1", " @SUM(A1)", "-1", "p_left"]
    assert list(map(spreadsheet_safe, names)) == ["'=1+1", "' @SUM(A1)", "'-1", "p_left"]


def test_implanted_contacts_are_not_taken_for_sensors():
    labels = ["ACC1", "LOC2", "MOT3", "AccX", "Trigger"]
    assert [infer_type(label, "SEEG") for label in labels] == ["seeg"] * 3 + ["misc", "stim"]


def test_more_sensors_and_ways_to_declare_an_electrode():
    labels = ["DIN1", "VEOU", "POW.AF3.Theta", "hand_x", "gz"]
    assert list(map(infer_type, labels)) == ["stim", "eog", "misc", "misc", "misc"]
    assert {infer_type("C3", declared) for declared in ("Scalp", "float32")} == {"eeg"}


def test_a_railed_electrode_and_an_analog_trigger_give_no_events(tmp_path, caplog):
    data = noise(3000, 3)
    data[:2950, 1] = 187500
    np.savez(tmp_path / "a.npz", X=data.T, sfreq=250, ch_names=["C3", "C4", "TRIG"])
    recording = read_recording(tmp_path / "a.npz")
    assert (recording.types, recording.events) == (("eeg", "eeg", "stim"), ())
    assert "TRIG is analog" in caplog.text
