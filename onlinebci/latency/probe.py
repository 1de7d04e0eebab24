"""Driving decoders in other processes with one signal, and timing their answers on one clock."""

import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from onlinebci.children import ONLINEBCI, PYTHON_MODULE, Child
from onlinebci.decoding.control import Control
from onlinebci.latency.listener import Listener, connected
from onlinebci.lsl.library import load_pylsl
from onlinebci.lsl.outlets import signal_outlet
from onlinebci.model.model import Model

_PATIENCE_SECONDS = 1.0  # for the last answers


class Command(Protocol):
    def __call__(self, source: str, name: str) -> Sequence[object]:
        """What to run to read the stream `source` and answer on `output_name(model, name)`."""


def output_name(model: Model, name: str) -> str:
    return f"{name}-class" if model.classes else f"{name}-trajectory"


def run_command(model_path: Path, control: Control | None = None) -> Command:
    path = model_path.absolute()  # so that it cannot be taken for an option
    program = (*ONLINEBCI, "run", path, *_flags(control or Control()))
    return lambda source, name: (*program, "--stream", source, "--name", name)


def _flags(control: Control) -> Iterator[str]:
    for name, value in asdict(control).items():
        if value != getattr(Control(), name):
            flag = name.replace("_", "-")
            if isinstance(value, bool):
                yield f"--{flag}" if value else f"--no-{flag}"
            else:
                yield f"--{flag}={value}"


def echo_command(model: Model) -> Command:
    program = (*PYTHON_MODULE, "onlinebci.latency.echo")
    sizes = (model.window_samples, model.hop_samples, len(model.outputs))
    return lambda source, name: (*program, source, output_name(model, name), *sizes)


@dataclass(frozen=True)
class Runner:
    """A decoder with an input of its own. It took `ready_seconds` to start and connect to it."""

    child: Child
    outlet: Any
    listener: Listener
    ready_seconds: float


@dataclass(frozen=True, eq=False)
class Answers:
    """For each output due, seconds from push to receipt, and its values. NaN if it never came."""

    latencies: np.ndarray
    outputs: np.ndarray


@contextmanager
def open_runner(command: Command, model: Model, channels: Sequence[str]) -> Iterator[Runner]:
    """Start a decoder that answers as `model` does, on an input with these channels."""
    name = uuid.uuid4().hex
    source = f"{name}-input"
    unit = "microvolts" if model.unit == "uV" else ""
    units, types = [unit] * len(channels), ["EEG"] * len(channels)
    outlet = signal_outlet(source, "EEG", model.sfreq, channels, units=units, types=types)
    started = time.perf_counter()
    with Child(command(source, name), quiet=True) as child:
        while not outlet.wait_for_consumers(0.1):
            child.check()
        ready_seconds = time.perf_counter() - started
        with connected(child, output_name(model, name)) as (inlet,), Listener(inlet) as listener:
            yield Runner(child, outlet, listener, ready_seconds)


def drive(
    runners: Sequence[Runner], model: Model, signal: np.ndarray, seconds: float
) -> list[Answers]:
    """Send every runner `signal` (samples, channels), repeated, for a window and then `seconds`.

    It goes in real time, a hop to a chunk. The runners take turns within each hop, so all meet the
    same state of the computer. Nothing waits for an answer: a slow one cannot hide those after it.
    """
    clock = load_pylsl().local_clock
    window, hop, sfreq = model.window_samples, model.hop_samples, model.sfreq
    n_outputs = max(round(seconds * sfreq / hop), 1)
    stops = np.arange(window % hop or hop, window + n_outputs * hop, hop)
    stamps = clock() + stops / sfreq
    pushes = np.empty((len(stops), len(runners)))
    turn_seconds = hop / sfreq / len(runners)
    for index, (stop, stamp) in enumerate(zip(stops.tolist(), stamps.tolist(), strict=True)):
        for turn, runner in enumerate(runners):
            time.sleep(max(stamp + turn * turn_seconds - clock(), 0.0))
            # All work comes before the push, to leave the computer idle while the runner answers.
            runner.child.check()
            chunk = signal.take(np.arange(max(stop - hop, 0), stop), axis=0, mode="wrap")
            pushes[index, turn] = clock()
            runner.outlet.push_chunk(chunk, stamp)
    time.sleep(_PATIENCE_SECONDS)
    return [
        _match(runner.listener, stamps[-n_outputs:], pushes[-n_outputs:, turn], hop / sfreq)
        for turn, runner in enumerate(runners)
    ]


def _match(listener: Listener, stamps: np.ndarray, pushes: np.ndarray, hop: float) -> Answers:
    """Pair each output with the chunk that ends at its stamp."""
    heard = listener.heard()
    chunks = np.round((heard.stamps - stamps[0]) / hop).astype(int)
    known = (chunks >= 0) & (chunks < len(stamps))
    arrivals = np.full(len(stamps), np.nan)
    outputs = np.full((len(stamps), heard.values.shape[1]), np.nan)
    arrivals[chunks[known]], outputs[chunks[known]] = heard.arrivals[known], heard.values[known]
    return Answers(arrivals - pushes, outputs)
