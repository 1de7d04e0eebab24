"""Whether a window can be opened here, found out without loading Qt into this process."""

import os
import subprocess
import sys
from importlib.util import find_spec

_DISPLAY_VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
_PROBE_SECONDS = 60

# Qt aborts its process when it cannot reach the display, so another process has to try.
# The handler leaves before the abort, which would write a core file or open a crash dialog.
_PROBE = """
import os, sys
try:
    from PySide6 import QtCore, QtWidgets
except ImportError as error:
    sys.exit(str(error))
def report(kind, context, text):
    print(text, file=sys.stderr, flush=True)
    if kind == QtCore.QtMsgType.QtFatalMsg:
        os._exit(1)
QtCore.qInstallMessageHandler(report)
QtWidgets.QApplication([])
"""


def why_no_gui() -> str | None:
    """One line with the cause and its remedy, or None if a window can be opened."""
    if not (find_spec("pyqtgraph") and find_spec("PySide6")):
        return 'Windows need the gui extra: run pip install ".[gui]" in the onlinebci folder.'
    always_has_display = sys.platform in ("win32", "darwin")
    if not (always_has_display or any(os.environ.get(name) for name in _DISPLAY_VARIABLES)):
        return "There is no display (DISPLAY is not set); use a desktop session or ssh -X."
    return _why_qt_fails()


def _why_qt_fails() -> str | None:
    try:
        probe = subprocess.run(
            [sys.executable, "-P", "-c", _PROBE],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_PROBE_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return f"The display did not answer in {_PROBE_SECONDS} s; check DISPLAY."
    if probe.returncode == 0:
        return None
    cause = probe.stderr.strip().partition("\n")[0].rstrip(".") or "it crashed"
    return (
        f"Qt cannot open a window ({cause}). Check DISPLAY and QT_QPA_PLATFORM; on Linux, install "
        "Qt's system libraries (libxcb-cursor0, libxkbcommon-x11-0, libegl1)."
    )
