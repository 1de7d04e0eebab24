"""EDF, BDF, GDF, BrainVision, FIF and EEGLAB, and the side files of BIDS."""

import edfio
import mne
import numpy as np
import pytest
from scipy.io import savemat

from onlinebci import InputError, read_recording
from onlinebci.recordings.channels import choose_inputs
from onlinebci.recordings.reading import as_recording
from onlinebci.recordings.writing import write_recording
from tests.support.builders import events_of, noise, typed, write_brainvision

DATA = noise(1000, 3)
NAMES = ["C3", "Cz", "C4"]


def write_edf(path, signals, annotations=()):
    """`signals` are (label, unit, values), of ten seconds each."""
    edfio.Edf(
        [
            edfio.EdfSignal(
                np.array(values, float), len(values) / 10, label=label, physical_dimension=unit
            )
            for label, unit, values in signals
        ],
        annotations=[edfio.EdfAnnotation(onset, 0.5, text) for onset, text in annotations],
    ).write(path)
    return path


def test_edf_is_scaled_channel_by_channel(tmp_path, caplog):
    c3, cz, c4 = DATA.T
    signals = [("C3..", "uv", c3), ("Cz", "mV", cz / 1000), ("C4", "", c4), ("Pz", "mV", c3)]
    path = write_edf(tmp_path / "A.EDF", [*signals, ("Wrist", "mm", cz)], [(2.5, "é")])
    recording = read_recording(path)
    np.testing.assert_allclose(recording.data[:, [0, 1, 2, 4]], DATA[:, [0, 1, 2, 1]], atol=0.02)
    assert typed(recording, "eeg") == [*NAMES, "Pz"]
    assert events_of(recording) == [(250, "é")]
    assert "no voltage unit for C4" in caplog.text
    assert "size of Pz" in caplog.text
    assert "declared as millivolts" in caplog.text
    np.testing.assert_allclose(read_recording(path, unit="uV").data[:, 3], c3, atol=0.02)


def test_edf_with_a_slower_channel_equals_mne(tmp_path):
    path = write_edf(tmp_path / "a.edf", [("C3", "uV", DATA[:, 0]), ("C4", "uV", DATA[::4, 1])])
    expected = mne.io.read_raw_edf(path, preload=True).get_data().T * 1e6
    np.testing.assert_allclose(read_recording(path).data, expected, rtol=1e-6)


