"""The process that presses keys for `keys.KeysSink`. Its arguments are the keys' names.

It lets go when the run falls silent or has gone, so not even a killed run leaves a key down.
"""

import os
import queue
import sys
import threading
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

from onlinebci.errors import InputError
from onlinebci.interrupts import take_stop_requests
from onlinebci.sinks.interface import STALE_SECONDS
from onlinebci.text import one_line

_SYNONYMS = {"return": "enter", "escape": "esc", "control": "ctrl", " ": "space"}


def _load_pynput() -> Any:
    if not find_spec("pynput"):
        raise InputError('Pressing keys needs the keys extra; run pip install ".[keys]".')
    try:
        from pynput import keyboard
    except ImportError as error:
        raise InputError(
            "No desktop can be reached to press keys on; on Linux, check DISPLAY."
        ) from error
    return keyboard


def _key(keyboard: Any, name: str) -> Any:
    special = {key.replace("_", ""): value for key, value in keyboard.Key.__members__.items()}
    name = _SYNONYMS.get(name.lower(), name.lower())
    if key := special.get(name.replace("_", "")):
        return key
    if len(name) != 1 or not name.isascii():
        raise InputError(
            f"There is no key {name!r}; give a letter, a digit, or a name such as Left, Up, Space, "
            "Enter or F1."
        )
    if sys.platform in ("win32", "darwin"):
        return keyboard.KeyCode.from_char(name)
    # As a character, X would get a synthetic event, which most games ignore.
    return keyboard.KeyCode.from_vk(ord(name))


def _follow(controller: Any, keys: dict[str, Any]) -> None:
    """Hold the key that the last line of stdin names, while that is fresh."""
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def read() -> None:
        while line := sys.stdin.buffer.readline():
            lines.put(line)
        lines.put(b"")

    threading.Thread(target=read, daemon=True).start()
    held = None
    try:
        _answer()
        while True:
            line = None
            with suppress(queue.Empty):
                line = lines.get(timeout=STALE_SECONDS)
            if line == b"":
                return
            wanted = keys.get(line.decode().rstrip("\r\n")) if line else None
            if wanted != held:
                if held:
                    controller.release(held)
                if held := wanted:
                    controller.press(held)
            if line:
                _answer()
    finally:
        if held:
            controller.release(held)


def _answer(error: str = "") -> None:
    os.write(1, f"{error}\n".encode())


def main() -> None:
    take_stop_requests()
    try:
        keyboard = _load_pynput()
        _follow(keyboard.Controller(), {name: _key(keyboard, name) for name in sys.argv[1:]})
    except InputError as error:
        _answer(str(error))
    except Exception as error:  # noqa: BLE001 - the run reports it
        _answer(f"Keys can no longer be pressed ({one_line(error) or type(error).__name__}).")
    finally:
        os._exit(0)  # a thread may still be reading stdin


if __name__ == "__main__":
    main()
