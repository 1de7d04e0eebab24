"""Each sink by itself, with a real receiver."""

import json
import signal
import socket
import sys
from contextlib import ExitStack, closing, suppress
from http.client import HTTPConnection

import pytest
from pythonosc.osc_bundle import OscBundle
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from onlinebci import InputError
from onlinebci.sinks import udp
from onlinebci.sinks.urls import open_sink, parse_url
from onlinebci.sinks.websocket import MOST_CONNECTIONS
from tests.support.applications import RawWebSocket, udp_socket, url_of, x_server
from tests.support.commands import wait_until


def opened(url, notices=None):
    notify = [].append if notices is None else notices.append
    return closing(open_sink(parse_url(url), ("left", "right", "up"), notify))


def message(command="left", time=0, **values):
    fields = {"state": "decoding", "command": command, "valid": True, "values": values}
    return json.dumps({"time": time, **fields})


def repeat(sink, text, until):
    """As a run does."""
    return wait_until(lambda: sink.take_message(text) or until())


def test_an_absent_receiver_is_reported_and_misses_nothing_once_it_starts(monkeypatch):
    with udp_socket() as placeholder:
        url, address = url_of(placeholder), placeholder.getsockname()
    with opened(url) as sink, socket.socket(type=socket.SOCK_DGRAM) as receiver:
        assert "Nothing listens" in repeat(sink, message(), sink.problem)
        sink.take_message(message())  # whose refusal the next send will meet
        receiver.bind(address)
        receiver.settimeout(60)
        sink.take_message(message("right"))
        while receiver.recv(1000).decode() != message("right"):
            pass
        monkeypatch.setattr(udp, "RECOVERY_SECONDS", 0.01)
        wait_until(lambda: not sink.problem())


def test_osc_keeps_any_name_within_one_part_of_an_address():
    name = "a/b *{c,d}#\N{SNOWMAN}"
    with udp_socket() as receiver, opened(url_of(receiver, "osc") + "/one") as sink:
        sink.take_message(message(name, **{f"p_{name}": 0.25, "x": 2}))
        sink.take_message(message(None))
        first, second = (
            {each.address: each.params for each in OscBundle(receiver.recv(1000))} for _ in "12"
        )
    assert first == {
        "/one/state": ["decoding"],
        "/one/valid": [1],
        "/one/command": [name],
        "/one/values/p_a%2Fb%20%2A%7Bc%2Cd%7D%23%E2%98%83": [0.25],
        "/one/values/x": [2.0],
    }
    assert second["/one/command"] == [""]


@pytest.fixture
def server():
    notices = []
    with opened("ws://:0?origin=http://mine.test:8000", notices) as sink:
        sink.port, sink.notices = int(sink.url.rpartition(":")[2]), notices
        yield sink


def reader(server, **options):
    return connect(server.url, proxy=None, open_timeout=60, **options)


def hears(server, connection, text):
    def has_come():
        with suppress(TimeoutError):
            return connection.recv(0.01) == text

    return repeat(server, text, has_come)


def is_cut_off(connection):
    with suppress(ConnectionError):
        while connection.recv(2**16):
            pass
    return True


def test_a_stuck_reader_is_reported_holds_up_no_other_and_then_gets_the_newest(server):
    with RawWebSocket(server.port) as stuck, reader(server) as quick:
        assert hears(server, quick, message(time=0))
        for time in range(1, 200):
            server.take_message(message(time=time))
        assert "slow" in repeat(server, message(time=200), server.problem)
        assert hears(server, quick, message(time=201))
        assert [stuck.receive()["time"] for _ in range(2)] == [0, 201]


def test_only_the_servers_own_page_and_named_sites_get_in(server):
    assert server.url.startswith("ws://127.0.0.1:") and "Anyone" not in server.notices[0]
    for origin in None, f"http://127.0.0.1:{server.port}", "http://mine.test:8000":
        with reader(server, origin=origin) as connection:
            assert hears(server, connection, message())
    for origin in "http://other.test", "null", "http://127.0.0.1:1", "http://mine.test:80001":
        with pytest.raises(InvalidStatus, match="403"), reader(server, origin=origin):
            pass
    assert "'http://other.test'" in server.notices[1]

    def status(path="/", **headers):
        with closing(HTTPConnection("127.0.0.1", server.port)) as page:
            page.request("GET", path, headers=headers)
            return page.getresponse().status

    assert (status(), status("/../keys.py")) == (200, 404)
    renamed = f"other.test:{server.port}"  # a site whose name now leads to this computer
    assert status(Host=renamed, Origin=f"http://{renamed}") == status(Host="[") == 403


def test_commands_rubbish_and_a_crowd_are_refused_while_a_reader_goes_on(server):
    address = "127.0.0.1", server.port
    with reader(server) as honest, ExitStack() as stack:
        for command in '{"action": "pause"}', "x" * 10**6:
            with pytest.raises(ConnectionClosed), reader(server) as sender:
                sender.send(command)
                sender.recv(60)
        for rubbish in (
            b"\xff\x00\r\n\r\n",
            b"GET / HTTP/1.1\r\n" + b"A: b\r\n" * 10**4,
            b"G" * 10**5,
        ):
            with socket.create_connection(address, 60) as sender:
                with suppress(ConnectionError):
                    sender.sendall(rubbish)
                assert is_cut_off(sender)
        wait_until(lambda: len(server._connections) == 1)
        for _ in range(MOST_CONNECTIONS - 1):
            stack.enter_context(RawWebSocket(server.port))
        with pytest.raises((AssertionError, ConnectionError)):
            RawWebSocket(server.port)
        assert hears(server, honest, message("right"))


def test_a_port_in_use_is_named(server):
    with pytest.raises(InputError, match="no other program"):
        opened(server.url)


@pytest.fixture
def desktop(monkeypatch):
    with x_server() as server:
        monkeypatch.setenv("DISPLAY", server.display)
        yield server


def test_a_key_is_held_just_while_its_command_lasts(desktop):
    with opened("keys:left=LEFT,right=a") as sink:

        def holds(command, *keys):
            return repeat(sink, message(command), lambda: desktop.held() == set(keys))

        assert holds("left", "Left") and holds("right", "a") and holds(None)
        assert holds("left", "Left") and holds("up") and holds("right", "a")
        wait_until(lambda: not desktop.held())  # in a silence
        assert holds("left", "Left")
    wait_until(lambda: not desktop.held())


def test_a_desktop_that_freezes_or_ends_is_reported(desktop):
    with opened("keys:left=Left,right=Space") as sink:
        desktop.process.send_signal(signal.SIGSTOP)
        try:
            assert "does not take" in repeat(sink, message(), sink.problem)
        finally:
            desktop.process.send_signal(signal.SIGCONT)
        repeat(sink, message("right"), lambda: desktop.held() == {"space"} and not sink.problem())
        desktop.process.terminate()
        desktop.process.wait()
        repeat(sink, message(), lambda: "no longer" in (sink.problem() or ""))


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a desktop")
def test_keys_that_cannot_be_pressed_are_refused(desktop, monkeypatch):
    with pytest.raises(InputError, match="its classes are: left, right, up"):
        opened("keys:down=Down")
    with pytest.raises(InputError, match="no key 'lfet'"):
        opened("keys:left=Lfet")
    monkeypatch.delenv("DISPLAY")
    with pytest.raises(InputError, match="check DISPLAY"):
        opened("keys:left=Left")
