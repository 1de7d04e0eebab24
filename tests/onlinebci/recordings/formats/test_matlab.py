import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat

from onlinebci import InputError, read_recording
from tests.support.builders import events_of, noise, typed


def saved(path, **variables):
    savemat(path, variables)
    return path


def cell(*items):
    array = np.empty((len(items), 1), object)
    for row, item in enumerate(items):
        array[row, 0] = item
    return array


def test_competition_3_set_1_with_its_test_labels_apart(tmp_path):
    trials = noise(2 * 64, 3000).reshape(2, 64, 3000)
    train = read_recording(saved(tmp_path / "train.mat", X=trials, Y=[[-1.0], [1.0]]))
    np.testing.assert_array_equal(train.data[3000:], trials[1].T)
    assert (train.sfreq, train.unit, events_of(train)) == (1000, "uV", [(0, "-1"), (3000, "1")])
    (tmp_path / "truth.txt").write_text("  1.0000000e+00\n -1.0000000e+00\n", "utf-16")
    test = read_recording(saved(tmp_path / "test.mat", X=trials), labels=tmp_path / "truth.txt")
    assert events_of(test) == [(0, "1"), (3000, "-1")]


def test_competition_4_fingers_have_the_same_names_in_both_parts(tmp_path):
    ecog, glove = noise(900, 8), noise(900, 5, seed=1)
    parts = {"train_data": ecog[:600], "train_dg": glove[:600], "test_data": ecog[600:]}
    path = saved(tmp_path / "sub1_comp.mat", **parts)
    truth = saved(tmp_path / "sub1_testlabels.mat", test_dg=glove[600:])
    train, test = read_recording(path), read_recording(path, variable="test_data", labels=truth)
    np.testing.assert_array_equal(np.r_[train.data, test.data], np.c_[ecog, glove])
    assert typed(train, "misc") == typed(test, "misc") == ["dg1", "dg2", "dg3", "dg4", "dg5"]
    assert test.sfreq == 1000


def test_the_berlin_layout(tmp_path):
    counts = (noise(900, 2) * 10).astype(np.int16)
    markers, about = {"pos": [1, 301], "y": [1, -1]}, {"fs": 100, "clab": cell("C3", "EOGv")}
    recording = read_recording(saved(tmp_path / "a.mat", cnt=counts, mrk=markers, nfo=about))
    np.testing.assert_allclose(recording.data, counts / 10, rtol=1e-6)
    assert (recording.sfreq, recording.types) == (100, ("eeg", "eog"))
    assert events_of(recording) == [(0, "1"), (300, "-1")]


def test_one_of_several_runs_in_a_cell(tmp_path):
    runs = [{"X": noise(500, 3, n), "trial": [11, 201], "y": [n, 9], "fs": 250} for n in (1, 2)]
    path = saved(tmp_path / "a.mat", data=cell(*runs))
    with pytest.raises(InputError, match=r"--variable.*data\.1\.X \(500, 3\), "):
        read_recording(path)
    recording = read_recording(path, variable="data.2.X")
    np.testing.assert_array_equal(recording.data, runs[1]["X"])
    assert events_of(recording) == [(10, "2"), (200, "9")]


def test_what_a_file_leaves_open_is_asked_for(tmp_path, caplog):
    trials = noise(4 * 4, 50).reshape(4, 4, 50) * 1e-6
    path = saved(tmp_path / "a.mat", eeg=trials, side=cell("l", "r", "l", "r"))
    options = {"labels": "side"}
    for option, value in (("axes", "channels,trials,samples"), ("rate", 100)):
        with pytest.raises(InputError, match=f"--{option}"):
            read_recording(path, **options)
        options[option] = value
    assert read_recording(path, **options).unit == "unknown"
    assert "Probably volts" in caplog.text
    recording = read_recording(path, unit="V", **options)
    np.testing.assert_allclose(recording.data[50:100], trials[:, 1].T * 1e6, rtol=1e-6)
    assert events_of(recording)[1] == (50, "r")


def test_labels_of_the_wrong_number_are_refused(tmp_path):
    path = saved(tmp_path / "a.mat", X=noise(6, 99).reshape(3, 2, 99), y=[1, 2], fs=100)
    with pytest.raises(InputError, match=r"\(2,\), for 3 trials"):
        read_recording(path, axes="trials,channels,samples")


