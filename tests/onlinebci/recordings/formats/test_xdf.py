import gzip

import numpy as np
import pytest
import pyxdf

from onlinebci import InputError, read_recording
from onlinebci.recordings.stream_choice import OUTPUT_SOURCE
from tests.support.builders import events_of, noise, stream, typed, write_xdf

DATA = noise(1000, 2)
STAMPS = 100 + np.arange(1000) / 100


def eeg(stamps=STAMPS, **header):
    return stream("amp", DATA, stamps, rate=100, labels=["C3", "C4"], unit="uV", **header)


def test_markers_of_every_kind_go_to_the_nearest_sample(tmp_path):
    path = write_xdf(
        tmp_path / "a.xdf",
        stream("words", ["left", "", "right"], [51.004, 52, 53.006], offset=50),
        stream("ints", [769], [104]),
        stream("floats", [770.0], [105]),
        stream("pairs", [["a", "b"]], [106]),
        stream("line", [0] * 700 + [5] * 9 + [0] * 291, STAMPS, rate=100, type="Markers"),
        stream("empty", [], []),
        eeg(),
    )
    expected = [(100, "left"), (301, "right"), (400, "769"), (500, "770"), (600, "a,b"), (700, "5")]
    assert events_of(read_recording(path)) == expected
    assert events_of(read_recording(path, markers="ints")) == [(400, "769")]
    with pytest.raises(InputError, match="'words'"):
        read_recording(path, markers="wrods")


def test_a_marker_without_signal_opens_no_trial(tmp_path, caplog):
    stamps = STAMPS + 5 * (np.arange(1000) >= 400)
    cues = stream("cues", ["early", "in gap", "late"], [90, 108, 130])
    recording = read_recording(write_xdf(tmp_path / "a.xdf", eeg(stamps), cues))
    assert recording.starts == (0, 400)
    assert events_of(recording) == [(399, "in gap"), (999, "late")]
    assert "left out 1 events" in caplog.text


def test_motion_capture_becomes_a_target_and_the_signal_is_untouched(tmp_path):
    times = np.r_[101 : 104 : 1 / 30, 106 : 109 : 1 / 30]
    positions = np.c_[times - 100, 2 * (times - 100)]
    hand = stream("hand", positions, times, rate=30, labels=["x", "C3"], type="Mocap")
    recording = read_recording(write_xdf(tmp_path / "a.xdf", hand, eeg()))
    np.testing.assert_array_equal(recording.data[:, :2], DATA)
    assert typed(recording, "misc") == ["x", "hand_C3"]
    np.testing.assert_allclose(recording.data[101:390, 2], STAMPS[101:390] - 100, rtol=1e-6)
    assert np.isnan(recording.data[np.r_[:100, 400:600, 900:1000], 2:]).all()


def test_the_decoders_own_outputs_are_ignored(tmp_path):
    own = {"source_id": OUTPUT_SOURCE + "out"}
    path = write_xdf(
        tmp_path / "a.xdf",
        stream("out-trajectory", DATA[::10], STAMPS[::10], rate=10, labels=["x", "valid"], **own),
        stream("out-decisions", ["left"], [101], **own),
        eeg(),
    )
    recording = read_recording(path)
    assert (recording.channels, recording.events) == (("C3", "C4"), ())


def test_two_amplifiers_of_one_name_must_be_told_apart(tmp_path):
    path = write_xdf(tmp_path / "a.xdf", eeg(hostname="lab1"), eeg(hostname="lab2"))
    with pytest.raises(InputError, match=r"lab1.*lab2.*--stream"):
        read_recording(path)
    assert typed(read_recording(path, stream="host=lab2"), "eeg") == ["C3", "C4"]


def test_a_true_rate_that_differs_is_reported_and_nothing_is_resampled(tmp_path, caplog):
    slow = 100 + np.arange(1000) / 90
    path = write_xdf(tmp_path / "a.xdf", eeg(slow), stream("cues", ["go"], [110]))
    recording = read_recording(path)
    assert (recording.sfreq, recording.starts, recording.n_samples) == (100, (0,), 1000)
    assert events_of(recording) == [(900, "go")]
    assert "show 90 Hz" in caplog.text


