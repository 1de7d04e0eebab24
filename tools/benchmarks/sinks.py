"""What sinks cost in latency, and how soon applications stop once the decoder is killed.

    python tools/benchmarks/sinks.py [latency] [stop] [--seconds N] [--rounds N]
        [--model default|band-power] [--against FOLDER]

`latency` runs decoders side by side, each in its own process, and they take turns within every hop.
One has no `--send`. The others have all four sinks, and one of those is stuck: a WebSocket reader
or a UDP receiver that never reads, or a frozen X server under the keys. `--against` adds a run of
another checkout, with no `--send`. Each round starts them anew, in another order. The signal is
simulated.

Needs the `test` extra, Xvfb and Chromium. LSL stays on this computer.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections import defaultdict
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path

import numpy as np
from live_work import default_model, repairing_model

from onlinebci import Player, save_model
from onlinebci.children import ONLINEBCI, Child
from onlinebci.latency.probe import drive, open_runner, run_command
from onlinebci.lsl.library import load_pylsl, local_config, stay_local
from onlinebci.simulation.subject import simulate

sys.path.insert(0, str(Path(__file__).parents[2]))
from tests.support import applications as apps
from tests.support.commands import wait_until

PLAIN = "no --send"
SLOW_SECONDS = 0.2  # that the robot takes for each command


class Arrivals:
    """When each output came to a UDP socket, noted by a thread as the LSL listener's are."""

    def __init__(self, socket):
        self.socket, self._heard, self._now = socket, [], load_pylsl().local_clock
        threading.Thread(target=self._collect, daemon=True).start()

    def _collect(self):
        while True:
            datagram = self.socket.recv(2**16)
            self._heard.append((self._now(), datagram))

    def after(self, lsl):
        """For each of the outputs that `lsl` heard, the seconds by which UDP came later."""
        first = {}
        for arrival, datagram in self._heard.copy():
            first.setdefault(json.loads(datagram)["time"], arrival)
        return np.array([first.get(stamp, np.nan) for stamp in lsl.stamps]) - lsl.arrivals


def with_sinks(stack, path, model, channels, stuck):
    """A runner with all four sinks, and its UDP `Arrivals` if those are read."""
    udp, osc = (stack.enter_context(apps.udp_socket()) for _ in range(2))
    server, port = stack.enter_context(apps.x_server()), apps.free_port()
    urls = [apps.url_of(udp), apps.url_of(osc, "osc"), f"ws://127.0.0.1:{port}"]
    sends = [f"--send={url}" for url in (*urls, "keys:left=Left,right=Right")]

    def command(source, name):
        return "env", f"DISPLAY={server.display}", *run_command(path)(source, name), *sends

    runner = stack.enter_context(open_runner(command, model, channels))
    if stuck == "WebSocket":
        stack.enter_context(apps.RawWebSocket(port))
    else:
        stack.enter_context(Child([sys.executable, "-c", READER, urls[2]], quiet=True))
    if stuck == "keys":
        server.process.send_signal(signal.SIGSTOP)
        stack.callback(server.process.send_signal, signal.SIGCONT)
    return runner, None if stuck == "UDP" else Arrivals(udp)


READER = """import sys, websockets.sync.client as client
with client.connect(sys.argv[1], proxy=None) as socket:
    for message in socket: pass"""


def latency(path, model, recording, options):
    cases = [PLAIN, "WebSocket stuck", "keys stuck", "UDP stuck"]
    cases += [str(options.against)] if options.against else []
    times = defaultdict(list)
    for turn in range(options.rounds):
        with ExitStack() as stack:
            runners, udp = {}, {}
            for case in np.random.default_rng(turn).permutation(cases).tolist():
                if case.endswith(" stuck"):
                    sinks = with_sinks(stack, path, model, recording.channels, case.split()[0])
                    runners[case], udp[case] = sinks
                    continue
                prefix = ("env", f"PYTHONPATH={case}") if case != PLAIN else ()

                def command(source, name, prefix=prefix):
                    return *prefix, *run_command(path)(source, name)

                runners[case] = stack.enter_context(open_runner(command, model, recording.channels))
            answers = drive(list(runners.values()), model, recording.data, options.seconds)
            for (case, runner), answer in zip(runners.items(), answers, strict=True):
                times[case, "LSL"].append(answer.latencies)
                if udp.get(case):
                    later = udp[case].after(runner.listener.heard())
                    came = answer.latencies[np.isfinite(answer.latencies)]
                    times[case, "UDP"].append(came + later[-len(came) :])
    plain = np.nanmedian(np.concatenate(times[PLAIN, "LSL"]))
    print(f"{'':32}{'median ms':>10}{'p99 ms':>8}{'lost':>6}{'/ plain':>9}   in each round")
    for (case, transport), rounds in sorted(times.items(), key=lambda one: cases.index(one[0][0])):
        pooled = np.concatenate(rounds)
        ratios = np.divide(*([*map(np.nanmedian, each)] for each in (rounds, times[PLAIN, "LSL"])))
        print(
            f"{case[-26:]:27}{transport:5}{1e3 * np.nanmedian(pooled):10.3f}"
            f"{1e3 * np.nanquantile(pooled, 0.99):8.2f}{np.isnan(pooled).sum():6}"
            f"{np.nanmedian(pooled) / plain:9.2f}   {' '.join(f'{x:.2f}' for x in ratios)}"
        )


