"""Each message as one UDP datagram."""

import math
import socket
import time
from contextlib import suppress

from onlinebci.errors import InputError
from onlinebci.sinks.interface import RECOVERY_SECONDS, Sink
from onlinebci.sinks.urls import SinkUrl


class UdpSink(Sink):
    """Its socket never waits. It is connected, so that the system tells of an absent receiver."""

    is_urgent = True

    def __init__(self, url: SinkUrl) -> None:
        self.url = url.text
        try:
            found = socket.getaddrinfo(url.host, url.port, type=socket.SOCK_DGRAM)
            # "localhost" may come as IPv6 first, where few programs listen.
            family, _, _, _, address = min(found, key=lambda one: one[0] != socket.AF_INET)
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
        except (OSError, UnicodeError) as error:
            raise InputError(f"Cannot find the host of {url.text}; check its name.") from error
        self._socket.setblocking(False)
        self._address, self._is_connected = address, False
        self._dummy = _socket_to_itself() if self.is_urgent else None
        self._failure, self._failed_at = "", -math.inf
        self.problem()

    def take_message(self, message: str) -> None:
        self._send(message.encode())

    def warm_up(self, message: str) -> None:
        if self._dummy:
            with suppress(OSError):
                self._dummy.send(message.encode())
                self._dummy.recv(2**16)

    def _send(self, datagram: bytes) -> None:
        for _ in range(2):  # the send that learns of an earlier refusal is itself not made
            try:
                if self._is_connected:
                    self._socket.send(datagram)
                return
            except OSError as error:
                self._note(error)

    def _note(self, error: OSError) -> None:
        self._failure = f"Cannot send ({error.strerror}); check the address and the network."
        if isinstance(error, ConnectionError):
            self._failure = "Nothing listens there; messages go on, for whenever it starts."
        self._failed_at = time.monotonic()

    def problem(self) -> str | None:
        try:
            if not self._is_connected:  # there may be no route to it yet
                self._socket.connect(self._address)
                self._is_connected = True
            self._socket.recv(2**16)  # Windows tells of a refusal only here
        except BlockingIOError:
            pass
        except OSError as error:
            self._note(error)
        return self._failure if time.monotonic() < self._failed_at + RECOVERY_SECONDS else None

    def close(self) -> None:
        self._socket.close()
        if self._dummy:
            self._dummy.close()


def _socket_to_itself() -> socket.socket:
    own = socket.socket(type=socket.SOCK_DGRAM)
    own.bind(("127.0.0.1", 0))
    own.connect(own.getsockname())
    own.setblocking(False)
    return own
