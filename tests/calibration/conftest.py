import pytest

from onlinebci.recordings.writing import write_recording
from tests.support.subjects import QUICK, imagery


@pytest.fixture(scope="session")
def quick(tmp_path_factory):
    """A recipe file with a short search."""
    path = tmp_path_factory.mktemp("recipe") / "quick.toml"
    path.write_text(QUICK)
    return path


@pytest.fixture(scope="session")
def sessions(tmp_path_factory):
    """Two sessions of one simulated subject, as files."""
    paths = [tmp_path_factory.mktemp("sessions") / f"day {seed}.npz" for seed in (0, 1)]
    for seed, path in enumerate(paths):
        write_recording(imagery(seed), path)
    return paths
