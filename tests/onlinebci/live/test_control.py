"""Pausing and changing a live run, and who may."""

import json
import os
import socket
import stat
import sys
import threading
from contextlib import ExitStack, suppress

import numpy as np
import pytest

from onlinebci import Client, Control, Decoder, InputError, LiveRun, read_recording, save_model
from onlinebci.live import control_socket
from onlinebci.live.control_socket import ControlServer, ask
from tests.support.applications import udp_socket, url_of
from tests.support.commands import run_command, run_json, wait_until
from tests.support.models import class_model, learning, resting, trajectory_model
from tests.support.processes import Listener, unique_name
from tests.support.rig import Amplifier, assert_same, marker_source, noise
from tests.support.runs import events, rows, values


def test_changes_reach_every_sink_and_the_recording_replays_them(tmp_path):
    models = learning(resting(class_model(trial=(0, 1.2)))), learning(resting(trajectory_model()))
    amp, out, path = unique_name("amp"), unique_name("out"), tmp_path / "run.xdf"
    changes = [
        lambda: run.resume(),
        lambda: run.pause(),
        lambda: run.set(threshold=0.55, adapt=False),
        lambda: run.resume(),
        lambda: run.set(threshold=0, self_paced=True, adapt=True),
        lambda: run.set(reject=200, recenter=5, self_paced=False),
    ]
    for model in models:  # or else the signal would stall while they compile
        Decoder(model, Control(self_paced=True, recenter=1))
    options = {"markers": f"{amp}-cues", "record": path, "adapt": True, "reconnect": False}
    with (
        udp_socket() as receiver,
        LiveRun(models, stream=amp, name=out, send=url_of(receiver), **options) as run,
    ):
        assert run.pause()["paused"] and run.set(smooth=0.2)["options"]["smooth"] == 0.2
        receiver.settimeout(60)
        while json.loads(receiver.recv(1000))["state"] != "paused":
            pass
        cues, amplifier = marker_source(f"{amp}-cues"), Amplifier(amp)
        listener, status = Listener(f"{out}-class"), Listener(f"{out}-status")
        assert cues.wait_for_consumers(60)
        for time in amplifier.schedule(5250)[400::750]:
            cues.push_sample(["left"], time)
        for number, change in enumerate([*changes, run.status]):
            last = amplifier.send(noise(3, number))[-1]
            wait_until(lambda last=last: last in listener.stamps or status.events("skipped"))
            if status.events("skipped"):
                pytest.skip("the computer was too busy for every output to be computed")
            change()
    outputs = list(run)
    assert run.status()["state"] == "stopped"
    with pytest.raises(InputError, match="has ended"):
        run.pause()

    made = events(outputs, "control")
    assert [event["sample"] for event in made] == [0, 0, *range(750, 5000, 750)]
    assert [event["paused"] for event in made] == [1, 1, 0, 1, 1, 0, 0, 0]
    assert values(outputs, "decision")[0] == "none"
    assert "paused" in events(outputs, "trial")[0]["message"]
    live = np.array(rows(outputs, "class"))
    assert_same(listener.rows, live)
    recording = read_recording(path)
    assert len(recording.changes) == len(made)
    if events(outputs, "skipped"):
        pytest.skip("the computer was too busy for every output to be computed")
    assert live[:, -1].tolist() == [0] * 21 + [1] * 30 + [0] * 60 + [1] * 81
    save_model(models[0], model := tmp_path / "class.model")
    decoded = run_command("decode", model, path, "--adapt", "-o", table := tmp_path / "out.csv")
    assert "(0 invalid, 81 paused)" in decoded.stderr
    assert_same(np.loadtxt(table, delimiter=",", skiprows=1)[:, 2:], live)
    run_command("decode", model, path, "--ignore-changes", "-o", table)
    assert np.loadtxt(table, delimiter=",", skiprows=1)[:, -1].all()


