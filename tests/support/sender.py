"""An amplifier's program, in plain pylsl: a signal, a tracker and markers, all numbered.

It sends whatever is due by the clock, so after a hold-up it sends its backlog. SIGUSR1 holds up
its acquisition, or lets that go on, while LSL still answers.
"""

import signal
import sys
import time
from collections import Counter

import numpy as np
import pylsl

RATES = {"signal": 250, "tracker": 60, "markers": 5}
CHANNELS = {"signal": ["C3", "Cz", "C4", "number"], "tracker": ["x", "number"], "markers": ["text"]}
A_LIFE = 1_000_000  # numbers; a restarted program begins at the next multiple
PROGRAM = [sys.executable, "-P", __file__]  # takes a name, and the number of this start


def numbers(rows):
    """Of these samples of any of its streams."""
    return np.array([float(str(row[-1]).lstrip("#")) for row in rows], int)


def outlet(name, kind):
    layout = {"signal": "EEG", "tracker": "Position"}.get(kind), len(CHANNELS[kind]), RATES[kind]
    layout = ("Markers", 1, 0, "string") if kind == "markers" else (*layout, "float32")
    info = pylsl.StreamInfo(f"{name}-{kind}", *layout, f"{name}-{kind}")
    info.set_channel_labels(CHANNELS[kind])
    info.set_channel_units("microvolts")
    return pylsl.StreamOutlet(info)


def send(name, life):
    toggles, n_sent, rng = [], Counter(), np.random.default_rng(life)
    signal.signal(signal.SIGUSR1, lambda *_: toggles.append(True))
    outlets, began = {kind: outlet(name, kind) for kind in RATES}, pylsl.local_clock()
    print(f"{began!r} sending", flush=True)
    while (elapsed := pylsl.local_clock() - began) < 900:
        for kind, rate in RATES.items():
            if len(toggles) % 2 or not len(due := np.arange(n_sent[kind], int(elapsed * rate))):
                continue
            rows = rng.normal(0, 5, (len(due), len(CHANNELS[kind])))
            rows[:, -1] = life * A_LIFE + due
            rows = [[f"#{row[-1]:.0f}"] for row in rows] if kind == "markers" else rows
            outlets[kind].push_chunk(rows, (began + due / rate).tolist())
            n_sent[kind] += len(due)
        time.sleep(0.02)


if __name__ == "__main__":
    send(sys.argv[1], int(sys.argv[2]))
