"""One model, decoding onto the run's sinks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from onlinebci.decoding.control import Control
from onlinebci.decoding.decoder import Decoder
from onlinebci.live.input.channel_map import columns_of, scales_of
from onlinebci.model.model import Model
from onlinebci.recordings.stream_choice import StreamDescription
from onlinebci.sinks.dispatcher import Dispatcher


class Sent(NamedTuple):
    """Outputs that have been pushed: `rows`, with the sender's `stamps`.

    `sound` is whether each came from a valid signal, which a paused row does not show. The rest
    are as the `Decoder` gave them.
    """

    rows: np.ndarray
    stamps: np.ndarray
    sound: list[bool]
    samples: np.ndarray
    model_samples: np.ndarray
    evidence: np.ndarray


def kind_of(model: Model) -> str:
    return "class" if model.classes else "trajectory"


class LiveDecoder:
    """Call `send`, and when nothing is urgent any more, `collect`.

    Attributes:
        due_in: Samples until the next output, as of the last `collect`.
        latest: The newest outputs since the last fresh start.
        n_taken: All the samples that have been collected.
    """

    def __init__(self, model: Model, control: Control, sinks: Dispatcher) -> None:
        self.model = model
        self.kind = kind_of(model)
        self.decoder = Decoder(model, control)  # loads the kernels while the stream is awaited
        self.due_in = self.decoder.due_in
        self.latest: Sent | None = None
        self.n_taken = 0
        self._first_control, self._sinks = control, sinks
        self._rows: np.ndarray | None = None

    def prepare(self, stream: StreamDescription) -> None:
        """Read the model's channels from where `stream` has them, in its units and rate."""
        columns = columns_of(self.model, stream)
        scale = scales_of(stream)[columns]
        self.decoder = Decoder(
            self.model, self._first_control, columns=columns, scale=scale, sfreq=stream.sfreq
        )
        self.due_in = self.decoder.due_in

    def send(self, samples: np.ndarray, stamps: np.ndarray, offset: float, skip: int) -> int:
        """Decode unbroken samples, and push and count the outputs. `offset` moves their stamps."""
        rows = self._rows = self.decoder.process(samples, skip)
        if len(stamps) == self.due_in and len(rows) == 1:
            self._sinks.send_outputs(self.kind, rows, (stamps.item(-1),), offset)
        elif len(rows):
            newest = stamps[self.decoder.samples - self.n_taken]
            self._sinks.send_outputs(self.kind, rows, newest.tolist(), offset)
        return len(rows)

    def collect(self, stamps: np.ndarray) -> Sent | None:
        """What the last `send`, of these stamps, pushed."""
        rows, sent = self._rows, None
        if rows is not None and len(rows):
            decoder, samples, evidence = self.decoder, self.decoder.samples, self.decoder.evidence
            newest = stamps[samples - self.n_taken]
            sound = np.isfinite(evidence).all(axis=1) if decoder.paused else rows[:, -1] != 0
            sent = Sent(rows, newest, sound.tolist(), samples, decoder.model_samples, evidence)
            self.latest = sent
        self.n_taken += len(stamps)
        self.due_in = self.decoder.due_in
        return sent

    def change(self, control: Control, *, paused: bool) -> bool:
        """As `Decoder.change`."""
        if starts_afresh := self.decoder.change(control, paused=paused):
            self.due_in, self.latest = self.decoder.due_in, None
        return starts_afresh

    def reset(self) -> None:
        self.decoder.reset()
        self.due_in, self.latest = self.decoder.due_in, None

    def __str__(self) -> str:
        """The newest probabilities or position."""
        if (sent := self.latest) is None:
            return ""
        names: Sequence[str] = self.model.classes or self.model.targets
        style = ".2f" if self.model.classes else "+.3g"
        pairs = zip(names, sent.rows[-1], strict=False)
        return " ".join(f"{name} {value:{style}}" for name, value in pairs)
