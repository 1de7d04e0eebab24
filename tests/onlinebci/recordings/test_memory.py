import tracemalloc

import edfio
import mne
import pytest

from onlinebci import Recording, read_recording
from onlinebci.recordings.writing import write_recording
from tests.support.builders import noise, write_brainvision

NAMES = [f"E{number}" for number in range(256)]


def write(path, data):
    if path.suffix == ".vhdr":
        write_brainvision(path, data, 1000, NAMES)
    elif path.suffix == ".fif":
        mne.io.RawArray(data.T * 1e-6, mne.create_info(NAMES, 1000, "eeg")).save(path)
    elif path.suffix == ".edf":
        pairs = zip(NAMES, data.T.astype(float), strict=True)
        edfio.Edf([edfio.EdfSignal(values, 1000, label=name) for name, values in pairs]).write(path)
    else:
        write_recording(Recording(data, 1000.0, tuple(NAMES), ("eeg",) * len(NAMES)), path)
    return path


@pytest.mark.parametrize("suffix", [".npz", ".xdf", ".edf", ".vhdr", ".fif"])
def test_reading_makes_no_second_copy(tmp_path, suffix):
    data = noise(80_000, len(NAMES))
    read_recording(write(tmp_path / f"imports_raw{suffix}", data[:1000]))
    path = write(tmp_path / f"a_raw{suffix}", data)
    tracemalloc.start()
    try:
        assert read_recording(path).data.shape == data.shape
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 1.5 * data.nbytes
