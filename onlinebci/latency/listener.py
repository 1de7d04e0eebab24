"""Receiving a decoder's outputs, and noting when each arrives."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

import numpy as np

from onlinebci.background import Background
from onlinebci.children import Child
from onlinebci.lsl.discovery import find_streams
from onlinebci.lsl.inlets import Inlet
from onlinebci.lsl.library import load_pylsl
from onlinebci.recordings.stream_choice import StreamDescription


@contextmanager
def connected(child: Child, *names: str) -> Iterator[list[Inlet]]:
    """Open inlets to these streams of a child process, once it has made them all."""
    streams: dict[str, StreamDescription] = {}
    while not streams.keys() >= set(names):
        child.check()
        streams = {stream.name: stream for stream in find_streams()}
    with ExitStack() as stack:
        inlets = [stack.enter_context(closing(Inlet(streams[name]))) for name in names]
        for inlet in inlets:
            inlet.open()
        yield inlets


@dataclass(frozen=True, eq=False)
class Heard:
    """(samples, channels) `values`, their sender's `stamps`, and their `arrivals` on our clock."""

    values: np.ndarray
    stamps: np.ndarray
    arrivals: np.ndarray


class Listener(Background):
    """Collects a numeric stream on a thread of its own, within a `with` block."""

    def __init__(self, inlet: Inlet) -> None:
        super().__init__()
        self._inlet = inlet
        self._clock = load_pylsl().local_clock
        nothing = np.empty((0, inlet.description.n_channels), np.float32)
        self._chunks = [(nothing, np.empty(0), 0.0)]

    def _set_up(self, stack: ExitStack) -> Callable[[], None]:
        return self._collect

    def _collect(self) -> None:
        while not self._stopping.is_set():
            values, stamps = self._inlet.pull(max(self._inlet.available(), 1), timeout=0.2)
            arrival = self._clock()
            if len(stamps):
                self._chunks.append((values.copy(), stamps.copy(), arrival))

    def heard(self) -> Heard:
        """Everything so far."""
        values, stamps, arrivals = zip(*self._chunks.copy(), strict=True)
        counts = [len(chunk) for chunk in stamps]
        return Heard(np.vstack(values), np.concatenate(stamps), np.repeat(arrivals, counts))
