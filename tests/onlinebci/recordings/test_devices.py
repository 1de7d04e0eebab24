"""Devices' quirks, in small files built to their published layouts."""

import edfio
import numpy as np
import pytest
from scipy.io import savemat

from onlinebci import InputError, read_recording
from tests.support.builders import events_of, noise, typed, write_brainvision

N = 1280
DATA = noise(N, 2)
MARKS = np.isin(np.arange(N), [100]) + 2 * np.isin(np.arange(N), [700])
CUES = [(100, "1"), (700, "2")]


def write_csv(path, header, *columns, encoding="utf-8"):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    path.write_text("\n".join([header, *rows]), encoding)
    return path


def test_emotivs_older_csv(tmp_path):
    names = "COUNTER INTERPOLATED AF3 T7 GYROX SYNC MARKER TIME_STAMP_s TIME_STAMP_ms CQ_AF3"
    title = f"title:a, recorded:01.01.18 12.00.00, sampling:128, labels:{names}, units:emotiv"
    rows, lost = np.arange(N), (np.arange(N) == 9) * 1
    times = rows // 128, rows % 128 * 1000 // 128
    columns = rows % 128, lost, *(DATA + 4200).T, DATA[:, 0], lost, MARKS, *times, 4 - lost
    recording = read_recording(write_csv(tmp_path / "a.csv", title, *columns))
    assert (recording.sfreq, recording.unit, recording.starts) == (128, "uV", (0,))
    assert (typed(recording, "eeg"), events_of(recording)) == (["AF3", "T7"], CUES)


def test_emotivpros_csv_takes_only_the_markers_value(tmp_path):
    header = (
        "title:a, start timestamp:1623658701.49, headset type:INSIGHT, sampling rate:eeg_128;mot_32"
        "\nTimestamp,EEG.AF3,EEG.T7,MarkerIndex,MarkerType,MarkerValueInt,EEG.MarkerHardware"
    )
    index, kind, value = (np.where(MARKS, cell, "") for cell in ("7", "3", MARKS.astype(str)))
    columns = 1.6e9 + np.arange(N) / 128, *DATA.T, index, kind, value, 5 * np.roll(MARKS, 9)
    recording = read_recording(write_csv(tmp_path / "a.csv", header, *columns))
    assert (typed(recording, "eeg"), events_of(recording)) == (["EEG.AF3", "EEG.T7"], CUES)


def test_openvibes_csv_with_several_events_at_one_sample(tmp_path):
    events = np.array([",,", "768:786,0.78:0.78,0:0", "769,5.47,0"])[MARKS]
    header = "Time:128Hz,Epoch,C3,C4,Event Id,Event Date,Event Duration"
    columns = np.arange(N) / 128, np.arange(N) // 32, *DATA.T, events
    recording = read_recording(write_csv(tmp_path / "a.csv", header, *columns))
    assert events_of(recording) == [(100, "768"), (100, "786"), (700, "769")]


@pytest.mark.parametrize("n_cues", [0, 1, 2])
def test_openvibes_matlab_export(tmp_path, n_cues):
    stims = np.array([[3 + 100 / 128, 1, 0], [3 + 700 / 128, 2, 0]])[:n_cues]
    times = 3 + np.arange(N)[:, None] / 128
    variables = {"samples": DATA, "sampleTime": times, "samplingFreq": 128, "stims": stims}
    savemat(tmp_path / "a.mat", variables)
    assert events_of(read_recording(tmp_path / "a.mat")) == CUES[:n_cues]


@pytest.mark.parametrize("row", [0, 1, 600, N - 1])
@pytest.mark.parametrize("cell", ["", "0"])
def test_one_missing_time_stamp_changes_nothing(tmp_path, row, cell):
    times = [cell if at == row else f"{50 + at / 250:.3f}" for at in range(N)]
    recording = read_recording(write_csv(tmp_path / "a.csv", "time,C3,C4", times, *DATA.T))
    assert (recording.sfreq, recording.starts) == (250, (0,))


@pytest.mark.parametrize(
    ("encoding", "word"), [("cp1251", "левая"), ("gbk", "左手"), ("cp932", "左")]
)
def test_a_code_page_is_named_as_a_doubt_until_it_is_given(tmp_path, caplog, encoding, word):
    words = np.where(MARKS == 1, word, "")
    table = write_csv(tmp_path / "a.csv", "C3,C4,marker", *DATA.T, words, encoding=encoding)
    markers = [("Comment", word, 100)]
    header = write_brainvision(
        tmp_path / "a.vhdr", DATA, 128, ["C3", "C4"], markers, "uV", encoding
    )
    for path, label in ((table, word), (header, f"Comment/{word}")):
        caplog.clear()
        assert events_of(read_recording(path, rate=128, encoding=encoding)) == [(100, label)]
        assert "--encoding" not in caplog.text
        read_recording(path, rate=128)
        assert caplog.text.count("--encoding") == 1
    with pytest.raises(InputError, match="--encoding klingon is not known"):
        read_recording(table, encoding="klingon")


def test_an_edf_channels_unit_tells_that_it_is_no_electrode(tmp_path):
    signals = [
        edfio.EdfSignal(DATA[:, 0].astype(float), 128, label=f"X{n}", physical_dimension=unit)
        for n, unit in enumerate(["uV", "deg", "%", "bpm", "mmHg", "m/s^2", "counts"])
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    assert typed(read_recording(tmp_path / "a.edf"), "eeg") == ["X0", "X6"]


def test_a_brainvision_electrode_without_a_position_is_kept(tmp_path):
    path = write_brainvision(tmp_path / "a.vhdr", noise(N, 3), 128, ["C3", "G1", "Photo"])
    path.write_bytes(path.read_bytes() + b"[Coordinates]\nCh1=1,-45,0\nCh2=0,0,0\nCh3=0,0,0\n")
    assert read_recording(path).types == ("eeg", "eeg", "misc")


def motion_sensors():
    rng = np.random.default_rng(0)
    return np.c_[rng.normal([0, 0.6, 0.8], 0.005, (N, 3)), rng.normal(0, 0.5, (N, 3))]


def test_a_unicorn_is_known_by_its_layout(tmp_path):
    data = np.c_[noise(N, 8), motion_sensors(), np.full(N, 80), np.arange(N), np.ones(N)]
    np.savez(tmp_path / "a.npz", X=data.T, sfreq=250)
    assert read_recording(tmp_path / "a.npz").types == ("eeg",) * 8 + ("misc",) * 9


def test_gravity_gives_an_accelerometer_away_and_other_sensors_are_doubted(tmp_path, caplog):
    np.savez(tmp_path / "a.npz", X=np.c_[noise(N, 4), motion_sensors()].T, sfreq=128)
    assert typed(read_recording(tmp_path / "a.npz"), "misc") == ["ch5", "ch6", "ch7"]
    assert "far less in ch8, ch9, ch10" in caplog.text
    assert "--exclude" in caplog.text
