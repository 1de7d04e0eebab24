"""One model, decoding onto its output stream."""

import ctypes
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from onlinebci.decoding.control import Control
from onlinebci.decoding.decoder import Decoder
from onlinebci.live.input.channel_map import columns_of, scales_of
from onlinebci.lsl.library import load_pylsl
from onlinebci.lsl.outlets import signal_outlet
from onlinebci.model.model import Model
from onlinebci.recordings.stream_choice import OUTPUT_SOURCE, StreamDescription


class Sent(NamedTuple):
    """Outputs that have been pushed: `rows`, with the sender's `stamps`.

    The rest are as the `Decoder` gave them.
    """

    rows: np.ndarray
    stamps: np.ndarray
    samples: np.ndarray
    model_samples: np.ndarray
    evidence: np.ndarray


def kind_of(model: Model) -> str:
    return "class" if model.classes else "trajectory"


class LiveDecoder:
    """Call `send`, and when nothing is urgent any more, `collect`.

    Attributes:
        due_in: Samples until the next output, as of the last `collect`.
        latest: The newest output since the last fresh start.
        n_taken: All the samples that have been collected.
    """

    def __init__(self, model: Model, control: Control, name: str) -> None:
        self.model = model
        self.kind = kind_of(model)
        self.labels = model.outputs
        self.decoder = Decoder(model, control)  # loads the kernels while the stream is awaited
        self.due_in = self.decoder.due_in
        self.latest: np.ndarray | None = None
        self.outlet = signal_outlet(
            f"{name}-{self.kind}",
            "BCI",
            model.sfreq / model.hop_samples,
            self.labels,
            source=OUTPUT_SOURCE,
        )
        self._control = control
        self.n_taken = 0
        self._rows: np.ndarray | None = None
        # liblsl is called directly, as pylsl converts a row value by value.
        signature = ctypes.CFUNCTYPE(
            ctypes.c_int, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_double
        )
        self._push = signature(("lsl_push_sample_ft", load_pylsl().lib.lib))

    def prepare(self, stream: StreamDescription) -> None:
        """Read the model's channels from where `stream` has them, in its units and rate."""
        columns = columns_of(self.model, stream)
        scale = scales_of(stream)[columns]
        self.decoder = Decoder(
            self.model, self._control, columns=columns, scale=scale, sfreq=stream.sfreq
        )
        self.due_in = self.decoder.due_in

    def send(self, samples: np.ndarray, stamps: np.ndarray, offset: float, skip: int) -> int:
        """Decode unbroken samples, and push and count the outputs. `offset` moves their stamps."""
        rows = self._rows = self.decoder.process(samples, skip)
        if len(stamps) == self.due_in and len(rows) == 1:
            self._push(self.outlet.obj, rows.tobytes(), stamps.item(-1) + offset)
        elif len(rows):
            newest = stamps[self.decoder.samples - self.n_taken]
            self.outlet.push_chunk(rows, (newest + offset).tolist())
        return len(rows)

    def collect(self, stamps: np.ndarray) -> Sent | None:
        """What the last `send`, of these stamps, pushed."""
        rows, sent = self._rows, None
        if rows is not None and len(rows):
            decoder, samples = self.decoder, self.decoder.samples
            newest = stamps[samples - self.n_taken]
            sent = Sent(rows, newest, samples, decoder.model_samples, decoder.evidence)
            self.latest = rows[-1]
        self.n_taken += len(stamps)
        self.due_in = self.decoder.due_in
        return sent

    def reset(self) -> None:
        self.decoder.reset()
        self.due_in, self.latest = self.decoder.due_in, None

    def close(self) -> None:
        self.outlet = None  # an outlet closes when it is let go

    def __str__(self) -> str:
        """The newest probabilities or position."""
        if (row := self.latest) is None:
            return ""
        names: Sequence[str] = self.model.classes or self.model.targets
        style = ".2f" if self.model.classes else "+.3g"
        return " ".join(f"{name} {value:{style}}" for name, value in zip(names, row, strict=False))
