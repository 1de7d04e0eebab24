"""The floor under any decoder: pylsl in, pylsl out, and no computation.

python -m onlinebci.latency.echo INPUT OUTPUT WINDOW HOP N_OUTPUTS
"""

import sys
from contextlib import suppress

import numpy as np

from onlinebci.lsl.discovery import wait_for_stream
from onlinebci.lsl.library import load_pylsl
from onlinebci.lsl.outlets import signal_outlet


def echo(source: str, name: str, window: int, hop: int, n_outputs: int) -> None:
    """Send zeros whenever a decoder with this window and hop, in samples, would send an output."""
    inlet = load_pylsl().StreamInlet(wait_for_stream(source).handle, as_numpy=True)
    info = inlet.info()
    labels = [str(index) for index in range(n_outputs)]
    outlet = signal_outlet(name, "Echo", info.nominal_srate() / hop, labels)
    samples = np.zeros((max(window, hop), info.channel_count()), np.float32)
    zeros = [0.0] * n_outputs
    due_in = window
    while True:
        _, stamps = inlet.pull_chunk(timeout=0.5, max_samples=due_in, dest_obj=samples)
        due_in -= len(stamps)
        if not due_in:
            outlet.push_sample(zeros, stamps[-1])
            due_in = hop


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        echo(sys.argv[1], sys.argv[2], *map(int, sys.argv[3:]))
