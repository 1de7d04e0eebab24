"""How `onlinebci control` reaches a run: a line of JSON each way, for the same user alone.

Each run has an entry in a folder that only its user can open. That is a Unix socket. On Windows it
is a file, with a loopback port and the secret that a request to it must hold.
"""

import hashlib
import json
import os
import secrets
import selectors
import socket
import stat
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

from onlinebci.errors import InputError

Handler = Callable[[str, Mapping[str, Any]], dict[str, Any]]

USES_UNIX_SOCKETS = sys.platform != "win32"
_MOST_BYTES = 4096
_MOST_CONNECTIONS = 16  # that are being read, and again that are being answered
_READ_SECONDS = 2.0
_ANSWER_SECONDS = 60.0  # derived: an option may first have to be compiled


def ask(
    name: str, action: str, options: Mapping[str, Any] | None = None, *, pid: int | None = None
) -> dict[str, Any]:
    """The status of the run `name`, once it has done that.

    A pause reaches every namesake too, unless `pid` names the process that is meant.
    """
    with ExitStack() as stack:
        runs = []
        for entry in _folder().glob(f"{_digest(name)}-*" + ("" if pid is None else f"-{pid}")):
            with suppress(OSError, ValueError):  # it was killed, or is just ending
                connection, secret = _connect(entry)
                runs.append((stack.enter_context(connection), secret))
        if not runs:
            raise InputError(
                f"You have no run named {name!r} on this computer; start one, or check --name."
            )
        if len(runs) > 1 and action != "pause":
            raise InputError(f"{len(runs)} runs are named {name!r}; give each its own --name.")
        request = {"action": action, "options": options or {}}
        for connection, secret in runs:
            _send(connection, request | {"secret": secret})
        replies = [_reply(connection, name) for connection, _ in runs]
    return replies[0]


def _reply(connection: socket.socket, name: str) -> dict[str, Any]:
    try:
        connection.settimeout(_ANSWER_SECONDS)
        with connection.makefile("rb") as lines:
            reply = json.loads(lines.readline())
    except (OSError, ValueError) as error:
        raise InputError(f"The run {name!r} did not answer; see its terminal.") from error
    if "error" in reply:
        raise InputError(reply["error"])
    return reply


class ControlServer:
    """While entered, answers the requests for the run `name` with `handle(action, options)`."""

    def __init__(self, name: str, handle: Handler) -> None:
        self._name, self._handle = name, handle
        self._secret = "" if USES_UNIX_SOCKETS else secrets.token_hex(16)
        self._unread: dict[socket.socket, tuple[bytearray, float]] = {}  # and by when it is due
        self._answering = threading.Semaphore(_MOST_CONNECTIONS)
        self._thread = threading.Thread(target=self._serve, name="control", daemon=True)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            try:
                self._listener = self._listen(stack)
            except OSError as error:
                raise InputError(f"Its socket cannot be made ({error}).") from error
            self._closing, self._closed = map(stack.enter_context, socket.socketpair())
            self._selector = stack.enter_context(selectors.DefaultSelector())
            self._thread.start()
            self._undo = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._closing.close()
        self._thread.join()
        self._undo.close()

    def _listen(self, stack: ExitStack) -> socket.socket:
        entry = _folder() / f"{_digest(self._name)}-{secrets.token_hex(4)}-{os.getpid()}"
        _remove_dead_entries(entry.parent)
        stack.callback(_remove, entry)
        if USES_UNIX_SOCKETS:
            hidden = entry.with_name(f".{entry.name}")  # until it listens, it would look dead
            listener = stack.enter_context(socket.socket(socket.AF_UNIX))
            listener.bind(str(hidden))
            hidden.chmod(0o600)
            listener.listen(socket.SOMAXCONN)
            hidden.rename(entry)
        else:
            listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            file = stack.enter_context(entry.open("x"))  # Windows cannot delete it while it is open
            print(listener.getsockname()[1], self._secret, file=file, flush=True)
        listener.setblocking(False)
        return listener

    def _serve(self) -> None:
        for own in (self._listener, self._closed):
            self._selector.register(own, selectors.EVENT_READ)
        while True:
            ready = {key.fileobj for key, _ in self._selector.select(0.1 if self._unread else None)}
            if self._closed in ready:
                break
            for connection, (_, due) in list(self._unread.items()):
                if connection in ready:
                    self._read(connection)
                elif time.monotonic() > due:
                    self._refuse(connection, "No request came.")
            if self._listener in ready:
                self._accept()
        for connection in self._unread:
            connection.close()

    def _accept(self) -> None:
        if len(self._unread) == _MOST_CONNECTIONS:  # idle ones must not keep a pause out
            self._refuse(next(iter(self._unread)), "There are too many connections.")
        with suppress(OSError):
            connection, _ = self._listener.accept()
            connection.setblocking(False)
            self._selector.register(connection, selectors.EVENT_READ)
            self._unread[connection] = bytearray(), time.monotonic() + _READ_SECONDS

    def _read(self, connection: socket.socket) -> None:
        line, more = self._unread[connection][0], b""
        with suppress(OSError):
            more = connection.recv(_MOST_BYTES)
        line += more
        if len(line) >= _MOST_BYTES:
            self._refuse(connection, "The request is too long.")
        elif more and b"\n" not in more:
            return
        elif not (request := self._parsed(line)):
            self._refuse(connection, "That is no request of `onlinebci control`.")
        elif request[0] != "pause" and _has_hung_up(connection):  # while the run was frozen
            self._refuse(connection, "Nobody expects this any more.")
        elif not self._answering.acquire(blocking=False):
            self._refuse(connection, "There are too many requests at once; try again.")
        else:
            self._forget(connection)
            threading.Thread(target=self._answer, args=(connection, *request), daemon=True).start()

    def _parsed(self, line: bytearray) -> tuple[str, dict[str, Any]] | None:
        with suppress(ValueError, TypeError, KeyError, RecursionError):
            request = json.loads(line)
            action, options = request["action"], request["options"]
            is_formed = isinstance(action, str) and isinstance(options, dict)
            if is_formed and secrets.compare_digest(request["secret"], self._secret):
                return action, options
        return None

    def _answer(self, connection: socket.socket, action: str, options: dict[str, Any]) -> None:
        with connection:
            try:
                _send(connection, self._handle(action, options))
            except InputError as error:
                _send(connection, {"error": str(error)})
            finally:
                self._answering.release()

    def _refuse(self, connection: socket.socket, reason: str) -> None:
        self._forget(connection)
        with connection:
            _send(connection, {"error": reason})

    def _forget(self, connection: socket.socket) -> None:
        self._selector.unregister(connection)
        del self._unread[connection]


