"""Text files, as people save them and as devices write them."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from onlinebci import InputError, read_recording
from tests.support.builders import assert_same, events_of, noise, typed

DATA = noise(300, 3)
MUSE = ["TP9", "AF7", "AF8", "TP10"]
CUES = {10: "gauche é", 150: "switch,3,1,2", 200: "0"}
ROWS = [["time", "C3 (µV)", "Cz (µV)", "C4 (µV)", "Marker"]] + [
    [f"{n / 100:.2f}", *(f"{value:.2f}" for value in row), CUES.get(n, "")]
    for n, row in enumerate(DATA)
]


def table(rows, delimiter=",", decimal="."):
    def written(cell):
        cell = str(cell).replace(".", decimal)
        return f'"{cell}"' if delimiter in cell else cell

    return "".join(delimiter.join(map(written, row)) + "\n" for row in rows)


def read(folder, text, name="a.csv", **options):
    (folder / name).write_text(text, encoding="utf-8")
    return read_recording(folder / name, **options)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("données du sujet")


@pytest.fixture(scope="module")
def clean(folder):
    return read(folder, table(ROWS))


def test_a_clean_table(clean):
    np.testing.assert_array_equal(clean.data[:, 1:], DATA)
    assert (clean.sfreq, clean.unit, typed(clean, "eeg")) == (100, "uV", ["C3", "Cz", "C4"])
    assert events_of(clean) == list(CUES.items())


@settings(max_examples=120)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    delimiter=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    above=st.lists(st.sampled_from([["Sujet Zoë"], ["Run", "2"], ["# note"], [], [""] * 5])),
    between=st.sampled_from([[], [[]], [[""] * 5], [["% pause"]]]),
    padding=st.sampled_from([[], [""]]),
    name=st.sampled_from(["a.csv", "A B.CSV", "é.Tsv", "a.TXT"]),
)
def test_any_way_of_saving_gives_the_same(
    folder, clean, encoding, newline, delimiter, decimal, above, between, padding, name
):
    rows = [row + padding for row in [*above, *ROWS[:99], *between, *ROWS[99:], *between]]
    (folder / name).write_text(table(rows, delimiter, decimal), encoding, newline=newline)
    assert_same(read_recording(folder / name), clean)


@settings(max_examples=200)
@given(st.integers(1, 300), st.integers(1, 3), st.text(',;\t"#% x_-é\0', min_size=1, max_size=3))
def test_a_damaged_cell_is_refused_or_read_right(folder, clean, line, column, junk):
    lines = [",".join(row) for row in ROWS]
    lines[151] = table([ROWS[151]]).strip()
    lines[line] = lines[line].replace(f",{ROWS[line][column]},", f",{ROWS[line][column]}{junk},")
    with suppress(InputError):
        np.testing.assert_array_equal(read(folder, "\n".join(lines)).data, clean.data)


@settings(max_examples=200)
@given(st.data())
def test_any_damage_is_refused_or_leaves_the_other_rows_right(folder, data):
    content = bytearray(table(ROWS).encode())
    at = data.draw(st.integers(0, len(content)))
    content[at : at + data.draw(st.integers(0, 5))] = data.draw(st.binary(max_size=5))
    (folder / "damaged.csv").write_bytes(content)
    with suppress(InputError):
        rows = {tuple(row[-3:]) for row in read_recording(folder / "damaged.csv").data}
        assert len(rows & set(map(tuple, DATA))) >= len(DATA) - 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("C3,C4\n1.5,2\n3,4\n", "--rate"),
        ("time,C3\n0,1.5\n4,2\n8,1\n", "--rate"),
        ("C3,C4\n1.5,2\n3,oops\n5,6\n7,8\n", "Line 3 .* 'oops'"),
        ("C3,C4\n1.5,2\n3\n5,6\n7,8\n", "Line 3 .* 1 columns"),
        ("C3,C4\n1,5,2,5\n3,5,4,5\n", "names 2 columns but has 4"),
        ("C3\tC4\n1,234\t2\n3\t4,567\n", "decimals or thousands"),
        ("C3;C4\n1,5;2,5\n1.234;4,5\n", "Line 3 .* '1.234'"),
    ],
)
def test_what_is_unclear_is_named(folder, text, message):
    with pytest.raises(InputError, match=message):
        read(folder, text)


def test_grouped_digits_missing_cells_and_an_unfinished_line(folder, caplog):
    text = "# Sampling rate: 250 Hz\nC3;C4\nmV;mV\n1.234,5;\n2.000;NaN\n3,25;1\n4;2\n5"
    recording = read(folder, text)
    expected = np.array([[1234.5, np.nan], [2000, np.nan], [3.25, 1], [4, 2]]) * 1000
    np.testing.assert_array_equal(recording.data, expected)
    assert recording.sfreq == 250
    assert "line 8" in caplog.text


@pytest.mark.parametrize(
    ("header", "names"),
    [("", ("ch1", "ch2", "ch3")), ("# a b c\n", ("a", "b", "c")), ("1 2 3\n", ("1", "2", "3"))],
)
def test_columns_apart_by_spaces(folder, header, names):
    text = header + "".join(f"{a:9.2f}{b:9.2f}{c:9.2f}\n" for a, b, c in DATA)
    recording = read(folder, text, rate=100)
    np.testing.assert_array_equal(recording.data, DATA)
    assert recording.channels == names


def test_a_time_column_in_milliseconds_gives_the_rate_and_the_gaps(folder):
    times = np.arange(300) * 4 + 3000 * (np.arange(300) >= 200)
    recording = read(folder, table([["Time (ms)", "C3"], *zip(times, DATA[:, 0], strict=True)]))
    assert (recording.sfreq, recording.starts) == (250, (0, 200))


def test_a_named_column_of_states_counts_zero_as_one(folder):
    text = table([["C3", "eyes"], *zip(DATA[:, 0], np.repeat([0, 1, 0], 100), strict=True)])
    recording = read(folder, text, rate=100, markers="Eyes")
    assert events_of(recording) == [(0, "0"), (100, "1"), (200, "0")]


def device_rows(n_eeg, n_other, sfreq):
    """Index, EEG and other sensors; and Unix times, which arrive in bunches of six."""
    eeg = noise(3000, n_eeg)
    times = 1.7e9 + np.arange(3000) // 6 * 6 / sfreq
    rows = [[n % 256, *eeg[n], *others] for n, others in enumerate(noise(3000, n_other, seed=1))]
    return eeg, rows, times


def clock(time):
    return f"{time // 3600 % 24:02.0f}:{time // 60 % 60:02.0f}:{time % 60:06.3f}"


def brain(recording):
    return recording.data[:, [kind == "eeg" for kind in recording.types]]


@pytest.mark.parametrize("n_times", [0, 1, 2])
def test_openbci_before_version_5(folder, n_times):
    eeg, rows, times = device_rows(4, 3, 200)
    rows = [row + [clock(t), int(t * 1000)][:n_times] for row, t in zip(rows, times, strict=True)]
    head = "%OpenBCI Raw EEG Data\n%Sample Rate = 200.0 Hz\n%First Column = SampleIndex\n"
    recording = read(folder, head + table(rows, ", "), "OpenBCI-RAW.txt")
    np.testing.assert_array_equal(brain(recording), eeg)
    assert (recording.sfreq, recording.unit, recording.starts) == (200, "uV", (0,))


@pytest.mark.parametrize(("n_eeg", "n_other", "sfreq"), [(8, 13, 250), (16, 13, 125), (4, 1, 256)])
def test_brainflow(folder, n_eeg, n_other, sfreq):
    eeg, rows, times = device_rows(n_eeg, n_other, sfreq)
    rows = [[*row, times[n], 3.0 * (n == 70)] for n, row in enumerate(rows)]
    recording = read(folder, table(rows, "\t"))
    np.testing.assert_array_equal(brain(recording), eeg)
    assert (recording.sfreq, recording.unit, events_of(recording)) == (sfreq, "uV", [(70, "3")])


@pytest.mark.parametrize("n_other", [0, 1])
def test_a_brainflow_board_with_the_columns_of_a_muse_does_not_get_its_electrodes(folder, n_other):
    _, rows, times = device_rows(4, n_other, 250)
    with pytest.raises(InputError, match="add a first line that names them"):
        read(folder, table([[*row, times[n], 0] for n, row in enumerate(rows)], "\t"))


def test_muselsl(folder):
    header = ["timestamps", *MUSE, "Right AUX", "Marker0"]
    values = noise(2000, 5)
    rows = [[f"{1.7e9 + n / 256:.3f}", *row, 2 * (n == 9)] for n, row in enumerate(values)]
    recording = read(folder, table([header, *rows]))
    np.testing.assert_array_equal(brain(recording), values[:, :4])
    assert (recording.sfreq, recording.unit, events_of(recording)) == (256, "uV", [(9, "2")])


def test_mind_monitor(folder):
    eeg, rows, times = device_rows(4, 1, 256)
    header = ["TimeStamp", "Alpha_TP9", *(f"RAW_{name}" for name in MUSE), "HSI_TP9", "Elements"]
    rows = [[f"2024-01-31 {clock(t)}", *row] for row, t in zip(rows, times, strict=True)]
    for at, label in ((50, "/Marker/1"), (0, "/muse/event/connected")):
        rows.insert(at, [rows[at][0], *[""] * 6, label])
    recording = read(folder, table([header, *rows]))
    np.testing.assert_array_equal(brain(recording), eeg)
    assert (recording.sfreq, typed(recording, "eeg")) == (256, MUSE)
    assert events_of(recording) == [(0, "/muse/event/connected"), (50, "/Marker/1")]


def test_a_real_openbci_file_equals_numpy(data):
    path = data / "formats/openbci-gui-v6.txt"
    expected = np.loadtxt(path, np.float32, delimiter=",", skiprows=5, usecols=range(1, 9))
    recording = read_recording(path)
    np.testing.assert_array_equal(brain(recording), expected)
    assert (recording.sfreq, recording.starts) == (250, (0,))


@pytest.mark.parametrize(("n_aux", "decimal"), [(0, "."), (5, "."), (3, ",")])
def test_early_openbci_with_any_sensors_and_in_any_locale(folder, n_aux, decimal):
    eeg, rows, _ = device_rows(8, n_aux, 250)
    head = "%OBCI SD Convert\n%Sample Rate = 250.0 Hz\n%First Column = SampleIndex\n"
    recording = read(folder, head + table(rows[:300], ", ", decimal))
    np.testing.assert_array_equal(brain(recording), eeg[:300])


def test_openbci_5_with_a_renamed_channel_and_its_unnamed_markers(folder):
    _, rows, times = device_rows(2, 0, 250)
    head = "%OpenBCI Raw EXG Data\n%Number of channels = 2\n%Sample Rate = 250 Hz\n"
    head += "Sample Index, C3, EXG Channel 1, Timestamp, Other, Timestamp (Formatted)\n"
    rows = [[*rows[n], times[n], 2.0 * (n == 70), clock(times[n])] for n in range(300)]
    recording = read(folder, head + table(rows, ", "))
    assert (typed(recording, "eeg"), events_of(recording)) == (["C3", "EXG Channel 1"], [(70, "2")])


def test_brainflow_saved_by_pandas(folder):
    eeg, rows, times = device_rows(8, 13, 250)
    rows = [[n, *rows[n], times[n], 0] for n in range(300)]
    recording = read(folder, table([["", *range(24)], *rows]), rate=250)
    np.testing.assert_array_equal(brain(recording), eeg[:300])


def test_unix_time_alone_does_not_make_a_file_brainflows(folder):
    eeg = noise(300, 6)
    recording = read(folder, table([*row, 1.7e9 + n / 250] for n, row in enumerate(eeg)))
    np.testing.assert_array_equal(brain(recording), eeg)
    assert recording.sfreq == 250


def test_openvibe(folder):
    header = ["Time:100Hz", "Epoch", "C3", "Event Id", "Event Date", "Event Duration"]
    rows = [[n / 100, n // 32, value, "", "", ""] for n, value in enumerate(DATA[:, 0])]
    rows[50][3:] = "769:33282", "0.5:0.5", "0:0"
    assert events_of(read(folder, table([header, *rows]))) == [(50, "769"), (50, "33282")]


def test_a_row_for_each_channel_is_refused(folder):
    with pytest.raises(InputError, match=r"300 channels .* of 3 samples"):
        read(folder, table(DATA.T), rate=100)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("trial,label\n1,l\n2,r\n3,r\n4,l\n", "lrrl"),
        ("1\tl\n2\tr\n3\tr\n4\tl\n", "lrrl"),
        (",0\n0,1\n1,2\n2,2\n3,1\n", "1221"),
        ("label,trial\nl,1\nr,2\nr,3\nl,4\n", "lrrl"),
        ("hand\nl\nr\nr\nl\n", "lrrl"),
        ("1\n2\n2\n2\n", "1222"),
        ("go,1\ngo,2\ngo,2\ngo,1\n", ["go,1", "go,2", "go,2", "go,1"]),
    ],
)
def test_labels_in_a_table_of_their_own(folder, text, labels):
    np.savez(folder / "trials.npz", X=noise(8, 50).reshape(4, 2, 50), sfreq=100)
    (folder / "labels.csv").write_text(text)
    recording = read_recording(folder / "trials.npz", labels=folder / "labels.csv")
    assert [event.label for event in recording.events] == list(labels)


def test_targets_keep_the_names_of_their_columns(folder):
    (folder / "hand.csv").write_text(table([["x", "y"], *DATA[:, :2]]))
    recording = read(folder, table(ROWS), labels=folder / "hand.csv")
    assert recording.channels[-2:] == ("x", "y")


def test_a_title_in_another_code_page_and_decomposed_accents(folder, clean):
    (folder / "a.csv").write_bytes("# 被験者、一\n".encode("cp932") + table(ROWS).encode("cp1252"))
    assert_same(read_recording(folder / "a.csv"), clean)
    assert_same(read(folder, table(ROWS).replace("é", "e\N{COMBINING ACUTE ACCENT}")), clean)


@pytest.mark.parametrize(
    "text", ["state\n" + "rest\n" * 200 + "go\n" * 100, "label,onset\nrest,0\ngo,2\n"]
)
def test_events_in_another_file(folder, text):
    (folder / "events.csv").write_text(text)
    recording = read(folder, table(ROWS), labels=folder / "events.csv")
    assert events_of(recording) == [(0, "rest"), (200, "go")]
