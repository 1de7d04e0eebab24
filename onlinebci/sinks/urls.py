"""The URLs of `--send`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, unquote, urlsplit

from onlinebci.errors import InputError
from onlinebci.sinks.interface import Sink

_FORMS = "udp://HOST:PORT, osc://HOST:PORT, ws://127.0.0.1:PORT or keys:CLASS=KEY,..."


@dataclass(frozen=True)
class SinkUrl:
    """A URL as it was given, and its parts.

    Attributes:
        path: For OSC, what begins each address.
        origins: For a WebSocket, the other sites whose pages may connect.
        keys: For each class that has one, the name of its key.
    """

    text: str
    scheme: str
    host: str = ""
    port: int = 0
    path: str = ""
    origins: tuple[str, ...] = ()
    keys: Mapping[str, str] = field(default_factory=dict)


def parse_url(text: object) -> SinkUrl:
    refusal = InputError(f"Cannot send to {text!r}; give {_FORMS}")
    if not (isinstance(text, str) and text.isprintable()):
        raise refusal
    if text.lower().startswith("keys:"):
        return SinkUrl(text, "keys", keys=_keys(text.partition(":")[2]))
    try:
        url = urlsplit(text)
        port, query = url.port, parse_qsl(url.query, strict_parsing=True)
    except ValueError as error:
        raise refusal from error
    path, is_server = url.path.rstrip("/"), url.scheme == "ws"
    if (
        url.scheme not in ("udp", "osc", "ws")
        or port is None
        or not (is_server or (url.hostname and port))
        or (path and url.scheme != "osc")
        or any(key != "origin" or not is_server for key, _ in query)
        or url.fragment
        or "@" in url.netloc
    ):
        raise refusal
    origins = tuple(_origin(value) for _, value in query)
    return SinkUrl(text, url.scheme, url.hostname or "127.0.0.1", port, path, origins)


def _keys(pairs: str) -> dict[str, str]:
    keys: dict[str, str] = {}
    for pair in pairs.split(","):
        name, _, key = (unquote(part.strip()) for part in pair.partition("="))
        if not (name and key and key.isprintable()) or name in keys:
            raise InputError(
                f"keys: cannot take {pair!r}; give each class once with its key, as in "
                "keys:left=Left,right=Right."
            )
        keys[name] = key
    return keys


def _origin(text: str) -> str:
    origin = text.lower().rstrip("/")
    scheme, _, site = origin.partition("://")
    if scheme not in ("http", "https") or not site or set(site) & set("/*"):
        raise InputError(
            f"origin={text} does not name one site; give one such as http://localhost:8000. Any "
            "site can pose as a page opened from a file, so serve yours: python -m http.server."
        )
    return origin.removesuffix(":80" if scheme == "http" else ":443")


def open_sink(url: SinkUrl, classes: Sequence[str], notify: Callable[[str], None]) -> Sink:
    """Each library is loaded only by the sink that needs it. `notify` takes a line for the user."""
    if url.scheme == "udp":
        from onlinebci.sinks.udp import UdpSink

        return UdpSink(url)
    if url.scheme == "osc":
        from onlinebci.sinks.osc import OscSink

        return OscSink(url)
    if url.scheme == "ws":
        from onlinebci.sinks.websocket import WebSocketSink

        return WebSocketSink(url, notify)
    from onlinebci.sinks.keys import KeysSink

    return KeysSink(url, classes)
