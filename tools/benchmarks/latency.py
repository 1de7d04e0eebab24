"""Live latency against a bare pylsl echo and against other frameworks, on simulated signals.

The decoders of one race run at once, each in its own process, and take turns within every hop.
"""

import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from latency_peers import BAND_POWER_PEERS, COVARIANCE_PEERS, PEERS
from live_work import SESSION, default_model, later_session, repairing_model
from tables import Table, percent

from onlinebci import Decoder, load_model, save_model
from onlinebci.latency.probe import drive, echo_command, open_runner, output_name, run_command
from onlinebci.latency.statistics import Spread
from onlinebci.simulation.subject import simulate

SETTLING_SECONDS = 1.0  # the frameworks start their filters from different states
TOLERANCE = 1e-3  # of a probability or a position; some filter in float32
OURS = "onlinebci"
FRAMEWORKS = (OURS, "mne-lsl", "ezmsg")
LIMITS = {"classes": 1.4, "trajectory": 1.15}  # of the median, as a multiple of the echo's
TITLES = {
    "classes": "Classes",
    "trajectory": "Trajectory",
    "recurrent": "`recurrent`",
}


class Result(NamedTuple):
    """`ratio` is the median over the echo's, and `cores` the share of one that the decoder took."""

    spread: Spread
    ratio: float
    cores: float
    n_lost: int

    def cells(self):
        times = f"{self.spread.median:.2f}", f"{self.spread.p99:.1f}"
        return [*times, f"{self.ratio:.2f}", percent(self.cores)]


def race(path, recording, seconds, peers=()):
    """{decoder: Result} for the model at `path`, on `run` and on the peers."""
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
    echo, *answers = answers
    decoders = dict(zip([OURS, *peers], answers, strict=True))
    check_outputs(model, recording, decoders)
    floor, results = Spread.of(echo.latencies).median, {}
    for (name, answer), load in zip(decoders.items(), loads[1:], strict=True):
        spread, n_lost = Spread.of(answer.latencies), np.isnan(answer.latencies).sum()
        results[name] = Result(spread, spread.median / floor, load / 100, n_lost)
    return results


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
    if not expected[:, -1].all() or (answers[OURS].outputs[:, -1] == 0).any():
        sys.exit("Some outputs were invalid, so the table does not time the model's real work.")
    for name, answer in answers.items():
        errors = np.abs(answer.outputs - expected)[settled:, : model.readout.n_scores]
        # A peer that falls behind answers for its backlog at once, so a few rows may differ.
        agreeing = np.mean(errors.max(axis=1)[np.isfinite(errors[:, 0])] < TOLERANCE)
        if not agreeing >= (0.95 if name in PEERS else 1.0):
            sys.exit(f"{name} does other work: {agreeing:.1%} of its outputs are the offline ones.")


def band_power_case(bench, n_read, n_channels):
    """The file of a model of the first `n_read` channels, and the signal to send it."""
    recording = simulate(seconds=15, sfreq=SESSION["sfreq"], n_channels=n_channels)
    save_model(repairing_model(recording, n_read, 0.04), path := bench.work / "band-power.model")
    return path, recording


def default_case(bench, name, seconds):
    """Likewise. The signal is a later session, without the channels of a reach's targets."""
    later, n = later_session(name, seconds + 2), SESSION["n_channels"]
    signal = replace(
        later, data=later.data[:, :n].copy(), channels=later.channels[:n], types=later.types[:n]
    )
    return default_model(bench, name), signal, seconds


def ratios(results):
    """For each framework, that of its quickest way of waiting."""
    for framework in FRAMEWORKS:
        own = [result.ratio for name, result in results.items() if name.startswith(framework)]
        yield f"{min(own):.2f}" if own else None


def measure(bench):
    long, short, wide = bench.size((45, 15, 1024), (3, 3, 128))
    columns, rows, misses = ["Median (ms)", "p99 (ms)", "Median / echo", "CPU"], [], []
    for name, title in TITLES.items():
        ours = race(*default_case(bench, name, long if name in LIMITS else short))[OURS]
        rows.append([title, *ours.cells()])
        if not bench.quick and not ours.ratio <= LIMITS.get(name, np.inf):
            misses.append(f"{name} takes {ours.ratio:.3f} times the echo, over {LIMITS[name]}.")
        misses += [f"{name} lost {ours.n_lost} outputs."] * bool(ours.n_lost)
    ours = race(*band_power_case(bench, wide, wide), short)[OURS]
    rows.append([f"Band power, {wide} channels", *ours.cells()])
    yield Table("latency", ["Model", *columns], rows, misses)

    # Apart from the races above, since peers this heavy disturb the others on a few cores.
    case = band_power_case(bench, 10, SESSION["n_channels"])
    rows = [
        ["Band power", *ratios(race(*case, short, BAND_POWER_PEERS))],
        ["Classes", *ratios(race(*default_case(bench, "classes", short), COVARIANCE_PEERS))],
    ]
    yield Table("latency-peers", ["Work", *FRAMEWORKS], rows)