def _has_hung_up(connection: socket.socket) -> bool:
    try:
        return not connection.recv(1, socket.MSG_PEEK)
    except OSError as error:
        return not isinstance(error, BlockingIOError)


def _send(connection: socket.socket, content: Mapping[str, Any]) -> None:
    with suppress(OSError):
        connection.sendall(json.dumps(content).encode() + b"\n")


def _connect(entry: Path) -> tuple[socket.socket, str]:
    """A connection to the run of that entry, and its secret."""
    if not USES_UNIX_SOCKETS:
        port, secret = entry.read_text().split()
        return socket.create_connection(("127.0.0.1", int(port)), _READ_SECONDS), secret
    with ExitStack() as stack:
        connection = stack.enter_context(socket.socket(socket.AF_UNIX))
        connection.settimeout(_READ_SECONDS)
        connection.connect(str(entry))
        stack.pop_all()
    return connection, ""


def _folder() -> Path:
    """It depends on nothing that may differ between two terminals of one user."""
    if sys.platform == "win32":
        folder = Path(os.environ.get("LOCALAPPDATA") or Path.home(), "onlinebci", "control")
        folder.mkdir(0o700, parents=True, exist_ok=True)
        return folder
    folder = Path(f"/tmp/onlinebci-{os.geteuid()}")
    with suppress(OSError):
        folder.mkdir(0o700, exist_ok=True)
    with suppress(OSError):
        found = folder.lstat()
        if (
            stat.S_ISDIR(found.st_mode)
            and found.st_uid == os.geteuid()
            and not found.st_mode & 0o77
        ):
            return folder
    raise InputError(f"{folder} must be a folder that is yours alone; remove it.")


def _digest(name: str) -> str:
    """A name may hold anything, and a socket's path must be short."""
    return hashlib.sha256(name.encode(errors="replace")).hexdigest()[:16]


def _remove_dead_entries(folder: Path) -> None:
    """Those that killed runs have left."""
    for entry in folder.glob("[!.]*"):
        if sys.platform == "win32":
            _remove(entry)
            continue
        with suppress(OSError, ValueError):
            try:
                _connect(entry)[0].close()
            except ConnectionRefusedError:
                _remove(entry)


def _remove(entry: Path) -> None:
    with suppress(OSError):
        entry.unlink()
