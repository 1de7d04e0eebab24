"""The formats of clinics: files built to their published layouts, and some real ones."""

import shutil
import struct
from datetime import UTC, datetime

import mne
import numpy as np
import pynwb
import pytest
from antio.libeep import pyeep
from numpy.testing import assert_allclose
from pynwb.behavior import SpatialSeries
from pynwb.ecephys import ElectricalSeries

from onlinebci import InputError, read_recording
from onlinebci.recordings.reading import recordings_in
from tests.support.builders import events_of, noise, typed

COUNTS = np.round(4 * noise(2048, 4)).astype("<i2")


def write_nwb(path, **timing):
    file = pynwb.NWBFile("test", "id", datetime(2020, 1, 1, tzinfo=UTC))
    group = file.create_electrode_group("LH", "", "hippocampus", file.create_device("amplifier"))
    file.add_electrode_column("bad", "")
    for k in range(5):
        file.add_electrode(group=group, location="CA1", x=1.0 * k, y=2.0, z=3.0, bad=k == 2)
    electrodes = file.create_electrode_table_region([1, 2, 3, 4], "")
    scales = {"conversion": 2.5e-7, "channel_conversion": [1.0, 1.0, 1.0, 2.0]}
    file.add_acquisition(ElectricalSeries("raw", COUNTS, electrodes, **scales, **timing))
    hand = SpatialSeries("hand", np.c_[0:90, 0:90] / 20, "desk", starting_time=10.0, rate=20.0)
    file.create_processing_module("behavior", "").add(hand)
    file.add_trial_column("correct", "")
    file.add_trial_column("gesture", "")
    for k in range(4):
        file.add_trial(10.2 + k / 2, 10.5 + k / 2, correct=k > 1, gesture=("fist", "open")[k % 2])
    with pynwb.NWBHDF5IO(path, "w") as io:
        io.write(file)
    return path


@pytest.mark.parametrize(
    ("timing", "starts"),
    [
        ({"rate": 500.0, "starting_time": 10.0}, (0,)),
        ({"timestamps": 10 + (np.r_[:2048] + 100 * (np.r_[:2048] >= 1500)) / 500}, (0, 1500)),
    ],
)
def test_nwb_gives_its_signal_electrodes_trials_and_targets(tmp_path, timing, starts):
    recording = read_recording(write_nwb(tmp_path / "a.nwb", **timing))
    assert (recording.sfreq, recording.starts) == (500, starts)
    assert typed(recording, "seeg") == ["LH2", "LH3", "LH4", "LH5"]
    assert (recording.bad_channels, recording.coordinates["LH2"]) == (("LH3",), (1, 2, 3))
    assert_allclose(recording.data[:, :4], COUNTS * [0.25, 0.25, 0.25, 0.5], rtol=1e-6)
    assert recording.data[500, recording.channels.index("hand_y")] == pytest.approx(1)
    assert events_of(recording) == [(100, "fist"), (350, "open"), (600, "fist"), (850, "open")]
    assert read_recording(tmp_path / "a.nwb", markers="correct").events[0].label == "False"


def test_nwb_keeps_its_invalid_times_whichever_column_labels_the_trials(tmp_path):
    path = write_nwb(tmp_path / "a.nwb", rate=500.0, starting_time=10.0)
    with pynwb.NWBHDF5IO(path, "a") as io:
        file = io.read()
        file.add_invalid_time_interval(13.0, 13.5)
        io.write(file)
    assert (1500, "BAD") in events_of(read_recording(path, markers="correct"))


def write_neuralynx(folder, name, channel, counts, rate=1000):
    fields = f"-FileType NCS\r\n-SamplingFrequency {rate}\r\n-ADBitVolts 0.00000025\r\n"
    fields += (
        f"-AcqEntName {name}\r\n-ADChannel {channel}\r\n-NumADChannels 1\r\n-InputRange 8192\r\n"
    )
    records = b"".join(
        struct.pack(
            "<QIII", 10**6 * (5 + 9 * (k > 2)) + k * 512 * 10**6 // rate, channel, rate, 512
        )
        + block.tobytes()
        for k, block in enumerate(counts.reshape(-1, 512))
    )
    (folder / f"{name}.ncs").write_bytes(neuralynx_header(fields) + records)


