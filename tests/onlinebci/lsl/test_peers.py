"""Programs with another liblsl, or other value formats."""

import os
import socket
from contextlib import suppress

import pytest

from onlinebci.lsl import relay
from onlinebci.lsl.discovery import describe, wait_for_stream
from onlinebci.lsl.inlets import Inlet
from onlinebci.lsl.library import load_pylsl
from onlinebci.lsl.outlets import marker_outlet
from tests.support.commands import wait_until
from tests.support.processes import unique_name


def test_a_client_that_asks_only_the_shared_port_finds_every_local_stream():
    outlets = [marker_outlet(unique_name("out")) for _ in range(3)]
    unseen = {describe(outlet.get_info()).name for outlet in outlets}
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as client:
        client.bind(("127.0.0.1", 0))
        client.settimeout(0.3)
        session, port = os.environ["ONLINEBCI_LOCAL_SESSION"], client.getsockname()[1]
        query = f"LSL:shortinfo\r\nsession_id='{session}'\r\n{port} 1\r\n"  # as liblsl 1.16 asks

        def all_answered():
            client.sendto(query.encode(), ("127.0.0.1", 16571))
            with suppress(TimeoutError):
                while unseen:
                    answer = client.recv(65536).decode()
                    unseen.difference_update([name for name in unseen if name in answer])
            return not unseen

        assert wait_until(all_answered, timeout=20)


@pytest.mark.skipif(not hasattr(socket, "SO_REUSEPORT"), reason="Windows has no such option")
def test_the_relay_shares_its_port_in_the_way_that_macos_asks_for():
    outlet = marker_outlet(unique_name("out"))
    shares = [each.getsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT) for each in relay._listeners]
    del outlet
    assert shares and all(shares)


def test_int64_markers_need_none_of_pylsls_int64_calls():
    pylsl, name = load_pylsl(), unique_name("cues")
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, "int64", name))
    inlet = Inlet(wait_for_stream(name, 30))
    inlet._inlet.do_pull_sample = inlet._inlet.do_pull_chunk = None  # Windows has neither
    inlet.open()
    assert outlet.wait_for_consumers(30)
    outlet.push_sample([2**40 + 1], 12.5)
    assert wait_until(inlet.pull_markers) == [(12.5, [2**40 + 1])]
