"""Keeps LSL on this computer and each test to itself, and finds the optional real recordings."""

import gc
import os
import signal
import sys
import tempfile
import uuid
import weakref
from pathlib import Path

import pytest
from hypothesis import settings

from onlinebci.lsl.library import load_pylsl, local_config, stay_local
from tests.support.commands import PATIENT_BACKLOG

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
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        signal.signal(signal.SIGHUP, lambda *_: None)  # under nohup, children would ignore it too


@pytest.fixture(scope="session")
def open_outlets():
    """Those of this process."""
    outlets, outlet_class = weakref.WeakSet(), load_pylsl().StreamOutlet
    initialize = outlet_class.__init__

    def noting(outlet, *arguments, **options):
        initialize(outlet, *arguments, **options)
        outlets.add(outlet)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(outlet_class, "__init__", noting)
        yield outlets


@pytest.fixture(autouse=True)
def no_earlier_streams(open_outlets):
    """An outlet in a cycle of references stays on the network until that is collected."""
    if open_outlets:
        gc.collect()


@pytest.fixture
def never_behind(monkeypatch):
    """`NEVER_BEHIND`, for a run in this process."""
    for name, value in PATIENT_BACKLOG.items():
        monkeypatch.setattr(name, value)


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings."""
    if not os.environ.get("ONLINEBCI_DATA"):
        pytest.skip("needs real recordings: set ONLINEBCI_DATA to their folder")
    return Path(os.environ["ONLINEBCI_DATA"])
