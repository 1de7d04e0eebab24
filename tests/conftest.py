"""Keeps LSL on this computer for every test, and finds the optional real recordings."""

import os
import tempfile
import uuid
from pathlib import Path

import pytest
from hypothesis import settings

from onlinebci.lsl.library import local_config, stay_local

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    folder = tempfile.TemporaryDirectory(prefix="onlinebci-tests-")
    config.add_cleanup(folder.cleanup)
    session = f"tests-{uuid.uuid4().hex}"
    path = Path(folder.name, "lsl_api.cfg")
    path.write_text(local_config(session))
    os.environ["LSLAPICFG"] = str(path)
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    os.environ.pop("DBUS_SESSION_BUS_ADDRESS", None)  # the desktop of whoever runs the tests
    stay_local(session)


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings."""
    if not os.environ.get("ONLINEBCI_DATA"):
        pytest.skip("needs real recordings: set ONLINEBCI_DATA to their folder")
    return Path(os.environ["ONLINEBCI_DATA"])
