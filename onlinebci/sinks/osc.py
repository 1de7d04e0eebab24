"""Each message as one bundle of Open Sound Control."""

import json
from urllib.parse import quote

from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message_builder import OscMessageBuilder

from onlinebci.sinks.udp import UdpSink
from onlinebci.sinks.urls import SinkUrl


class OscSink(UdpSink):
    """Uses only the types that every receiver knows: strings, int32 and float32."""

    is_urgent = False

    def __init__(self, url: SinkUrl) -> None:
        super().__init__(url)
        self._prefix = quote(url.path or "/onlinebci", safe="/%")

    def take_message(self, message: str) -> None:
        fields = json.loads(message)
        entries = [
            ("state", fields["state"], "s"),
            ("valid", int(fields["valid"]), "i"),
            ("command", (fields["command"] or "").replace("\0", ""), "s"),  # a null ends a string
            # Percent-encoded, a name is one part of an address and never a pattern.
            *((f"values/{quote(name, safe='')}", x, "f") for name, x in fields["values"].items()),
        ]
        bundle = OscBundleBuilder(IMMEDIATELY)
        for address, value, tag in entries:
            builder = OscMessageBuilder(f"{self._prefix}/{address}")
            builder.add_arg(value, tag)
            bundle.add_content(builder.build())
        self._send(bundle.build().dgram)
