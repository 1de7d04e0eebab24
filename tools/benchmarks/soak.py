"""Hours of faulty, simulated signal through a real `onlinebci run`, accelerated.

    python tools/benchmarks/soak.py [--hours 8] [--speed 130]

Fails if the decoder's resident memory grows by 5 MB, or if its outputs are not those that an
offline decoder gives for the samples that were sent. Needs psutil. LSL stays on this computer.
"""

import argparse
import json
import sys
import tempfile
import threading
import time
import uuid
from collections import Counter
from pathlib import Path

import numpy as np
import psutil
from live_work import band_power_model

from onlinebci import Decoder, save_model
from onlinebci.children import ONLINEBCI, Child
from onlinebci.latency.listener import Listener, connected
from onlinebci.lsl.library import stay_local
from onlinebci.playback.player import play
from onlinebci.playback.schedule import Fate, Playback, plan
from onlinebci.simulation.subject import simulate

PASS_SECONDS = 360
MOST_GROWTH_MB = 5.0
DISCONNECTS = 8  # on average; each takes seconds of real time


def faulty_session():
    recording = simulate(seconds=PASS_SECONDS, sfreq=250, n_channels=16)
    recording.data[20_000:20_100] = np.nan
    recording.data[40_000:41_000, 0] = 0.0
    recording.data[60_000, 1] = np.inf
    return recording


def expected_outputs(model, recording, playback):
    """What a decoder gives for the pieces that are sent, starting afresh after each break."""
    decoder, outputs, position = Decoder(model), [], None
    for piece in plan(recording, playback):
        if piece.fate is Fate.SENT:
            if piece.start != position:
                decoder.reset()
            outputs.append(decoder.process(recording.data[piece.start : piece.stop]))
        position = piece.stop if piece.fate is Fate.SENT else None
    return np.vstack(outputs)


def soak(path, recording, playback):
    """The outputs, the status events, and the resident megabytes of each second."""
    run = [*ONLINEBCI, "run", path, "--stream", "amp", "--markers", "amp-markers", "--name", "soak"]
    megabytes, events = [], []
    with (
        Child(run, quiet=True) as child,
        connected(child, "soak-class", "soak-status") as (outputs, status),
        Listener(outputs) as listener,
    ):
        process = psutil.Process(child.process.pid)
        # A daemon, or it would wait for ever for a decoder that has died.
        player = threading.Thread(target=play, args=(recording, "amp", playback), daemon=True)
        player.start()
        while player.is_alive():
            child.check()
            megabytes.append(process.memory_info().rss / 1e6)
            events += [json.loads(text) for _, (text,) in status.pull_markers()]
            time.sleep(1.0)
    return listener.heard().values, events, np.array(megabytes)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=float, default=8.0)
    parser.add_argument("--speed", type=float, default=130.0)
    arguments = parser.parse_args()
    stay_local(f"soak-{uuid.uuid4().hex}")
    recording = faulty_session()
    model = band_power_model(recording, len(recording.channels), 0.1)
    playback = Playback(
        speed=arguments.speed,
        chunk=100,
        passes=round(arguments.hours * 3600 / PASS_SECONDS),
        wait=True,
        jitter=5.0,
        drops=0.5,
        disconnects=DISCONNECTS / (60 * arguments.hours),
    )
    with tempfile.TemporaryDirectory() as folder:
        save_model(model, path := Path(folder, "soak.model"))
        outputs, events, megabytes = soak(path, recording, playback)

    expected = expected_outputs(model, recording, playback)
    equal = outputs.shape == expected.shape and np.allclose(outputs, expected, atol=1e-5)
    settled = megabytes[len(megabytes) // 10 :]  # the first tenth connects and fills buffers
    growth = settled[-1] - settled[0]
    counts = Counter(event["event"] for event in events)
    print(f"{arguments.hours:g} hours of signal in {len(megabytes)} s")
    print("Status:", ", ".join(f"{count} {event}" for event, count in sorted(counts.items())))
    print(f"Outputs: {len(outputs)} of {len(expected)} due; equal to offline: {equal}")
    print(f"Memory: {settled[0]:.1f} MB, growth {growth:+.1f} MB, peak {settled.max():.1f} MB")
    sys.exit(0 if equal and growth < MOST_GROWTH_MB else 1)


if __name__ == "__main__":
    main()
