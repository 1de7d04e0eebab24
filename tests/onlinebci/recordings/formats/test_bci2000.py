"""Files built to BCI2000's published layout."""

import numpy as np
import pytest

from onlinebci import InputError, read_recording
from tests.support.builders import events_of, noise, typed

COUNTS = np.round(noise(1000, 3) * 10)
CODES = np.repeat([0, 300, 0, 2], 250)


def write_dat(path, value_format=None, gains="3 0.1 0.1 0.1", names="0", rate="250"):
    """The states straddle bytes, as they do where BCI2000 packs them."""
    rest = [
        "[ State Vector Definition ] ",
        "Running 1 0 0 0",
        "SourceTime 16 0 0 1",
        "StimulusCode 10 0 2 1",
        "__pad0 5 0 3 3",
        "[ Parameter Definition ] ",
        f"Source:Signal%20Properties int SamplingRate= {rate} 256Hz 1 % // sample rate",
        f"Source list ChannelNames= {names} // a list",
        "Source floatlist SourceChOffset= 3 5 0 0 0 % % // in A/D units",
        f"Source floatlist SourceChGain= {gains} 1 % % // A/D units -> muV",
    ]
    first = "HeaderLen= {:6d} SourceCh= 3 StatevectorLen= 4"
    if value_format:
        first = f"BCI2000V= 1.1 {first} DataFormat= {value_format}"
    body = "\r\n".join(["", *rest, "", ""])
    rows = np.zeros(1000, [("signal", value_format or "int16", 3), ("states", "<u4")])
    rows["signal"] = np.add(COUNTS, [5, 0, 0])
    rows["states"] = 1 | np.arange(1000) * 64 << 1 | CODES << 17 | 31 << 27
    path.write_bytes((first.format(len(first.format(0) + body)) + body).encode() + rows.tobytes())
    return path


@pytest.mark.parametrize("value_format", [None, "int16", "int32", "float32"])
def test_every_version_gives_microvolts_states_and_cues(tmp_path, value_format):
    recording = read_recording(write_dat(tmp_path / "a.dat", value_format))
    np.testing.assert_allclose(recording.data[:, :3], COUNTS / 10, rtol=1e-6)
    assert recording.channels == ("ch1", "ch2", "ch3", "StimulusCode", "Running", "SourceTime")
    np.testing.assert_array_equal(recording.data[:, 5], np.arange(1000) * 64)
    assert (recording.sfreq, recording.unit) == (250, "uV")
    assert events_of(recording) == [(250, "300"), (750, "2")]


def test_units_labelled_lists_and_escaped_names(tmp_path):
    gains, names = "{ a b c } 0.1muV 1e-4mV 1e-7V", "3 C3 left%20EOG % % %"
    recording = read_recording(write_dat(tmp_path / "a.dat", "int16", gains, names, "0.25kHz"))
    np.testing.assert_allclose(recording.data[:, :3], COUNTS / 10, rtol=1e-6)
    assert (typed(recording, "eeg"), typed(recording, "eog")) == (["C3", "ch3"], ["left EOG"])
    assert recording.sfreq == 250


def test_a_cut_file_gives_its_whole_samples_and_another_dat_is_refused(tmp_path, caplog):
    path = write_dat(tmp_path / "a.dat")
    path.write_bytes(path.read_bytes()[:-3])
    assert read_recording(path).n_samples == 999
    assert "unfinished" in caplog.text
    path.write_text("1,2\n3,4\n")
    with pytest.raises(InputError, match="not a BCI2000 file"):
        read_recording(path)
