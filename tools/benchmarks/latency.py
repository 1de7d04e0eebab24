"""Live latency against a bare pylsl echo and against other frameworks, on simulated signals.

    python tools/benchmarks/latency.py [CASE]... [--seconds N] [--models FOLDER]

The decoders of one table run at once, each in its own process, and take turns within every hop.
Repair is on. Compare within a table: absolute times depend on the computer and its mood.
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
from latency_peers import BAND_POWER_PEERS, COVARIANCE_PEERS, PEERS
from live_work import CALIBRATION, default_model, repairing_model

from onlinebci import Decoder, Recording, load_model, save_model
from onlinebci.children import ONLINEBCI
from onlinebci.latency.probe import drive, echo_command, open_runner, output_name, run_command
from onlinebci.latency.statistics import Spread, count_missed
from onlinebci.lsl.library import local_config, stay_local
from onlinebci.simulation.subject import simulate

SETTLING_SECONDS = 1.0  # the frameworks start their filters from different states
TOLERANCE = 1e-3  # of a probability or a position; some filter in float32
STARTS = 5
OURS = "onlinebci run"


def race(title, path, recording, seconds, peers=()):
    """Time the model at `path` on `run` and on the peers, and print a table."""
    model = load_model(path)
    commands = {"echo": echo_command(model), OURS: run_command(path)}
    commands |= {peer: peer_command(peer, model, path) for peer in peers}
    with ExitStack() as stack:
        runners = [
            stack.enter_context(open_runner(command, model, recording.channels))
            for command in commands.values()
        ]
        processes = [psutil.Process(runner.child.process.pid) for runner in runners]
        for process in processes:
            process.cpu_percent()
        answers = drive(runners, model, recording.data, seconds)
        loads = [process.cpu_percent() for process in processes]

    print(
        f"\n{title}: {len(model.features)} features on {len(model.channels)} channels, "
        f"{len(answers[0].latencies)} outputs"
    )
    print(
        f"{'':20}{'median':>8}{'p99':>8}{'max':>8}{'first':>8}"
        f"{'median/echo':>13}{'p99/echo':>10}{'late':>6}{'lost':>6}{'CPU %':>7}"
    )
    floor, medians = Spread.of(answers[0].latencies), {}
    for name, answer, load in zip(commands, answers, loads, strict=True):
        spread = Spread.of(answer.latencies)
        lost = np.isnan(answer.latencies).sum()
        late = count_missed(answer.latencies, model.hop_samples / model.sfreq) - lost
        print(
            f"{name:20}{spread.median:8.3f}{spread.p99:8.3f}{spread.max:8.2f}"
            f"{1000 * answer.latencies[0]:8.3f}{spread.median / floor.median:13.2f}"
            f"{spread.p99 / floor.p99:10.2f}{late:6}{lost:6}{load:7.1f}"
        )
        medians[name] = spread.median
    check_outputs(model, recording, dict(list(zip(commands, answers, strict=True))[1:]))
    if peers:
        best = min(peers, key=medians.get)
        ours, theirs = (medians[name] - medians["echo"] for name in (OURS, best))
        print(
            f"Median over the echo: {ours:.3f} ms, {ours / theirs:.2f} of the best peer's ({best})"
        )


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
    """Every decoder must have sent what `Decoder` gives offline, and all of that must be valid."""
    columns = [recording.channels.index(name) for name in model.channels]
    settled = round(SETTLING_SECONDS * model.sfreq / model.hop_samples)
    n_outputs = len(answers[OURS].outputs)
    sent = np.arange(model.window_samples + (n_outputs - 1) * model.hop_samples)
    decoder = Decoder(model, columns=columns)
    expected = np.concatenate(
        [
            decoder.process(recording.data.take(piece, axis=0, mode="wrap"))
            for piece in np.array_split(sent, n_outputs)
        ]
    )
    if not model.electrodes:
        sys.exit("This model cannot repair its electrodes; remove it, so that it is made again.")
    if not expected[:, -1].all() or (answers[OURS].outputs[:, -1] == 0).any():
        sys.exit("Some outputs were invalid, so the table does not time the model's real work.")
    for name, answer in answers.items():
        errors = np.abs(answer.outputs - expected)[settled:, : model.readout.n_scores]
        # A peer that falls behind answers for its backlog at once, so a few rows may differ.
        agreeing = np.mean(errors.max(axis=1)[np.isfinite(errors[:, 0])] < TOLERANCE)
        print(f"{name}: {agreeing:.1%} of outputs equal the offline ones")
        if not agreeing >= (0.95 if name in PEERS else 1.0):
            sys.exit(f"{name} does not do the same work.")


def kept(path, make):
    """The path of a model, which is made only if it is not there yet."""
    if not path.exists():
        save_model(make(), path)
    return path


def band_power_case(folder, n_read, hop, **session):
    """The path of a model of the first `n_read` channels, and the signal to send it."""
    recording = simulate(**session)
    path = folder / f"band-power-{n_read}.model"
    return kept(path, lambda: repairing_model(recording, n_read, hop)), recording


def default_case(folder, task, seconds, recipe=None):
    """Likewise. The signal is a later session, without the channels of a reach's targets."""
    path = kept(folder / f"{recipe or task}.model", lambda: default_model(task, recipe))
    later = simulate(task, **CALIBRATION | {"seconds": min(seconds + 2, 240)}, seed=1)
    n = CALIBRATION["n_channels"]
    return path, Recording(
        later.data[:, :n].copy(), later.sfreq, later.channels[:n], later.types[:n]
    )