def neuralynx_header(fields):
    text = '######## Neuralynx Data File Header\r\n-ApplicationName Pegasus "2.1.3 "\r\n'
    text += "-TimeCreated 2020/01/01 10:00:00\r\n-TimeClosed 2020/01/01 10:01:00\r\n"
    text += "-AcquisitionSystem AcqSystem1 ATLAS\r\n-FileVersion 3.4\r\n-InputInverted False\r\n"
    return (text + fields).encode().ljust(2**14, b"\0")


def test_a_neuralynx_folder_is_one_recording_with_its_pause_and_its_ttl_codes(tmp_path):
    for column, name in enumerate(["LA1", "LA2", "LA10"]):
        write_neuralynx(tmp_path, name, column, COUNTS[:, column].copy())
    write_neuralynx(tmp_path, "micro", 9, COUNTS.ravel(), rate=4000)
    records = b"".join(
        struct.pack("<3hQ5h8i128s", 0, 0, 2, stamp, 11, code, *[0] * 11, text.encode())
        for stamp, code in ((5_200_000, 12), (5_210_000, 0), (15_600_000, 3))
        for text in [f"TTL Input on AcqSystem1_0 board 0 port 1 value (0x{code:04X})."]
    )
    header = neuralynx_header("-FileType Event\r\n-AcqEntName Events\r\n")
    (tmp_path / "Events.nev").write_bytes(header + records)
    assert recordings_in(tmp_path) == [tmp_path]
    for path in (tmp_path, tmp_path / "LA2.ncs", tmp_path / "Events.nev"):
        recording = read_recording(path)
        assert (typed(recording, "seeg"), recording.starts) == (["LA1", "LA2", "LA10"], (0, 1536))
        assert_allclose(recording.data, COUNTS[:, :3] / 4, rtol=1e-6)
        assert events_of(recording) == [(200, "12"), (1600, "3")]


def write_blackrock(path, names):
    origin = struct.pack("<8H", 2020, 1, 3, 1, 10, 0, 0, 0)
    header = b"NEURALCD" + struct.pack("<BBI16s256sII", 2, 3, 314 + 66 * 4, b"", b"", 30, 30000)
    header += origin + struct.pack("<I", len(names))
    for number, name in enumerate(names, start=1):
        ranges, filters = (-32764, 32764, -8191, 8191), (300, 1, 1, 250_000, 4, 1)
        fields = b"CC", number, name.encode(), 1, number, *ranges, b"uV", *filters
        header += struct.pack("<2sH16sBB4h16sIIHIIH", *fields)
    path.write_bytes(header + struct.pack("<BII", 1, 0, len(COUNTS)) + COUNTS.tobytes())
    fields = 2, 3, 1, 336 + 32 * 4, 104, 30000, 30000, origin, b"", b"", 4
    events = b"NEURALEV" + struct.pack("<BBHIIII16s32s256sI", *fields)
    for number in range(1, 5):
        events += struct.pack(
            "<8sHBBHHhhBBH8x", b"NEUEVWAV", number, 1, number, 250, *[0] * 4, 2, 48
        )
    for stamp, code in ((6000, 12), (6300, 0), (30000, 3)):
        events += struct.pack("<IHBBH", stamp, 0, 1, 0, code).ljust(104, b"\0")
    return events


def test_blackrock_takes_its_events_from_the_file_beside_it(tmp_path):
    events = write_blackrock(tmp_path / "a.ns2", ["RA1", "RA2", "RA3", "ainp1"])
    alone = read_recording(tmp_path / "a.ns2")
    (tmp_path / "a.nev").write_bytes(events)
    both = read_recording(tmp_path / "a.nev")
    for recording in (alone, both):
        assert (recording.sfreq, recording.types) == (1000, ("seeg", "seeg", "seeg", "misc"))
        assert_allclose(recording.data, COUNTS / 4, rtol=1e-6)
    assert (events_of(alone), events_of(both)) == ([], [(200, "12"), (1000, "3")])


