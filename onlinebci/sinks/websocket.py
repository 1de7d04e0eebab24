"""A WebSocket server that only sends, and serves the game on the same address.

A reader gets its next message only when it has answered a ping, so a slow one gets the newest. A
connection that sends anything else is closed.
"""

import asyncio
import ipaddress
import logging
import math
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from importlib.resources import files
from typing import Any, cast
from urllib.parse import urlsplit

from websockets.asyncio.server import ServerConnection, serve
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode
from websockets.http11 import Request, Response

from onlinebci.errors import InputError
from onlinebci.sinks.interface import RECOVERY_SECONDS, Sink
from onlinebci.sinks.urls import SinkUrl
from onlinebci.text import one_line

MOST_CONNECTIONS = 32
_MOST_BYTES = 2**15  # derived: a request with many cookies; after it, only pongs are due
_OPEN_SECONDS, _CLOSE_SECONDS = 2.0, 0.5
_LONGEST_WAIT = 0.1  # tuned by eye: seconds for which a message may wait behind others
_MOST_NOTICES = 5
_LOOPBACK_NAMES = ("127.0.0.1", "localhost", "[::1]")

_silent = logging.Logger("websockets", logging.CRITICAL)  # or each stranger prints a traceback


class _Connection(ServerConnection):
    """One that cannot cost much: it is cut off if it is one too many, or sends too much."""

    def __init__(self, others: set["_Connection"], *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.skipped_at = -math.inf
        self.is_reading = False
        self._others, self._allowance = others, _MOST_BYTES
        self._waiting: deque[tuple[float, str]] = deque()
        self._has_waiting = asyncio.Event()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        if len(self._others) < MOST_CONNECTIONS:
            self._others.add(self)
        else:
            self.transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._others.discard(self)
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        super().data_received(data[: self._allowance])
        self._allowance -= len(data)
        if self._allowance <= 0:
            self.transport.abort()

    def offer(self, text: str) -> None:
        self._waiting.append((time.monotonic(), text))
        self._skip_backlog()
        self._has_waiting.set()

    def _skip_backlog(self) -> None:
        since, now = self._waiting[0][0], time.monotonic()
        if len(self._waiting) > 1 and now - since > _LONGEST_WAIT:
            self._waiting, self.skipped_at = deque([(since, self._waiting[-1][1])]), now

    async def send_offers(self) -> None:
        """Each waits until the last was read, or TCP's buffers would hold minutes of them."""
        with suppress(ConnectionClosed):
            while await self._has_waiting.wait():
                self._skip_backlog()
                _, text = self._waiting.popleft()
                if not self._waiting:
                    self._has_waiting.clear()
                self._allowance = _MOST_BYTES
                await self.send(text)
                await (await self.ping())


class WebSocketSink(Sink):
    """Serves from a thread of its own. `notify` takes a line for the user."""

    def __init__(self, url: SinkUrl, notify: Callable[[str], None]) -> None:
        self._host, self._origins, self._notify = url.host, url.origins, notify
        self._page = files(__package__).joinpath("game.html").read_text("utf-8")
        self._connections: set[_Connection] = set()
        self._refused: set[str] = set()
        family = socket.AF_INET6 if ":" in url.host else socket.AF_INET
        try:
            listener = socket.create_server((url.host, url.port), family=family)
        except (OSError, TypeError) as error:
            raise InputError(
                f"Cannot listen on {url.text}; give an address of this computer, and a port that "
                "no other program uses."
            ) from error
        address, self._port = listener.getsockname()[:2]
        site = f"[{url.host}]:{self._port}" if ":" in url.host else f"{url.host}:{self._port}"
        self.url = f"ws://{site}"
        started: Future[None] = Future()
        self._thread = threading.Thread(
            target=asyncio.run, args=[self._serve(listener, started)], name="websocket", daemon=True
        )
        self._thread.start()
        started.result()
        is_private = ipaddress.ip_address(address).is_loopback
        notify(
            f"The game is at http://{site}/."
            + " Anyone who can reach that address can read the outputs." * (not is_private)
        )

    async def _serve(self, listener: socket.socket, started: Future[None]) -> None:
        self._loop, self._closing = asyncio.get_running_loop(), asyncio.Event()
        try:
            server = await serve(
                self._feed,
                sock=listener,
                create_connection=cast(type, partial(_Connection, self._connections)),
                process_request=self._answer,
                compression=None,
                server_header=None,
                open_timeout=_OPEN_SECONDS,
                close_timeout=_CLOSE_SECONDS,
                ping_interval=None,
                max_size=1024,
                logger=_silent,
            )
        except Exception as error:  # noqa: BLE001 - raised again in the caller's thread
            started.set_exception(error)
            return
        started.set_result(None)
        await self._closing.wait()
        server.close()
        with suppress(TimeoutError):
            await asyncio.wait_for(server.wait_closed(), _CLOSE_SECONDS)
        for connection in list(self._connections):
            connection.transport.abort()

    def _answer(self, connection: ServerConnection, request: Request) -> Response | None:
        """A refusal or the page; None lets a WebSocket open."""
        hosts, origins = request.headers.get_all("Host"), request.headers.get_all("Origin")
        if len(hosts) != 1 or not self._is_own(hosts[0]):
            return connection.respond(HTTPStatus.FORBIDDEN, "Use this computer's IP address.\n")
        own = [hosts[0].lower(), *(f"{name}:{self._port}" for name in _LOOPBACK_NAMES)]
        allowed = {*self._origins, *(f"http://{site}" for site in own)}
        if foreign := [origin for origin in origins if origin.lower() not in allowed]:
            self._note_refusal(one_line(foreign[0], 100))
            return connection.respond(HTTPStatus.FORBIDDEN, "Pages of other sites are refused.\n")
        if "Upgrade" in request.headers:
            return None
        if request.path.partition("?")[0] != "/":
            return connection.respond(HTTPStatus.NOT_FOUND, "The game is at /.\n")
        response = connection.respond(HTTPStatus.OK, self._page)
        del response.headers["Content-Type"]
        response.headers["Content-Type"] = "text/html; charset=utf-8"
        response.headers["Content-Security-Policy"] = "frame-ancestors 'none'"
        return response

    def _is_own(self, host: str) -> bool:
        """A foreign site can point its own name at this computer, and so pass for our origin."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in ("localhost", self._host) or bool(ipaddress.ip_address(name))
        except ValueError:
            return False

    def _note_refusal(self, origin: str) -> None:
        if origin not in self._refused and len(self._refused) < _MOST_NOTICES:
            self._refused.add(origin)
            self._notify(
                f"{self.url} refused a page of {origin!r}. If it is yours, serve it over HTTP, and "
                "add ?origin=http://ITS-HOST:PORT to --send."
            )

    async def _feed(self, connection: Any) -> None:
        connection.is_reading = True
        sending = asyncio.create_task(connection.send_offers())
        with suppress(ConnectionClosed):
            await connection.recv()
            await connection.close(CloseCode.POLICY_VIOLATION, "This server takes no commands.")
        connection.is_reading = False
        sending.cancel()

    def take_message(self, message: str) -> None:
        if self._connections:
            self._loop.call_soon_threadsafe(self._offer, message)

    def _offer(self, text: str) -> None:
        for connection in self._connections:
            if connection.is_reading:
                connection.offer(text)

    def problem(self) -> str | None:
        recently = time.monotonic() - RECOVERY_SECONDS
        if any(connection.skipped_at > recently for connection in self._connections.copy()):
            return "A reader is slow, so it gets only the newest messages."
        return None

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join()