def test_a_file_cut_anywhere_gives_its_whole_chunks(tmp_path):
    whole = write_xdf(tmp_path / "a.xdf", eeg()).read_bytes()
    for length in [*range(4000, 5800, 37), *range(len(whole) - 260, len(whole), 3)]:
        (tmp_path / "cut.xdf").write_bytes(whole[:length])
        recording = read_recording(tmp_path / "cut.xdf")
        assert recording.n_samples >= length // 1900 * 100 - 100
        np.testing.assert_array_equal(recording.data, DATA[: recording.n_samples])


def test_a_compressed_file(tmp_path):
    (tmp_path / "a.xdfz").write_bytes(gzip.compress(write_xdf(tmp_path / "a", eeg()).read_bytes()))
    np.testing.assert_array_equal(read_recording(tmp_path / "a.xdfz").data, DATA)


@pytest.mark.parametrize(
    ("name", "starts"),
    [
        ("labrecorder/run-1.xdf", 1),
        ("formats/clock_resets.xdf", 2),
        ("formats/empty_streams.xdf", 1),
        ("formats/minimal.xdf", 1),
    ],
)
def test_real_files_equal_pyxdf(data, name, starts):
    streams, _ = pyxdf.load_xdf(data / name)
    texts = [s["time_series"] for s in streams if isinstance(s["time_series"], list)]
    (signal,) = (s for s in streams if getattr(s["time_series"], "size", 0))
    recording = read_recording(data / name)
    np.testing.assert_array_equal(recording.data, signal["time_series"])
    assert recording.sfreq == float(signal["info"]["nominal_srate"][0])
    assert sorted(e.label for e in recording.events) == sorted(r[0] for t in texts for r in t)
    assert len(recording.starts) == starts


def test_damage_in_the_middle_becomes_a_gap(tmp_path, caplog):
    content = bytearray(write_xdf(tmp_path / "a.xdf", eeg()).read_bytes())
    content[content.index(STAMPS[300].tobytes()) - 3] = 0xFF  # the start of its chunk's count
    (tmp_path / "a.xdf").write_bytes(content)
    recording = read_recording(tmp_path / "a.xdf")
    np.testing.assert_array_equal(recording.data, np.r_[DATA[:300], DATA[400:]])
    assert recording.starts == (0, 300)
    assert "is damaged" in caplog.text


def test_an_irregular_signal_needs_its_name_and_a_rate(tmp_path):
    path = write_xdf(tmp_path / "a.xdf", stream("amp", DATA, STAMPS, type="EEG"))
    with pytest.raises(InputError, match="--stream, from: 'amp'"):
        read_recording(path)
    with pytest.raises(InputError, match="--rate"):
        read_recording(path, stream="amp")
    np.testing.assert_array_equal(read_recording(path, stream="amp", rate=100).data, DATA)


def test_the_one_hot_annotations_of_mne_lsl(tmp_path):
    labels = {"labels": ["left", "right"], "type": "annotations"}
    cues = stream("amp-annotations", [[0, 4.1], [-1.0, 0]], [101, 102], **labels)
    recording = read_recording(write_xdf(tmp_path / "a.xdf", eeg(), cues))
    assert events_of(recording) == [(100, "right"), (200, "left")]


def test_a_clock_that_jumps_back_is_a_fresh_start_unless_run_decoded_through_it(tmp_path, caplog):
    signal = eeg(STAMPS - 50 * (np.arange(1000) >= 400))
    status = stream("out-status", ["{}"], [100], source_id=OUTPUT_SOURCE + "out")
    assert read_recording(write_xdf(tmp_path / "a.xdf", signal)).starts == (0, 400)
    assert read_recording(write_xdf(tmp_path / "b.xdf", signal, status)).starts == (0,)
    assert "jumps back" in caplog.text


def test_a_trigger_line_in_a_stream_of_its_own(tmp_path):
    codes = 1e6 * (np.arange(len(STAMPS)) == 40)
    line = stream("box", codes, STAMPS, rate=100, type="Digital", labels=["Trigger"])
    assert events_of(read_recording(write_xdf(tmp_path / "a.xdf", eeg(), line))) == [
        (40, "1000000")
    ]
