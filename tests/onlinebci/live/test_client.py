"""Which run a `Client` follows, and which of its messages it gives."""

import json
import time
from dataclasses import replace

import pytest

from onlinebci import Client, InputError
from onlinebci.live import client as client_module
from onlinebci.lsl.discovery import wait_for_stream
from onlinebci.lsl.outlets import marker_outlet
from tests.support.commands import wait_until
from tests.support.processes import unique_name


def message(stamp, command="left"):
    fields = {"state": "decoding", "command": command, "valid": True, "values": {}}
    return json.dumps({"time": stamp, **fields})


def test_the_last_of_many_messages_that_come_together_is_never_lost():
    outlet = marker_outlet(f"{(name := unique_name())}-messages")
    with Client(name) as client:

        def has_heard(stamp):
            outlet.push_chunk([[message(0)]] * 50 + [[message(stamp, None)]])
            return abs(client.latest().time - stamp) < 1

        for stamp in range(10, 50, 10):
            wait_until(lambda stamp=stamp: has_heard(stamp))


def test_it_follows_neither_of_two_namesakes_and_keeps_to_one_computer(monkeypatch, caplog):
    names = [f"{unique_name()}-messages" for _ in range(2)]
    outlets = [marker_outlet(name) for name in names]
    mine, other = (replace(wait_for_stream(name, 60), name="run-messages") for name in names)
    other = replace(other, host="neighbour")
    visible, looks = [mine, other], []

    def find_streams():
        time.sleep(0.01)
        looks.append(seen := visible.copy())
        return seen

    def stays_silent():
        enough = len(looks) + 3
        while len(looks) < enough:
            for outlet in outlets:
                outlet.push_sample([message(100)])
            time.sleep(0.01)
        return client.latest().state == "silent" and not client.latest().time > 50

    monkeypatch.setattr(client_module, "find_streams", find_streams)
    with Client("run") as client:
        assert stays_silent() and "none is followed" in caplog.text
        visible[:] = [mine]
        wait_until(lambda: outlets[0].push_sample([message(0)]) or client.latest().command)
        visible[:] = [other]
        del outlets[0]
        assert stays_silent()


def test_one_that_was_never_started_says_so():
    with pytest.raises(InputError, match="`with`"):
        Client().latest()