def test_persyst_opens_from_either_file(tmp_path):
    COUNTS.tofile(tmp_path / "a.dat")
    (tmp_path / "a.lay").write_text(
        "[FileInfo]\nFile=a.dat\nFileType=Interleaved\nSamplingRate=200\nHeaderLength=0\n"
        "Calibration=0.25\nWaveformCount=4\nDataType=0\n"
        "[Patient]\nSex=m\nHand=r\nBirthDate=01/02/70\n"
        "TestDate=01/02/2020\nTestTime=10:00:00\n"
        "[ChannelMap]\nG1-Ref=1\nG2-Ref=2\nG3-Ref=3\nG4-Ref=4\n[Comments]\n1.5,0,0,100,move\n"
    )
    assert recordings_in(tmp_path) == [tmp_path / "a.lay"]
    recording = read_recording(tmp_path / "a.dat")
    assert (set(recording.types), events_of(recording)) == ({"ecog"}, [(300, "move")])
    assert_allclose(recording.data, COUNTS / 4, rtol=1e-6)


def test_ant_is_told_from_neuroscan(tmp_path):
    channels = pyeep.create_channel_info()
    for name in ("C3", "Cz", "C4", "BIP1"):
        pyeep.add_channel(channels, name, "CPz", "uV")
    handle = pyeep.write_cnt(str(tmp_path / "a.cnt"), 500, channels, 0)
    pyeep.add_samples(handle, (COUNTS / 4).ravel().tolist(), 4)
    pyeep.close(handle)
    recording = read_recording(tmp_path / "a.cnt")
    assert (recording.sfreq, typed(recording, "eeg")) == (500, ["C3", "Cz", "C4"])
    assert_allclose(recording.data, COUNTS / 4, atol=0.01)


@pytest.mark.parametrize("n_motion", [0, 3])
def test_neuroelectrics_text_is_nanovolts_named_by_its_info_file(tmp_path, n_motion):
    signal, names = (
        np.tile(COUNTS, 2) * np.int64(250),
        ["P7", "P4", "Cz", "Pz", "P3", "P8", "O1", "O2"],
    )
    times = 1_600_000_000_000 + 2 * np.r_[:1000, 1100:2148]
    table = np.c_[signal, np.full((2048, n_motion), 9700), 4 * (np.r_[:2048] == 70), times]
    np.savetxt(tmp_path / "a.easy", table, "%d", "\t")
    montage = "".join(f"\tChannel {k}: {name}\r\n" for k, name in enumerate(names, start=1))
    (tmp_path / "a.info").write_text(f"EEG sampling rate: 500 Samples/second\r\n{montage}")
    recording = read_recording(tmp_path / "a.easy")
    assert (recording.sfreq, typed(recording, "eeg"), recording.starts) == (500, names, (0, 1000))
    assert_allclose(recording.data[:, :8], signal / 1000, rtol=1e-6)
    assert events_of(recording) == [(70, "4")]


@pytest.mark.parametrize(
    ("name", "start", "named"),
    [
        ("a.TRC", b"* MICROMED", "Micromed"),
        ("a.EEG", b"EEG-1100C V01.00", "Nihon Kohden"),
        ("a.ns3", b"NEURALCD", "Blackrock"),
        ("a.ncs", b"######## Neuralynx", "Neuralynx"),
        ("a.cnt", b"RIFF", "ANT"),
        ("a.nwb", b"", "NWB"),
        ("a.xyz", b"", "Cannot tell the format"),
    ],
)
def test_what_cannot_be_read_is_named_with_a_way_on(tmp_path, name, start, named):
    (tmp_path / name).write_bytes(start.ljust(4096, b"\0"))
    with pytest.raises(InputError, match=f"{named}.*as EDF"):
        read_recording(tmp_path / name)


def test_real_files_agree_with_their_export_or_with_mne(data, tmp_path):
    folder = data / "clinical"
    own, exported = (read_recording(folder / f"MB0400FU.{kind}") for kind in ("EEG", "EDF"))
    assert_allclose(own.data[:, :19], exported.data[:, :19], atol=0.2)
    assert (228, "A1+A2 OFF") in events_of(exported)
    assert not read_recording(folder / "chtypes_edf.edf", markers="POL DC02").events
    assert typed(read_recording(folder / "Test_anonymized.ns3"), "seeg")[-1] == "RTMa08"
    shutil.copy(folder / "LAHC1.ncs", tmp_path)
    expected = mne.io.read_raw_neuralynx(tmp_path, verbose="error").get_data(units="uV").T
    assert_allclose(read_recording(folder / "LAHC1.ncs").data, expected, rtol=1e-5)
    with pytest.raises(InputError, match="no ElectricalSeries"):
        read_recording(folder / "ieeg.nwb")
