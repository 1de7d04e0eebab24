"""Windows' notice that a console is closing, a user logging off or the computer shutting down."""

import ctypes
import sys
import threading
from collections.abc import Callable
from ctypes import wintypes

assert sys.platform == "win32"

_CTRL_CLOSE_EVENT, _CTRL_LOGOFF_EVENT, _CTRL_SHUTDOWN_EVENT = 2, 5, 6
_WM_ENDSESSION = 0x16
_GWLP_WNDPROC = -4
_MESSAGE = wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM

_callbacks = []  # ctypes frees a callback that Python no longer refers to


def before_termination(request_stop: Callable[[], None]) -> None:
    """Call `request_stop` at such a notice, and use the 5 s that Windows grants for stopping."""

    def stop_and_wait() -> None:
        request_stop()
        threading.Event().wait()  # Windows ends the process as soon as a handler returns

    @ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)
    def on_console_event(event: int) -> bool:
        if event in (_CTRL_CLOSE_EVENT, _CTRL_LOGOFF_EVENT, _CTRL_SHUTDOWN_EVENT):
            stop_and_wait()
        return False  # Ctrl-C and Ctrl-Break go on to Python's handler

    _callbacks.append(on_console_event)
    ctypes.WinDLL("kernel32").SetConsoleCtrlHandler(on_console_event, True)
    threading.Thread(target=_watch_session, args=[stop_and_wait], daemon=True).start()


def _watch_session(on_end: Callable[[], None]) -> None:
    """Once user32 is loaded, as ctypes and Qt do, only a window is told of a log-off."""
    user32 = ctypes.WinDLL("user32")
    user32.DefWindowProcW.argtypes, user32.DefWindowProcW.restype = _MESSAGE, wintypes.LPARAM
    user32.CreateWindowExW.restype = wintypes.HWND

    @ctypes.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)
    def on_message(window: int, message: int, is_ending: int, detail: int) -> int:
        if message == _WM_ENDSESSION and is_ending:
            on_end()
        return user32.DefWindowProcW(window, message, is_ending, detail)

    hidden = user32.CreateWindowExW(0, "STATIC", "onlinebci", 0, 0, 0, 0, 0, None, None, None, None)
    user32.SetWindowLongPtrW(wintypes.HWND(hidden), _GWLP_WNDPROC, on_message)
    message = ctypes.byref(wintypes.MSG())
    while user32.GetMessageW(message, None, 0, 0) > 0:
        user32.DispatchMessageW(message)