def peers(folder, seconds):
    case = band_power_case(folder, 10, 0.04, seconds=30, sfreq=1000, n_channels=64)
    race("Band power of 10 of 64 channels at 1 kHz, 40 ms hop", *case, seconds, BAND_POWER_PEERS)


def classes(folder, seconds):
    case = default_case(folder, "classes", seconds)
    race("The default class model, 64 channels at 1 kHz", *case, seconds)


def riemann(folder, seconds):
    """A table apart from `classes`, since peers this heavy disturb the others on a few cores."""
    case = default_case(folder, "classes", seconds)
    race(
        "The default class model beside pyRiemann behind mne-lsl", *case, seconds, COVARIANCE_PEERS
    )


def trajectory(folder, seconds):
    case = default_case(folder, "reach", seconds)
    race("The default trajectory model, 64 channels at 1 kHz", *case, seconds)


def recurrent(folder, seconds):
    case = default_case(folder, "reach", seconds, "recurrent")
    race("The recurrent trajectory model, 64 channels at 1 kHz", *case, seconds)


def scale(folder, seconds):
    for n, sfreq, hop in ((256, 2000, 0.01), (1024, 1000, 0.04)):
        case = band_power_case(folder, n, hop, seconds=15, sfreq=sfreq, n_channels=n)
        race(f"Band power of all {n} channels at {sfreq} Hz, {1000 * hop:g} ms hop", *case, seconds)


def start(folder, seconds):
    path, recording = default_case(folder, "classes", seconds)
    model = load_model(path)
    ready, helping = [], []
    for _ in range(STARTS):
        with open_runner(run_command(path), model, recording.channels) as runner:
            ready.append(runner.ready_seconds)
        started = time.perf_counter()
        subprocess.run([*ONLINEBCI, "--help"], check=True, capture_output=True)
        helping.append(time.perf_counter() - started)
    print(
        f"\nMedian of {STARTS} starts: `run` is taking samples after {np.median(ready):.2f} s, "
        f"and `--help` answers in {np.median(helping):.2f} s"
    )


def main():
    every = peers, classes, riemann, trajectory, recurrent, scale, start
    cases = {case.__name__: case for case in every}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(cases)}; all by default")
    parser.add_argument("--seconds", type=float, default=30.0, help="of each table, 3 or more")
    parser.add_argument("--models", type=Path, help="a folder to keep the models in, for reruns")
    arguments = parser.parse_args()
    if not set(arguments.cases) <= set(cases) or arguments.seconds < 3:
        parser.error(f"choose among {', '.join(cases)}, for 3 seconds or more")
    with tempfile.TemporaryDirectory() as name:
        folder, session = Path(name), f"benchmark-{uuid.uuid4().hex}"
        stay_local(session)
        (folder / "lsl_api.cfg").write_text(local_config(session))
        os.environ["LSLAPICFG"] = str(folder / "lsl_api.cfg")  # for mne-lsl's own liblsl
        models = arguments.models or folder
        models.mkdir(parents=True, exist_ok=True)
        print("Milliseconds from pushing a hop's last chunk to receiving its output.")
        for case in arguments.cases or cases:
            cases[case](models, arguments.seconds)


if __name__ == "__main__":
    main()
