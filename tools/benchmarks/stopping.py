"""How soon applications stop once the decoder has ended.

It needs the `test` extra, Xvfb and Chromium.
"""

import os
import signal
import subprocess
import time
from collections import defaultdict
from contextlib import ExitStack, contextmanager, redirect_stdout

import numpy as np
from live_work import default_model, later_session
from tables import Table

from onlinebci import Player
from onlinebci.children import ONLINEBCI
from tests.support import applications as apps
from tests.support.commands import wait_until

ENDINGS = {"Killed": signal.SIGKILL, "Frozen": signal.SIGSTOP}
SLOW_SECONDS = 0.2  # that the robot takes for each command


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


def stop(path, recording, rounds):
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
        for ending in [*ENDINGS.values()] * rounds:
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
                delays["Keys", ending].append(time.time() - ended)
                time.sleep(2)
                delays["The game", ending].append(page.value("stoppedAt") / 1000 - ended)
                for name, robot in robots.items():
                    delays[name, ending].append(robot.stopped_at() - ended)
    names = dict.fromkeys(name for name, _ in delays)
    rows = [
        [title, *(f"{max(delays[name, ending]):.2f}" for name in names)]
        for title, ending in ENDINGS.items()
    ]
    return Table("stopping", ["The run is", *names], rows)


WATCH_PAGE = """var stoppedAt = null;
new MutationObserver(() => {
  stoppedAt = document.body.dataset.state == "decoding" ? null : stoppedAt ?? Date.now();
}).observe(document.body, {attributes: true})"""


def measure(bench):
    yield stop(default_model(bench, "classes"), later_session("classes", 30), bench.size(3, 1))
