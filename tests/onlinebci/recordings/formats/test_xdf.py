import gzip

import numpy as np
import pytest
import pyxdf

from onlinebci import InputError, read_recording
from onlinebci.recordings.stream_choice import OUTPUT_SOURCE
from onlinebci.recordings.writing import write_recording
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
    path = write_xdf(tmp_path / "a.xdf", eeg(), line)
    for markers in (None, "box", "Trigger", "id=2"):
        assert events_of(read_recording(path, markers=markers)) == [(40, "1000000")]


@pytest.mark.parametrize("kind", ["Mocap", "Markers", ""])
def test_an_irregular_tracker_is_a_target_and_its_short_dropout_is_missing(tmp_path, kind):
    times = 100 + np.cumsum(np.random.default_rng(0).uniform(0.01, 0.02, 700))
    times = times[(times < 105) | (times > 105.09)]
    values = np.round(1000 * (times - 100)).astype(int) if kind == "" else 1000 * (times - 100)
    hand = stream("hand", values, times, labels=["grip"], type=kind)
    recording = read_recording(write_xdf(tmp_path / "a.xdf", eeg(), hand))
    assert (recording.channels[2:], recording.events) == (("grip",), ())
    kept = np.r_[5:497, 512:1000]
    np.testing.assert_allclose(recording.data[kept, 2], 10 * kept, atol=0.51)
    assert np.isnan(recording.data[501:509, 2]).all()


def test_a_tracker_that_was_restarted_is_one_target(tmp_path):
    parts = [
        stream("hand", STAMPS[part], STAMPS[part], rate=20, labels=["x"], type="Position")
        for part in (slice(0, 400, 5), slice(600, None, 5))
    ]
    recording = read_recording(write_xdf(tmp_path / "a.xdf", eeg(type="Data"), *parts))
    assert recording.channels == ("C3", "C4", "x")
    np.testing.assert_allclose(recording.data[[200, 500, 800], 2], [102, np.nan, 108])


def test_twins_are_chosen_by_id_and_an_empty_twin_is_no_rival(tmp_path):
    cues = stream("cues", [], []), stream("cues", ["go"], [102])
    path = write_xdf(tmp_path / "a.xdf", eeg(), eeg(STAMPS + 1), *cues)
    with pytest.raises(InputError, match=r"id=1.*id=2.*--stream id="):
        read_recording(path)
    assert events_of(read_recording(path, stream="id=2", markers="cues")) == [(100, "go")]


def test_markers_on_another_clock_are_refused_by_name(tmp_path, caplog):
    path = write_xdf(tmp_path / "a.xdf", eeg(), stream("cues", ["a", "b"], [9001, 9005]))
    assert not read_recording(path).events
    assert "'cues'" in caplog.text
    assert "different clocks" in caplog.text
    with pytest.raises(InputError, match="'cues'"):
        read_recording(path, markers="cues")


def test_two_streams_in_unix_time_are_aligned_without_lsls_offsets(tmp_path):
    cues = stream("cues", ["go"], [1.7e9 + 103], offset=5000)
    path = write_xdf(tmp_path / "a.xdf", eeg(STAMPS + 1.7e9), cues)
    assert events_of(read_recording(path)) == [(300, "go")]


def test_a_marker_with_an_empty_or_a_time_channel_is_its_one_value(tmp_path):
    names = ["MarkerTime", "MarkerValue", "CurrentTime"]
    timed = stream("emotiv", [[5.5, 2, 5.6]], [102], labels=names)
    path = write_xdf(tmp_path / "a.xdf", eeg(), stream("cues", [["left", ""]], [101]), timed)
    assert events_of(read_recording(path)) == [(100, "left"), (200, "2")]


def test_pyxdf_leaves_the_stamps_that_we_write_where_they_are(tmp_path):
    stamps = STAMPS + 0.5 * (np.arange(1000) >= 400)
    recorded = write_xdf(tmp_path / "a.xdf", eeg(stamps))
    np.testing.assert_allclose(pyxdf.load_xdf(recorded)[0][0]["time_stamps"], stamps, atol=1e-6)
    np.savez(tmp_path / "a.npz", X=DATA.reshape(5, 2, 200), y=list("ababa"), sfreq=100)
    write_recording(read_recording(tmp_path / "a.npz"), tmp_path / "b.xdf")
    (signal, cues), _ = pyxdf.load_xdf(tmp_path / "b.xdf")
    np.testing.assert_allclose(signal["time_stamps"][::200], cues["time_stamps"], atol=1e-6)
    assert signal["info"]["effective_srate"] == pytest.approx(100)
