"""Loading liblsl, and keeping its discovery on this computer."""

import os
from types import ModuleType

from onlinebci.errors import InputError

# Holds the session name, and tells child processes to stay local too.
_LOCAL_SESSION = "ONLINEBCI_LOCAL_SESSION"

# liblsl falls back to multicast on any syntax slip: no comments, no indentation, no repeated key.
_LOCAL_CONFIG = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
MachineAddresses = {{127.0.0.1}}
ListenAddress = 127.0.0.1
Interfaces = {{127.0.0.1}}
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}
[log]
level = -2
"""


def local_config(session: str) -> str:
    """The text of an `lsl_api.cfg` under which every packet goes to 127.0.0.1."""
    if not (session.isascii() and session.replace("-", "").isalnum()):
        raise InputError(f"The LSL session name {session!r} may hold only letters, digits and '-'.")
    return _LOCAL_CONFIG.format(session=session)


def stay_local(session: str | None = None) -> None:
    """Keep discovery on this computer, here and in child processes. Call before any use of LSL.

    Only programs with the same `session` see each other; liblsl's own is "default".
    """
    os.environ[_LOCAL_SESSION] = session or os.environ.get(_LOCAL_SESSION, "default")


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
    return pylsl
