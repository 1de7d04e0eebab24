"""Loading and configuring liblsl."""

import os
import re
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from onlinebci.errors import InputError

# Holds the session name, and tells child processes to stay local too.
_LOCAL_SESSION = "ONLINEBCI_LOCAL_SESSION"

# liblsl reports each connection, and the end of any source as an error. We say what matters.
_QUIET_CONFIG = "[log]\nlevel = -3\n"

# An ended outlet's port stays taken for a minute, so liblsl's 32 run out if runs follow quickly.
# An outlet beyond them could never be found without multicast.
LOCAL_PORTS = range(16572, 16572 + 160)

# liblsl falls back to multicast on any syntax slip: no comments, no indentation, no repeated key.
_LOCAL_CONFIG = """\
[ports]
IPv6 = disable
PortRange = {n_ports}
[multicast]
ResolveScope = machine
MachineAddresses = {{127.0.0.1}}
ListenAddress = 127.0.0.1
Interfaces = {{127.0.0.1}}
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}
"""


def local_config(session: str) -> str:
    """The text of an `lsl_api.cfg` under which every packet goes to 127.0.0.1."""
    if not (session.strip() and session.isprintable()):
        raise InputError(f"The LSL SessionID {session!r} is not a line of text; choose another.")
    return _LOCAL_CONFIG.format(session=session, n_ports=len(LOCAL_PORTS)) + _QUIET_CONFIG


def stay_local(session: str | None = None) -> None:
    """Keep discovery on this computer, here and in child processes. Call before any use of LSL.

    Only programs with the same `session` see each other. By default it is the user's own.
    """
    os.environ[_LOCAL_SESSION] = session or os.environ.get(_LOCAL_SESSION) or _users_session()


def stays_local() -> bool:
    return bool(os.environ.get(_LOCAL_SESSION))


def load_pylsl() -> ModuleType:
    """Import pylsl, configured as `stay_local` asked. The only way that the package gets it."""
    try:
        import pylsl
    except (ImportError, OSError, RuntimeError) as error:
        raise InputError(
            "Live commands need liblsl, which could not be loaded. Install it (conda install -c "
            "conda-forge liblsl, or github.com/sccn/liblsl/releases) and set PYLSL_LIB to the "
            "library file itself, not its folder."
        ) from error
    if session := os.environ.get(_LOCAL_SESSION):
        try:
            pylsl.set_config_content(local_config(session))
        except NotImplementedError as error:
            raise InputError("Staying local needs liblsl 1.17.7 or later; upgrade it.") from error
    elif _users_config() is None:
        with suppress(NotImplementedError):  # an older liblsl stays talkative
            pylsl.set_config_content(_QUIET_CONFIG)
    return pylsl


def _users_config() -> str | None:
    """The text of the file that liblsl would read, if there is one."""
    if named := os.environ.get("LSLAPICFG"):
        try:
            return Path(named).read_text("utf-8", "replace")
        except OSError as error:  # liblsl would go on, with multicast on the whole network
            raise InputError(
                f"LSLAPICFG names {named}, which cannot be read; correct it or unset it."
            ) from error
    home = os.environ.get("HOME") or os.environ.get("USERPROFILE", "")
    for folder in (Path(), Path(home, "lsl_api"), Path("/etc/lsl_api")):
        with suppress(OSError):
            return (folder / "lsl_api.cfg").read_text("utf-8", "replace")
    return None


def _users_session() -> str:
    found = re.search(r"^[ \t]*SessionID[ \t]*=[ \t]*(\S.*)", _users_config() or "", re.MULTILINE)
    return found[1].strip() if found else "default"