def test_version_7_3(tmp_path):
    trials = noise(200 * 2, 3).reshape(200, 2, 3).astype(float)
    with h5py.File(tmp_path / "a.MAT", "w", userblock_size=512) as file:
        for name, value in {"data": trials, "label": [[1.0, 2.0, 1.0]], "Fs": [[128.0]]}.items():
            file[name] = np.transpose(value)
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "a.MAT").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    recording = read_recording(tmp_path / "a.MAT")
    np.testing.assert_array_equal(recording.data[200:400], trials[:, :, 1])
    assert (recording.sfreq, events_of(recording)[1]) == (128, (200, "2"))


def test_neurotycho_with_motion(tmp_path):
    ecog, times = noise(2000, 11).astype(np.int16), np.arange(1, 2001) / 1000
    for number, values in enumerate(ecog.T, start=1):
        saved(tmp_path / f"ECoG_ch{number}.mat", **{f"ECoGData_ch{number}": values})
    saved(tmp_path / "ECoG_time.mat", ECoGTime=times)
    frames = np.arange(180) / 119.88
    markers = [np.outer(frames, [1, 2, 3]) + number for number in range(6)]
    saved(tmp_path / "Motion.mat", MotionData=cell(*markers), MotionTime=frames)
    recording = read_recording(tmp_path)
    np.testing.assert_array_equal(recording.data[:, :11], ecog)
    wrist = recording.data[:, recording.channels.index("LWRI_y")]
    np.testing.assert_allclose(wrist[:1490], 2 * times[:1490] + 2, rtol=1e-6)
    assert np.isnan(wrist[1500:]).all()
    assert (recording.sfreq, len(typed(recording, "misc"))) == (1000, 18)


def test_real_files_equal_scipy(data):
    graz = read_recording(data / "graz-2b/B0101T.mat", rate=250)
    expected = loadmat(data / "graz-2b/B0101T.mat")
    np.testing.assert_allclose(graz.data[1000:2000], expected["data"][:, :, 1], rtol=1e-6)
    assert [int(event.label) for event in graz.events] == list(expected["label"].ravel())
    monkey = read_recording(data / "neurotycho")
    expected = loadmat(data / "neurotycho/ECoG_ch10.mat")
    np.testing.assert_array_equal(monkey.data[:, 9], expected["ECoGData_ch10"].ravel())


def test_a_signal_called_y_with_its_trigger(tmp_path):
    signal, trigger = noise(900, 4), np.arange(900) % 500 == 3
    recording = read_recording(saved(tmp_path / "a.mat", y=signal, trig=trigger * 1, fs=250))
    np.testing.assert_array_equal(recording.data[:, :4], signal)
    assert (recording.types, events_of(recording)[1]) == (("eeg",) * 4 + ("stim",), (503, "1"))


def test_fieldtrip_trials_whose_labels_are_channel_names(tmp_path):
    trials = noise(3 * 2, 50).reshape(3, 2, 50)
    data = {"trial": cell(*trials), "label": cell("C3", "EOG"), "trialinfo": [7, 8, 7]}
    recording = read_recording(saved(tmp_path / "a.mat", data=data | {"fsample": 100}))
    np.testing.assert_array_equal(recording.data[50:100], trials[1].T)
    assert (recording.channels, events_of(recording)[1]) == (("C3", "EOG"), (50, "8"))


def test_a_trial_number_for_each_sample_is_no_list_of_cues(tmp_path):
    trial = np.arange(900) // 300 + 1
    path = saved(tmp_path / "a.mat", eeg=noise(900, 4), trial=trial, label=trial + 4, fs=100)
    assert events_of(read_recording(path)) == [(0, "5"), (300, "6"), (600, "7")]


def test_a_unit_for_each_channel_and_a_withheld_label(tmp_path):
    signal, markers = noise(900, 2), {"pos": [1, 301], "y": [1, np.nan]}
    path = saved(tmp_path / "a.mat", X=signal, units=cell("mV", "uV"), mrk=markers, fs=100)
    recording = read_recording(path)
    np.testing.assert_allclose(recording.data, signal * [1000, 1], rtol=1e-6)
    assert events_of(recording) == [(0, "1")]