def test_a_pause_in_edf_is_a_gap_and_later_events_follow_their_samples(tmp_path):
    path = write_edf(tmp_path / "a.edf", [("C3", "uV", DATA[:, 0])], [(1.5, "a"), (7.5, "b")])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+7.5\x15", b"+9.5\x15")
    content = content.replace(b"+8\x14\x14\0\0", b"+10\x14\x14\0")
    content = content.replace(b"+9\x14\x14\0\0", b"+11\x14\x14\0").replace(b"+7\x14", b"+9\x14")
    path.write_bytes(content)
    recording = read_recording(path)
    assert recording.starts == (0, 700)
    assert events_of(recording) == [(150, "a"), (750, "b")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_brainvision_in_any_encoding_even_renamed(tmp_path, encoding):
    markers = [("Stimulus", "S  1", 10), ("New Segment", "", 500), ("Comment", "é", 600)]
    write_brainvision(tmp_path / "a.vhdr", DATA, 100, ["C3", "Cz", "Réf"], markers, "µV", encoding)
    for file in list(tmp_path.iterdir()):
        file.rename(tmp_path / f"Zoë 100%{file.suffix.upper()}")
    recording = read_recording(tmp_path / "Zoë 100%.EEG")
    np.testing.assert_allclose(recording.data, DATA, rtol=1e-6)
    assert (recording.channels[2], recording.unit, recording.starts) == ("Réf", "uV", (0, 500))
    assert {(10, "Stimulus/S  1"), (600, "Comment/é")} <= set(events_of(recording))


def test_brainvision_without_its_markers_is_refused(tmp_path):
    write_brainvision(tmp_path / "a.vhdr", DATA, 100, NAMES).with_suffix(".vmrk").unlink()
    with pytest.raises(InputError, match=r"needs the file a\.vmrk"):
        read_recording(tmp_path / "a.vhdr")


@pytest.fixture
def raw():
    info = mne.create_info([*NAMES, "STI 014"], 100, ["eeg", "eeg", "misc", "stim"])
    info["bads"] = ["Cz"]
    codes = np.zeros(1000)
    codes[[200, 201, 600]] = 1, 1, 2
    raw = mne.io.RawArray(np.c_[DATA * [1e-6, 1e-6, 1], codes].T, info, first_samp=77)
    return raw.set_annotations(mne.Annotations([1.0], [0.5], ["note"]))


def test_raw_from_memory_and_from_fif(tmp_path, raw):
    raw.save(tmp_path / "a_raw.fif")
    for source in (raw, (tmp_path / "a_raw.fif").rename(tmp_path / "A.FIF")):
        recording = as_recording(source)
        np.testing.assert_allclose(recording.data[:, :3], DATA, rtol=1e-6)
        assert events_of(recording) == [(100, "note"), (200, "1"), (600, "2")]
        assert choose_inputs(recording) == ("C3",)


def test_epochs_from_memory_and_from_fif(tmp_path, raw):
    epochs = mne.Epochs(raw, mne.find_events(raw), {"left": 1, "right": 2}, 0, 0.99, baseline=None)
    epochs.save(tmp_path / "a-epo.fif")
    for source in (epochs, tmp_path / "a-epo.fif"):
        recording = as_recording(source)
        np.testing.assert_allclose(recording.data[100:, :3], DATA[600:700], rtol=1e-6)
        assert recording.stored_trials
        assert events_of(recording) == [(0, "left"), (100, "right")]


def test_continuous_eeglab(tmp_path):
    events = [("769", 11.0, 0.0), ("boundary", 500.5, 0.0)]
    fields = {"nbchan": 3, "pnts": 1000, "trials": 1, "srate": 100.0, "xmin": 0.0, "data": DATA.T}
    fields["chanlocs"] = np.array([(name,) for name in NAMES], [("labels", "O")])
    fields["event"] = np.array(events, [("type", "O"), ("latency", "O"), ("duration", "O")])
    savemat(tmp_path / "a.SET", {"EEG": fields}, appendmat=False)
    recording = read_recording(tmp_path / "a.SET")
    np.testing.assert_allclose(recording.data, DATA, rtol=1e-6)
    assert (events_of(recording)[0], len(recording.starts)) == ((10, "769"), 2)


def test_bids_side_files_overrule_the_recording(tmp_path):
    folder = tmp_path / "sub-1" / "eeg"
    folder.mkdir(parents=True)
    path = folder / "sub-1_task-mi_eeg.vhdr"
    write_brainvision(path, DATA, 100, NAMES, [("Stimulus", "S  1", 10)])
    (tmp_path / "dataset_description.json").write_text("{}")
    (tmp_path / "task-mi_eeg.json").write_text('{"PowerLineFrequency": 60}')
    (folder / "sub-1_task-rest_events.tsv").write_text("onset\ttrial_type\n1\tother task\n")
    (folder / "sub-1_task-mi_events.tsv").write_text(
        "Onset;duration;trial_type;value;\n0,1;4;left;1;\n\n5;n/a;n/a;2.0;\n", "utf-16"
    )
    (folder / "sub-1_task-mi_channels.tsv").write_text(
        "name\ttype\tstatus\nC4\tVEOG\tgood\nCZ\tEEG\tbad\nC3\tECOG\tgood\n"
    )
    recording = read_recording(path)
    assert (recording.types, recording.bad_channels) == (("ecog", "eeg", "eog"), ("Cz",))
    assert (events_of(recording), recording.mains) == ([(10, "left"), (500, "2")], 60)
    assert events_of(read_recording(path, markers="value")) == [(10, "1"), (500, "2")]


def test_withheld_graz_labels_come_from_a_folder(tmp_path):
    annotations = [(1, "768"), (2, "783"), (6, "783")]
    path = write_edf(tmp_path / "B0104E.edf", [("C3", "uV", DATA[:, 0])], annotations)
    (tmp_path / "truth").mkdir()
    savemat(tmp_path / "truth" / "B0104E.mat", {"classlabel": [[2], [1]]})
    recording = read_recording(path, labels=tmp_path / "truth")
    assert events_of(recording) == [(100, "768"), (200, "770"), (600, "769")]


@pytest.mark.parametrize(
    "suffix",
    [".edf", ".bdf", ".gdf", ".vhdr", ".fif", ".set", ".xdf", ".mat", ".npz", ".csv", ".doc"],
)
@pytest.mark.parametrize("content", [b"", b"something else\n" * 40])
def test_a_file_of_another_kind_is_refused_in_one_line(tmp_path, suffix, content):
    (tmp_path / f"a{suffix}").write_bytes(content)
    with pytest.raises(InputError, match=rf"^.*a\{suffix}.*$"):
        read_recording(tmp_path / f"a{suffix}")


@pytest.mark.parametrize(
    "name",
    [
        "physionet/S001R04.edf",
        "formats/bv_dig_raw.fif",
        "formats/test_1ch.gdf",
        "formats/test_NO.vhdr",
        "formats/test_bdf_stim_channel.bdf",
    ],
)
def test_real_files_equal_mne(data, name):
    raw, recording = mne.io.read_raw(data / name), read_recording(data / name)
    eeg = mne.pick_types(raw.info, eeg=True)
    np.testing.assert_allclose(recording.data[:, eeg], raw.get_data(eeg).T * 1e6, rtol=1e-6)
    assert recording.sfreq == raw.info["sfreq"]
    if "stim" in raw:
        expected = [(sample, str(code)) for sample, _, code in mne.find_events(raw)]
    else:
        onsets = raw.time_as_index(raw.annotations.onset, use_rounding=True)
        expected = list(zip(onsets, raw.annotations.description, strict=True))
    assert events_of(recording) == expected


@pytest.mark.filterwarnings("ignore:At least one epoch")
def test_real_eeglab_epochs_equal_mne(data):
    path = data / "formats/test_epochs_onefile.set"
    expected = np.hstack(mne.read_epochs_eeglab(path).get_data()).T * 1e6
    np.testing.assert_allclose(read_recording(path).data, expected, rtol=1e-6)


@pytest.mark.parametrize(("name", "rate"), [("Trigger", 100), ("Marker", 100), ("Marker", 40)])
def test_an_edf_trigger_that_is_scaled_or_slower_gives_its_codes(tmp_path, name, rate):
    codes = np.repeat([0.0, 1, 0, 2, 0], rate)
    signals = [
        edfio.EdfSignal(noise(500, 1)[:, 0].astype(float), 100, label="C3"),
        edfio.EdfSignal(codes, rate, label=name, physical_range=(-100, 100)),
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    assert events_of(read_recording(tmp_path / "a.edf")) == [(100, "1"), (300, "2")]


def test_epochs_keep_their_time_zero_through_files_and_new_labels(tmp_path, raw, caplog):
    mne.Epochs(raw, mne.find_events(raw), tmin=-0.3, tmax=0.69).save(tmp_path / "a-epo.fif")
    (tmp_path / "y.txt").write_text("up down")
    recording = read_recording(tmp_path / "a-epo.fif", labels=tmp_path / "y.txt")
    for name in ("a.npz", "a.xdf"):
        write_recording(recording, tmp_path / name)
        again = read_recording(tmp_path / name)
        assert (again.starts, again.stored_trials) == ((0, 100), True)
        assert events_of(again) == [(30, "up"), (130, "down")]
    late = mne.Epochs(raw, mne.find_events(raw), tmin=0.5, tmax=0.99, baseline=None)
    assert events_of(as_recording(late)) == [(0, "1"), (50, "2")]
    assert "tmin = 0.5 s" in caplog.text
