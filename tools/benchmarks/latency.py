"""Live latency against a bare pylsl echo and against other frameworks, on simulated signals.

    python tools/benchmarks/latency.py [peers] [default] [scale] [start] [--seconds N]

The decoders of one table run at once, each in its own process, and take turns within every hop.
Compare within a table: absolute times depend on the computer and its mood.
Needs the `benchmark` extra. LSL stays on this computer.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
from latency_peers import PEERS
from live_work import band_power_model

from onlinebci import Decoder, load_model, save_model
from onlinebci.children import ONLINEBCI
from onlinebci.latency.probe import drive, echo_command, open_lane, output_name, run_command
from onlinebci.latency.statistics import Spread, count_missed
from onlinebci.lsl.library import local_config, stay_local
from onlinebci.recordings.writing import write_recording
from onlinebci.simulation.subject import simulate

SETTLING_SECONDS = 1.0  # the frameworks start their filters from different states
TOLERANCE = 1e-3  # of a probability; some filter in float32
STARTS = 5


def race(title, path, recording, seconds, peers=()):
    """Time the model at `path` on `run` and on the peers, and print a table. Returns medians."""
    model = load_model(path)
    commands = {"echo": echo_command(model), "onlinebci run": run_command(path)}
    commands |= {peer: peer_command(peer, model, path) for peer in peers}
    with ExitStack() as stack:
        lanes = [
            stack.enter_context(open_lane(command, model, recording.channels))
            for command in commands.values()
        ]
        processes = [psutil.Process(lane.child.process.pid) for lane in lanes]
        for process in processes:
            process.cpu_percent()
        answers = drive(lanes, model, recording.data, seconds)
        loads = [process.cpu_percent() for process in processes]

    print(f"\n{title}: {len(model.features)} features, {len(answers[0].latencies)} outputs")
    print(
        f"{'':18}{'median':>8}{'p99':>8}{'max':>8}{'first':>8}"
        f"{'median/echo':>13}{'p99/echo':>10}{'late':>6}{'lost':>6}{'CPU %':>7}"
    )
    floor, medians = Spread.of(answers[0].latencies), {}
    for name, answer, load in zip(commands, answers, loads, strict=True):
        spread = Spread.of(answer.latencies)
        lost = np.isnan(answer.latencies).sum()
        late = count_missed(answer.latencies, model.hop_samples / model.sfreq) - lost
        print(
            f"{name:18}{spread.median:8.3f}{spread.p99:8.3f}{spread.max:8.2f}"
            f"{1000 * answer.latencies[0]:8.3f}{spread.median / floor.median:13.2f}"
            f"{spread.p99 / floor.p99:10.2f}{late:6}{lost:6}{load:7.1f}"
        )
        medians[name] = spread.median
    check_outputs(model, recording, dict(list(zip(commands, answers, strict=True))[1:]))
    return medians


def peer_command(peer, model, path):
    script = Path(__file__).with_name("latency_peers.py")
    return lambda source, name: (
        sys.executable,
        script,
        peer,
        path,
        source,
        output_name(model, name),
    )


def check_outputs(model, recording, answers):
    """Every decoder must have sent the probabilities that `Decoder` gives offline."""
    columns = [recording.channels.index(name) for name in model.channels]
    settled = round(SETTLING_SECONDS * model.sfreq / model.hop_samples)
    for name, answer in answers.items():
        n_samples = model.window_samples + (len(answer.outputs) - 1) * model.hop_samples
        sent = recording.data.take(np.arange(n_samples), axis=0, mode="wrap")
        expected = Decoder(model, columns=columns).process(sent)
        errors = np.abs(answer.outputs - expected)[settled:, : len(model.classes)]
        # A peer that falls behind answers for its backlog at once, so a few rows may differ.
        agreeing = np.mean(errors.max(axis=1)[np.isfinite(errors[:, 0])] < TOLERANCE)
        print(f"{name}: {agreeing:.1%} of outputs equal the offline ones")
        if agreeing < (0.95 if name in PEERS else 1.0):
            sys.exit(f"{name} does not do the same work.")


def peers(folder, seconds):
    recording = simulate(seconds=30, sfreq=1000, n_channels=64)
    save_model(band_power_model(recording, 10, 0.04), path := folder / "peers.model")
    medians = race("10 of 64 channels at 1 kHz, 40 ms hop", path, recording, seconds, PEERS)
    best = min(PEERS, key=medians.get)
    ours, theirs = (medians[name] - medians["echo"] for name in ("onlinebci run", best))
    print(f"Median over the echo: {ours:.3f} ms, {ours / theirs:.2f} of the best peer's ({best})")


def default(folder, seconds):
    recording = simulate(seconds=240, sfreq=1000, n_channels=64)
    write_recording(recording, folder / "default.npz")
    calibrate = [*ONLINEBCI, "calibrate", "default.npz", "-o", "default.model"]
    subprocess.run(calibrate, cwd=folder, check=True, capture_output=True)
    race("A default model, 64 channels at 1 kHz", folder / "default.model", recording, seconds)


def scale(folder, seconds):
    for n_channels, sfreq, hop in ((256, 2000, 0.01), (1024, 1000, 0.04)):
        recording = simulate(seconds=5, sfreq=sfreq, n_channels=n_channels)
        save_model(band_power_model(recording, n_channels, hop), path := folder / "scale.model")
        title = f"All of {n_channels} channels at {sfreq} Hz, {1000 * hop:g} ms hop"
        race(title, path, recording, seconds)


def start(folder, seconds):
    recording = simulate(seconds=5, sfreq=1000, n_channels=64)
    model = band_power_model(recording, 10, 0.04)
    save_model(model, path := folder / "start.model")
    ready, helping = [], []
    for _ in range(STARTS):
        with open_lane(run_command(path), model, recording.channels) as lane:
            ready.append(lane.ready_seconds)
        started = time.perf_counter()
        subprocess.run([*ONLINEBCI, "--help"], check=True, capture_output=True)
        helping.append(time.perf_counter() - started)
    print(
        f"\nMedian of {STARTS} starts: `run` is taking samples after {np.median(ready):.2f} s, "
        f"and `--help` answers in {np.median(helping):.2f} s"
    )


def main():
    cases = {case.__name__: case for case in (peers, default, scale, start)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(cases)}; all by default")
    parser.add_argument("--seconds", type=float, default=30.0, help="of each table, 3 or more")
    arguments = parser.parse_args()
    if not set(arguments.cases) <= set(cases) or arguments.seconds < 3:
        parser.error(f"choose among {', '.join(cases)}, for 3 seconds or more")
    with tempfile.TemporaryDirectory() as name:
        folder, session = Path(name), f"benchmark-{uuid.uuid4().hex}"
        stay_local(session)
        (folder / "lsl_api.cfg").write_text(local_config(session))
        os.environ["LSLAPICFG"] = str(folder / "lsl_api.cfg")  # for mne-lsl's own liblsl
        print("Milliseconds from pushing a hop's last chunk to receiving its output.")
        for case in arguments.cases or cases:
            cases[case](folder, arguments.seconds)


if __name__ == "__main__":
    main()
