"""Which configuration liblsl gets, beside the user's own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from onlinebci.lsl.library import local_config
from tests.support.commands import run_command, wait_until
from tests.support.processes import Background, unique_name

# Makes liblsl read its configuration, and opens no socket.
READ_CONFIG = "from onlinebci.lsl.library import load_pylsl; load_pylsl().protocol_version()"


def environment(**variables):
    ours = ("ONLINEBCI_LOCAL_SESSION", "LSLAPICFG")
    kept = {name: value for name, value in os.environ.items() if name not in ours}
    return kept | {name: str(value) for name, value in variables.items()}


def test_local_sees_the_streams_of_the_users_own_session(tmp_path):
    session = unique_name("my_lab")
    (tmp_path / "own.cfg").write_text(local_config(session))
    user = environment(LSLAPICFG=tmp_path / "own.cfg")
    with Background("cue", "--no-gui", "--wait", "--name", session, env=user):
        wait_until(lambda: session in run_command("streams", "--local", env=user).stdout)


@pytest.mark.skipif(Path("/etc/lsl_api").exists(), reason="needs no system-wide file")
@pytest.mark.parametrize("place", [None, "lsl_api.cfg", "lsl_api/lsl_api.cfg"])
def test_liblsl_is_quiet_unless_the_user_configures_it(tmp_path, place):
    (tmp_path / "lsl_api").mkdir()
    if place:
        (tmp_path / place).write_text("[log]\nlevel = 0\n")
    result = subprocess.run(
        [sys.executable, "-c", READ_CONFIG],
        env=environment(HOME=tmp_path),
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    assert "lsl_api.cfg" in result.stderr if place else result.stderr == ""


def test_a_missing_configuration_is_refused_before_liblsl_falls_back_to_multicast(tmp_path):
    user = environment(LSLAPICFG=tmp_path / "absent.cfg")
    result = subprocess.run([sys.executable, "-c", READ_CONFIG], env=user, capture_output=True)
    assert b"InputError: LSLAPICFG names" in result.stderr