@contextmanager
def decoder(path, display, *urls):
    sends = [f"--send={url}" for url in urls]
    command = [*ONLINEBCI, "run", path, "--stream", "amp", *sends]
    with subprocess.Popen(
        command, env=os.environ | {"DISPLAY": display}, stderr=subprocess.DEVNULL
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def stop(path, model, recording, options):
    """From the signal to the moment at which each application was first told to stop."""
    udp_port, ws_port, delays = apps.free_port(), apps.free_port(), defaultdict(list)
    urls = f"udp://127.0.0.1:{udp_port}", f"ws://127.0.0.1:{ws_port}", "keys:left=a,right=b"
    with redirect_stdout(None), ExitStack() as stack:  # a robot's log is printed as it ends
        stack.enter_context(Player(recording, "amp", loop=True))
        server, page = stack.enter_context(apps.x_server()), stack.enter_context(apps.browser())
        robots = {
            name: stack.enter_context(apps.Robot(script, SLOW_SECONDS))
            for name, script in apps.manual_clients("onlinebci", udp_port).items()
        }
        for ending in [signal.SIGKILL, signal.SIGSTOP] * options.rounds:
            with decoder(path, server.display, *urls) as run:
                wait_until(lambda: all(robot.is_moving for robot in robots.values()))
                page.open(f"http://127.0.0.1:{ws_port}/")
                page.wait_for("document.body?.dataset.state == 'decoding'")
                page.value(WATCH_PAGE)
                time.sleep(2 + np.random.uniform(0, SLOW_SECONDS))
                wait_until(lambda: server.held() and all(r.is_moving for r in robots.values()))
                ended = time.time()
                run.send_signal(ending)
                wait_until(lambda: not server.held())
                delays["keys", ending].append(time.time() - ended)
                time.sleep(2)
                delays["the page", ending].append(page.value("stoppedAt") / 1000 - ended)
                for name, robot in robots.items():
                    delays[name, ending].append(robot.stopped_at() - ended)
    print(
        f"Most seconds to stop in {options.rounds} rounds; a robot takes {SLOW_SECONDS} s a command"
    )
    print(f"{'':16}{'killed':>8}{'frozen':>8}")
    for name in dict.fromkeys(name for name, _ in delays):
        worst = (max(delays[name, ending]) for ending in (signal.SIGKILL, signal.SIGSTOP))
        print(f"{name:16}" + "".join(f"{seconds:8.2f}" for seconds in worst))


WATCH_PAGE = """var stoppedAt = null;
new MutationObserver(() => {
  stoppedAt = document.body.dataset.state == "decoding" ? null : stoppedAt ?? Date.now();
}).observe(document.body, {attributes: true})"""


def main():
    cases = {"latency": latency, "stop": stop}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=" or ".join(cases))
    parser.add_argument("--seconds", type=float, default=15, help="of each round of latency")
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--model", choices=["default", "band-power"], default="default")
    parser.add_argument("--against", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        session, config = uuid.uuid4().hex, Path(folder, "lsl_api.cfg")
        config.write_text(local_config(session))
        os.environ["LSLAPICFG"] = str(config)  # for the client in plain pylsl
        stay_local(session)
        recording = simulate(seconds=30, sfreq=1000, n_channels=64, seed=1)
        if options.model == "default":
            model = default_model("classes")
        else:
            model = repairing_model(recording, 10, 0.04)
        save_model(model, path := Path(folder, "class.model"))
        for name in options.cases or cases:
            cases[name](path, model, recording, options)


if __name__ == "__main__":
    main()
