"""From `onlinebci run` to things that move, and that stop when the decoder does."""

import json
import os
import signal
import sys
import threading
from contextlib import ExitStack, contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from onlinebci import LiveRun, Player, Recording, save_model
from onlinebci.lsl.discovery import wait_for_stream
from tests.support import applications as apps
from tests.support.commands import wait_until
from tests.support.models import class_model, insisting, trajectory_model
from tests.support.processes import Background, Listener, unique_name
from tests.support.rig import CHANNELS, SFREQ, noise, pylsl
from tests.support.runs import events

SIGNAL = Recording.from_arrays(noise(20), SFREQ, CHANNELS)
LEFT = insisting(class_model(hop=10), "left")


@pytest.fixture
def amp():
    with Player(SIGNAL, name := unique_name("amp"), loop=True):
        yield name


def test_each_output_is_a_datagram_and_messages_go_on_in_every_state():
    amp, out, heard = unique_name("amp"), unique_name("out"), []
    with apps.udp_socket() as receiver:
        with apps.udp_socket() as absent:
            nowhere = apps.url_of(absent)
        receiver.settimeout(60)

        def until(state, count=1):
            first = len(heard)
            while [message["state"] for message in heard[first:]].count(state) < count:
                heard.append(json.loads(receiver.recv(1000)))

        with LiveRun(LEFT, stream=amp, name=out, send=[nowhere, apps.url_of(receiver)]) as run:
            until("waiting", 3)
            with Player(SIGNAL, amp, wait=True, faults=["flat:C3@2+1"], loop=True):
                until("decoding", 5)
                until("invalid")
                until("decoding")
            until("stalled", 3)
        until("stopped")
    outputs = list(run)
    values = {message["time"]: message["values"] for message in heard}
    for output in (output for output in outputs if output.kind == "class"):
        assert values[output.time] == {key: output.value[key] for key in ("p_left", "p_right")}
    assert {(m["state"] == "decoding", m["valid"], m["command"]) for m in heard} == {
        (True, True, "left"),
        (False, False, None),
    }
    assert [e["url"] for e in events(outputs, "sink") if e["state"] == "failing"][:1] == [nowhere]


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_slow_clients_and_keys_stop_with_a_frozen_or_killed_run_and_never_flip(tmp_path, amp):
    out, port = unique_name("out"), apps.free_port()
    with ExitStack() as stack:
        desktop = stack.enter_context(apps.x_server())

        def start(model):
            save_model(model, path := tmp_path / f"{model.classes[0]}.model")
            sends = "--send", f"udp://127.0.0.1:{port}", "--send", "keys:left=Left,right=Right"
            options = "--stream", amp, "--name", out, *sends
            environment = os.environ | {"DISPLAY": desktop.display}
            return stack.enter_context(Background("run", path, *options, env=environment)).process

        def all_do(word, *keys):
            wait_until(lambda: {robot.last for robot in robots} == {word})
            wait_until(lambda: desktop.held() == set(keys))

        run = start(LEFT)
        scripts = apps.manual_clients(out, port).values()
        robots = [stack.enter_context(apps.Robot(script, 0.2)) for script in scripts]
        by_number = pylsl.StreamInlet(wait_for_stream(f"{out}-class", 60).handle)
        assert by_number.pull_sample(60)[0][-2] == 0
        for ending in signal.SIGSTOP, signal.SIGKILL:
            run.send_signal(signal.SIGCONT)
            for robot, count in [(robot, len(robot.commands)) for robot in robots]:
                # Five outputs come for each command, so a queue would then hold forty.
                wait_until(lambda robot=robot, count=count: len(robot.commands) > count + 10)
            all_do("left", "Left")
            run.send_signal(ending)
            counts = [len(robot.commands) for robot in robots]
            all_do("stop")
            for robot, count in zip(robots, counts, strict=True):
                assert [word for _, word in robot.commands[count:]].count("left") < 10

        run = start(insisting(class_model(hop=10, classes=("right", "left")), "left"))
        all_do("left", "Left")
        assert Listener(f"{out}-class").wait_for(25).rows[-1, -2] == 1
        assert all(row[-2] < 1 for row in iter(lambda: by_number.pull_sample(0.5)[0], None))
        run.terminate()
        all_do("stop")
    assert not any("right" in robot.output for robot in robots)


def test_the_source_id_changes_only_with_the_meaning_of_the_numbers():
    out = unique_name("out")

    def source_ids(model):
        with LiveRun(model, stream="absent", name=out, numeric_decisions=True):
            kinds = "class", "decisions"
            return {wait_for_stream(f"{out}-{kind}", 60).source_id for kind in kinds}

    first = source_ids(class_model())
    assert first == source_ids(class_model(seed=1))
    assert not first & source_ids(class_model(classes=("right", "left")))


@contextmanager
def serving(folder):
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def test_the_game_and_the_manuals_page_in_a_browser(tmp_path, amp):
    name, port = "<img src=x onerror=alert(1)> right", apps.free_port()
    script = apps.manual_block("applications.md", "A browser", "js").replace("8765", str(port))
    (tmp_path / "index.html").write_text(f"<body><script>{script}</script></body>")
    status, ball = (f"document.getElementById('{part}')?" for part in ("status", "ball"))
    with apps.browser() as page, serving(tmp_path) as mine, serving(tmp_path) as foreign:

        def running(model):
            send = f"ws://127.0.0.1:{port}?origin={mine}"
            return LiveRun(model, stream=amp, name=unique_name("out"), send=send)

        def shows(text):
            page.wait_for(f"{status}.textContent.includes({text!r})")

        def stands_still():
            later = f"new Promise(done => setTimeout(() => done({ball}.style.cssText), 200))"
            return page.wait_for(f"{ball}.style.cssText") == page.value(later)

        with running(insisting(class_model(classes=("other", name)), name)) as run:
            page.open(foreign)
            next(o for o in run if o.kind == "status" and "refused a page" in o.value["message"])
            page.wait_for("document.body.textContent == 'stop'")
            page.open(mine)
            page.wait_for(f"document.body.textContent == {name!r}")
            run.pause()
            page.wait_for("document.body.textContent == 'stop'")
            page.open(f"http://127.0.0.1:{port}/")
            shows("paused")
            assert stands_still() and page.value(f"{ball}.style.left") == "50%"
            run.resume()
            shows(name)
            page.wait_for("document.getElementById('score').textContent > 0")
            assert page.value(f"parseFloat({ball}.style.left)") > 55
            assert page.value("document.images.length") == 0
        shows("SILENT")
        with running(trajectory_model()):
            shows("trajectory")
            wait_until(lambda: not stands_still() and page.value(f"{ball}.style.top") != "50%")
        shows("SILENT")
        assert stands_still()