def test_the_command_changes_a_run_and_a_refusal_changes_nothing():
    name = unique_name("it's/../*")
    with LiveRun(class_model(), stream="absent", name=name) as run, Client(name) as client:
        wait_until(lambda: client.latest().state == "waiting")
        assert "paused" in run_command("control", "pause", "--name", name).stdout
        wait_until(lambda: client.latest().state == "paused")
        result = run_command("control", "set", "threshold=0.3", "reject=90", "--name", name)
        assert "holds nothing back" in result.stderr and "reject=90" in result.stdout
        for options, reason in [
            ({"threshold": 2}, "probability"),
            ({"self_paced": True}, "seen rest"),
            ({"adapt": True}, "started with --adapt"),
            ({"false_per_minute": 1}, "turn that on"),
        ]:
            with pytest.raises(InputError, match=reason):
                ask(name, "set", {"smooth": 1, **options})
        run_command("control", "set", "reject=off", "--name", name)
        status = run_json("control", "status", "--name", name)
        assert status == run.status() and status["paused"]
        assert Control(**status["options"]) == Control(threshold=0.3)
    assert "no run named" in run_command("control", "pause", "--name", name, status=1).stderr
    for wrong in ["set"], ["set", "smooth"], ["pause", "smooth=1"]:
        run_command("control", *wrong, "--name", name, status=2)


def echo(action, options):
    return {"did": action}


def entry_of(name):
    (entry,) = control_socket._folder().glob(f"{control_socket._digest(name)}-*")
    return entry


@pytest.mark.parametrize("unix", [True, False][sys.platform == "win32" :])
def test_rubbish_and_idle_connections_are_refused_and_keep_no_pause_out(
    unix, monkeypatch, tmp_path
):
    monkeypatch.setattr(control_socket, "USES_UNIX_SOCKETS", unix)
    if not unix:  # other runs would take this kind of entry for a dead one
        monkeypatch.setattr(control_socket, "_folder", lambda: tmp_path)
    name = unique_name()
    with ControlServer(name, echo), ExitStack() as stack:

        def connection():
            opened = stack.enter_context(control_socket._connect(entry_of(name))[0])
            opened.settimeout(60)
            return opened

        wrong_secret = json.dumps({"action": "resume", "options": {}, "secret": "guess"}).encode()
        for rubbish in b"\xff", b"[]", b"[" * 3000, b"x" * 10**5, wrong_secret:
            sender, reply = connection(), b""
            with suppress(ConnectionError):
                sender.sendall(rubbish + b"\n")
                reply = sender.recv(1000)
            assert b"error" in reply or (not reply and len(rubbish) > 4096)
        idle = [connection() for _ in range(60)]
        assert ask(name, "pause") == {"did": "pause"}
        assert b"error" in idle[0].recv(1000)


def test_of_the_requests_that_a_frozen_run_left_unanswered_only_a_pause_is_done(monkeypatch):
    name, done, thawed, serve = unique_name(), [], threading.Event(), ControlServer._serve
    monkeypatch.setattr(ControlServer, "_serve", lambda self: thawed.wait(60) and serve(self))
    with ControlServer(name, lambda action, options: done.append(action) or {}):
        with monkeypatch.context() as patch:
            patch.setattr(control_socket, "_ANSWER_SECONDS", 0.01)
            for action in "resume", "pause":
                with pytest.raises(InputError, match="did not answer"):
                    ask(name, action)
        thawed.set()
        ask(name, "status")
        wait_until(lambda: "pause" in done)
    assert sorted(done) == ["pause", "status"]


def test_a_pause_reaches_every_namesake_and_nothing_else_reaches_any():
    name, done = unique_name(), []

    def note(action, options):
        done.append(action)
        return {}

    with ControlServer(name, note), ControlServer(name, note):
        ask(name, "pause")
        with pytest.raises(InputError, match="2 runs"):
            ask(name, "resume")
    assert done == ["pause", "pause"]


def test_a_request_for_one_process_reaches_no_other():
    name = unique_name()
    with ControlServer(name, echo):
        assert ask(name, "pause", pid=os.getpid())
        with pytest.raises(InputError, match="no run"):
            ask(name, "pause", pid=os.getpid() + 1)


@pytest.mark.skipif(sys.platform == "win32", reason="there, a secret keeps others out")
def test_the_socket_is_private_and_that_of_a_killed_run_is_cleared_away(monkeypatch):
    name = unique_name()
    with ControlServer(name, echo):
        entry = entry_of(name)
        assert [stat.S_IMODE(each.stat().st_mode) for each in (entry, entry.parent)] == [
            0o600,
            0o700,
        ]
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(str(entry))
    with pytest.raises(InputError, match="no run named"):
        ask(name, "status")
    with ControlServer(name, echo):
        assert not entry.exists()

    stranger = 2**30 + os.getpid()  # who finds that their folder belongs to somebody else
    monkeypatch.setattr(os, "geteuid", lambda: stranger)
    with pytest.raises(InputError, match="yours alone"):
        ask(name, "status")
    entry.parent.with_name(f"onlinebci-{stranger}").rmdir()
