"""Asking a desktop, on a D-Bus of the test's own, to stay awake."""

import shutil
import subprocess
import sys

import pytest

from tests.support.commands import run_command
from tests.support.processes import Background, unique_name

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux's desktops use D-Bus")

SUSPEND, IDLE = 4, 8  # what GNOME holds off; a session that is not idle is not suspended


@pytest.fixture
def desktop(monkeypatch):
    """A function that answers the next call to GNOME's session manager, and returns it."""
    from jeepney import MessageType, message_bus, new_method_return
    from jeepney.io.blocking import open_dbus_connection

    if not shutil.which("dbus-daemon"):
        pytest.skip("needs dbus-daemon")
    address = f"unix:abstract={unique_name('bus')}"
    monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", address)
    command = ["dbus-daemon", "--session", "--print-address", f"--address={address}"]

    def answer():
        while (call := bus.receive(timeout=60)).header.message_type != MessageType.method_call:
            pass
        bus.send(new_method_return(call, "u", (7,)))
        return call.body

    with subprocess.Popen(command, stdout=subprocess.PIPE) as daemon:
        try:
            daemon.stdout.readline()
            with open_dbus_connection(address) as bus:
                bus.send_and_get_reply(message_bus.RequestName("org.gnome.SessionManager"))
                yield answer
        finally:
            daemon.terminate()


@pytest.mark.parametrize(
    ("command", "notice", "flags"),
    [
        ("cue --no-gui --wait --name", "Waiting for a listener", IDLE),
        ("record -o kept.xdf --stream", "Waiting for", SUSPEND),
    ],
)
def test_sleep_is_held_off_until_the_command_ends(desktop, tmp_path, command, notice, flags):
    with Background(*command.split(), unique_name(), cwd=tmp_path) as background:
        assert desktop()[-1] == flags
        background.wait_for(notice)
        background.process.terminate()
        assert desktop() == (7,)
        assert "awake" not in background.finish()


def test_a_desktop_that_cannot_be_asked_gets_a_notice(monkeypatch):
    monkeypatch.setenv("WAYLAND_DISPLAY", "none")
    result = run_command("cue", "--no-gui", "--trials=1", "--speed=20", f"--name={unique_name()}")
    assert "The screen could not be kept awake" in result.stderr
