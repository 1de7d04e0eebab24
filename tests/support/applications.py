"""Real applications for a run to drive: sockets, an X server, a browser, the manual's clients."""

import base64
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest
from websockets.sync.client import connect

from tests.support.commands import wait_until
from tests.support.processes import Background

DOCS = Path(__file__).parents[2] / "docs"


def udp_socket():
    receiver = socket.socket(type=socket.SOCK_DGRAM)
    receiver.bind(("127.0.0.1", 0))
    return receiver


def url_of(receiver, scheme="udp"):
    return f"{scheme}://127.0.0.1:{receiver.getsockname()[1]}"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class RawWebSocket:
    """A reader with no thread or buffer of its own, so it reads only when it is asked to."""

    def __init__(self, port):
        self._socket = socket.create_connection(("127.0.0.1", port), 60)
        self._socket.sendall(
            f"GET / HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\nUpgrade: websocket\r\n"
            "Connection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
            f"Sec-WebSocket-Key: {base64.b64encode(bytes(16)).decode()}\r\n\r\n".encode()
        )
        self._file = self._socket.makefile("rb")
        assert b" 101 " in self._file.readline()
        while self._file.readline().strip():
            pass

    def receive(self):
        while True:
            opcode, length = self._file.read(2)
            body = self._file.read(int.from_bytes(self._file.read(2)) if length == 126 else length)
            if opcode != 0x89:
                return json.loads(body)
            self._socket.sendall(bytes([0x8A, 0x80 | len(body), 0, 0, 0, 0]) + body)  # a pong

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._file.close()
        self._socket.close()


def _program(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    return found or pytest.skip(f"needs {names[0]}")


@contextmanager
def _running(command, **options):
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def x_server():
    """Xvfb, with its `display`, its `process`, and `held()` for the names of the keys now down."""
    command = [_program("Xvfb"), "-displayfd", "1", "-screen", "0", "320x240x24", "-noreset"]
    from Xlib import XK
    from Xlib.display import Display
    from Xlib.error import ConnectionClosedError

    with _running(command, stdout=subprocess.PIPE, text=True) as process:
        name = f":{int(process.stdout.readline())}"
        with suppress(ConnectionClosedError), closing(Display(name)) as display:
            keys = ("Left", "Right", "space", "a", "b")
            codes = {key: display.keysym_to_keycode(XK.string_to_keysym(key)) for key in keys}

            def held():
                bits = int.from_bytes(bytes(display.query_keymap()), "little")
                return {key for key, code in codes.items() if bits >> code & 1}

            yield SimpleNamespace(display=name, process=process, held=held)


class Page:
    """A tab of Chromium, driven by its DevTools protocol."""

    def __init__(self, connection):
        self._connection, self._ids, self._session = connection, count(1), {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)

    def call(self, method, **params):
        request = {"id": next(self._ids), "method": method, "params": params, **self._session}
        self._connection.send(json.dumps(request))
        while (reply := json.loads(self._connection.recv(120))).get("id") != request["id"]:
            pass
        return reply.get("result", {})  # there is none while one page gives way to another

    def open(self, url):
        self.call("Page.navigate", url=url)

    def value(self, script):
        reply = self.call(
            "Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True
        )
        return reply.get("result", {}).get("value")

    def wait_for(self, script):
        return wait_until(lambda: self.value(script))


@contextmanager
def browser():
    """A `Page` in a headless Chromium that asks nothing of the network."""
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update", "--no-proxy-server"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"]
    flags += ["--disable-dev-shm-usage", "--remote-debugging-port=0"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # it does not start as root otherwise
        flags.append("--no-sandbox")
    program = _program("chromium", "chromium-browser", "google-chrome")
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        _running([program, *flags, f"--user-data-dir={folder}"], stdout=subprocess.DEVNULL),
    ):
        note = Path(folder, "DevToolsActivePort")
        port, path = wait_until(
            lambda: note.exists() and len(found := note.read_text().split()) == 2 and found, 120
        )
        url = f"ws://127.0.0.1:{port}{path}"
        options = {"proxy": None, "max_size": None, "open_timeout": 120, "ping_interval": None}
        with connect(url, **options) as connection:
            yield Page(connection)


def manual_block(page, heading, language="py"):
    text = (DOCS / page).read_text(encoding="utf-8").partition(f"# {heading}\n")[2]
    return re.search(rf"^```{language}\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)[1]


def manual_clients(name, udp_port):
    """The manual's three Python clients, for the run of that name and that port."""
    return {
        "Client": manual_block("applications.md", "Python").replace(
            "Client()", f"Client({name!r})"
        ),
        "plain pylsl": manual_block("streams.md", "A client").replace("onlinebci-", f"{name}-"),
        "UDP robot": manual_block("applications.md", "A robot").replace("9000", str(udp_port)),
    }


class Robot(Background):
    """A client's script, where each `print` is a command that takes that many seconds."""

    def __init__(self, script, seconds):
        slow = (
            "import builtins, time\ndef print(*words):\n"
            f"    builtins.print(time.time(), *words, flush=True); time.sleep({seconds})\n"
        )
        super().__init__("-c", slow + script, program=[sys.executable])

    @property
    def commands(self):
        """The time and the word of each so far."""
        found = re.findall(r"^(\d{10}\.\d+) (\S+)", self.output, re.MULTILINE)
        return [(float(time), word) for time, word in found]

    @property
    def last(self):
        return self.commands[-1][1] if self.commands else None

    @property
    def is_moving(self):
        return self.last not in (None, "stop")

    def stopped_at(self):
        """When it was told to stop, after its last movement."""
        commands = self.commands
        return commands[max(n for n, (_, word) in enumerate(commands) if word != "stop") + 1][0]
