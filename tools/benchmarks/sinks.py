"""What sinks cost in latency, on a simulated signal. It needs Xvfb.

Decoders run side by side, each in its own process, and take turns within every hop. One has no
`--send`. The others have all four sinks, and one of those is stuck: a WebSocket reader or a UDP
receiver that never reads, or a frozen X server under the keys. Each round has another order.
"""

import json
import signal
import sys
import threading
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from latency import default_case
from tables import Table

from onlinebci import load_model
from onlinebci.children import Child
from onlinebci.latency.probe import drive, open_runner, run_command
from onlinebci.lsl.library import load_pylsl

sys.path.insert(0, str(Path(__file__).parents[2]))
from tests.support import applications as apps

STUCK = ("WebSocket", "keys", "UDP")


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


def one_round(path, recording, seconds, order):
    """For each stuck sink, or None for no sinks: the transport, and the outputs' latencies."""
    model = load_model(path)
    with ExitStack() as stack:
        runners, udp = {}, {}
        for stuck in order:
            if stuck:
                runners[stuck], udp[stuck] = with_sinks(
                    stack, path, model, recording.channels, stuck
                )
            else:
                plain = open_runner(run_command(path), model, recording.channels)
                runners[stuck] = stack.enter_context(plain)
        answers = drive(list(runners.values()), model, recording.data, seconds)
        for (stuck, runner), answer in zip(runners.items(), answers, strict=True):
            yield stuck, "LSL", answer.latencies
            if udp.get(stuck):
                came = answer.latencies[np.isfinite(answer.latencies)]
                yield stuck, "UDP", came + udp[stuck].after(runner.listener.heard())[-len(came) :]


def measure(bench):
    case, times = default_case(bench, "classes", bench.size(12, 3)), defaultdict(list)
    for turn in bench.some(range(3)):
        order = np.random.default_rng(turn).permutation([None, *STUCK]).tolist()
        for stuck, transport, latencies in one_round(*case, order):
            times[stuck, transport] += latencies.tolist()
    plain = np.nanmedian(times[None, "LSL"])
    ratios = {key: f"{np.nanmedian(each) / plain:.2f}" for key, each in times.items()}
    rows = [[stuck, ratios[stuck, "LSL"], ratios.get((stuck, "UDP"))] for stuck in STUCK]
    n_lost = sum(np.isnan(times[stuck, "LSL"]).sum() for stuck in STUCK)
    misses = [f"{n_lost} outputs were lost."] * bool(n_lost)
    yield Table("sinks", ["The stuck sink", "LSL", "UDP"], rows, misses)
