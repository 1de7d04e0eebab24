"""Letting an older liblsl find every stream that stays on this computer.

Without multicast, a query goes to one port that all outlets share, and so reaches only one of
them. Newer clients also ask each outlet's own port; for the others we pass the query on.
"""

import socket
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from onlinebci.lsl.library import LOCAL_PORTS

_HOST = "127.0.0.1"
_SHARED_PORT = 16571
_QUERY = b"LSL:shortinfo"

_listeners: list[socket.socket] = []
_outlets: set[object] = set()  # a token for each that is open
_lock = threading.RLock()  # an outlet may be collected while it is held


def relayed(open_outlet: Callable[[], Any]) -> Any:
    """Open an outlet, and relay queries until it and all others have been let go."""
    token = object()
    with _lock:
        _outlets.add(token)
    try:
        # Some systems give a shared port's packets to its first socket, and others to its last.
        _listen()
        outlet = open_outlet()
        _listen()
    except BaseException:
        _release(token)
        raise
    weakref.finalize(outlet, _release, token).atexit = False
    return outlet


def _listen() -> None:
    with _lock:
        listener = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            if hasattr(socket, "SO_REUSEPORT"):  # macOS shares a port only among those who set it
                listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
            listener.bind((_HOST, _SHARED_PORT))
        except OSError:  # another program keeps the port to itself, and answers as it can
            listener.close()
            return
        _listeners.append(listener)
        threading.Thread(target=_pass_on, args=(listener,), name="relay", daemon=True).start()
        if len(_listeners) > 2:
            _close(_listeners.pop(1))


def _release(token: object) -> None:
    with _lock:
        _outlets.discard(token)
        while _listeners and not _outlets:
            _close(_listeners.pop())


def _close(listener: socket.socket) -> None:
    with listener, suppress(OSError):
        listener.shutdown(socket.SHUT_RD)  # wakes its thread


def _pass_on(listener: socket.socket) -> None:
    # An outlet answers to the sender's address, at the port that the query itself names.
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender, suppress(OSError):
        while True:
            query = listener.recv(65536)
            if not query and listener not in _listeners:
                return
            for port in LOCAL_PORTS if query.startswith(_QUERY) else ():
                with suppress(OSError):
                    sender.sendto(query, (_HOST, port))
