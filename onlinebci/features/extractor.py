"""Computing features from a stream of chunks. Calibration and live decoding both use this."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from onlinebci.compiled import kernel, specialised
from onlinebci.electrodes.condition import Condition, channel_problem
from onlinebci.electrodes.guard import Checks, FaultKind, Guard, admit
from onlinebci.electrodes.repair import repair_chunk
from onlinebci.electrodes.repairer import Repairer
from onlinebci.errors import InputError
from onlinebci.features.description import Feature
from onlinebci.features.plan import make_plan
from onlinebci.features.stepping import CLOCK, advance

_PIECE = 1024  # samples taken in one compiled call; bounds the buffers
_SOUND = Condition()


class Extractor:
    """Yields a row of features at `window` samples and then every `hop`, from each fresh start.

    Args:
        channels: The channels to read, which are also the ones whose faults spoil a row.
        columns: Where each is in a chunk. By default a chunk has just these, in order.
        scale: What to multiply each by.
        checks: What spoils a row. By default it is a missing or flat channel.
    """

    def __init__(
        self,
        features: Sequence[Feature],
        channels: Sequence[str],
        window: int,
        hop: int,
        *,
        columns: ArrayLike | None = None,
        scale: ArrayLike | None = None,
        checks: Checks | None = None,
    ) -> None:
        if hop < 1 or window < max(feature.lag + feature.length for feature in features):
            raise ValueError("the window must hold every feature's span, and the hop be positive")
        self.plan = make_plan(features, channels, hop)
        self._channels = tuple(channels)
        places = np.arange(len(channels)) if columns is None else np.asarray(columns)
        if places.shape != (len(channels),) or places.min() < 0:
            raise InputError(f"Give a column, from 0, for each of the {len(channels)} channels.")
        self._widths = range(places.max() + 1, len(channels) + 1 if columns is None else 2**31)
        checks = checks or Checks()
        self._window, self._hop, self._sfreq = window, hop, features[0].sfreq
        self.use_checks(checks)
        self._clocks = np.zeros(1, CLOCK)
        self._clock = self._clocks[0]
        self._clock["window"], self._clock["hop"] = window, hop
        self._seen, self._clean = self._clocks["seen"], self._clocks["clean"]  # quick to read
        self._signal = np.zeros((_PIECE, len(channels)))
        self._bad = np.zeros(_PIECE, np.bool_)
        self.rows = np.zeros((_PIECE // hop + 1, len(features)))
        self.samples = np.zeros(len(self.rows), np.int64)
        factors = np.full(len(channels), 1.0 if scale is None else scale, np.float64)
        self._wiring = places.astype(np.uint32), factors, self._signal
        self._gather = {
            np.dtype(kind): specialised(_gather, _frozen(kind), *self._wiring)
            for kind in (np.float32, np.float64)
        }
        check = repair_chunk if self._repairer else admit
        self._check = specialised(check, self._gate, self._signal, self._bad)
        self._buffers = self.plan, self._clocks, self._signal, self._bad
        self._advance = specialised(advance, *self._buffers, 0, self.rows, self.samples)

    def use_checks(self, checks: Checks) -> None:
        """To change them, keep their `statistics`, and `reset` afterwards."""
        channels, window = self._channels, self._window
        self._guard = Guard.make(len(channels), self._sfreq, checks)
        self._repairer = checks.statistics and Repairer(channels, self._guard, checks, window)
        self._gate = self._repairer.state if self._repairer else self._guard

    def pieces(self, chunk: ArrayLike, skip: int = 0) -> Sequence[np.ndarray]:
        """Check a chunk (samples, columns) and cut it into what `take` accepts.

        Rows due within its first `skip` samples will not be computed.
        """
        chunk = np.ascontiguousarray(chunk)
        if chunk.ndim != 2 or chunk.shape[1] not in self._widths:
            if len(chunk) == 0:
                return ()
            raise InputError(
                f"Expected a chunk of shape (samples, {self._widths.start}), got {chunk.shape}; "
                "give a row a sample and a column for each of the model's channels."
            )
        if chunk.dtype not in self._gather:
            chunk = chunk.astype(np.float64)
        if skip:
            self._clock["wanted"] = self._clock["seen"] + min(skip, len(chunk)) + 1
        if len(chunk) <= _PIECE:
            return (chunk,)
        return [chunk[start : start + _PIECE] for start in range(0, len(chunk), _PIECE)]

    def take(self, piece: np.ndarray) -> int:
        """Advance by one of `pieces`. Returns n: `rows[:n]` and `samples[:n]` are now new."""
        self._gather[piece.dtype](piece, *self._wiring)
        self._check(self._gate, self._signal[: len(piece)], self._bad)
        return self._advance(*self._buffers, len(piece), self.rows, self.samples)

    def process(self, chunk: ArrayLike, skip: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """The rows now due (rows, features), NaN if spoilt, and the newest sample of each."""
        rows, samples = [self.rows[:0]], [self.samples[:0]]
        for piece in self.pieces(chunk, skip):
            n_rows = self.take(piece)
            rows.append(self.rows[:n_rows].copy())
            samples.append(self.samples[:n_rows].copy())
        return np.concatenate(rows), np.concatenate(samples)

    def spans(self) -> np.ndarray:
        """(measurements, samples): the newest span of each one's first signal, all as long."""
        nodes, length = self.plan.nodes[self.plan.tasks["x"]], self.plan.tasks["length"][0]
        produced = -(-self._clock["seen"] // nodes["step"])
        ends = nodes["ring"] + nodes["capacity"] + produced % nodes["capacity"]
        return self.plan.memory[ends[:, np.newaxis] + np.arange(-(length // nodes["step"][0]), 0)]

    def reset(self) -> None:
        """Make a fresh start: the next sample has no past."""
        clock = self._clock
        clock["origin"] += clock["seen"]
        clock["seen"] = clock["clean"] = clock["wanted"] = 0
        (self._repairer or self._guard).reset()

    def warm_up(self) -> None:
        """Run every kernel on a window of noise, then start again from sample 0."""
        shape = (min(self._window, _PIECE), self._widths.start)
        noise = np.random.default_rng(0).standard_normal(shape, np.float32)
        n_rows = 0
        while not n_rows:
            self._gather[noise.dtype](noise, *self._wiring)
            self._check(self._gate, self._signal[: len(noise)], self._bad)
            self._bad[:] = False  # noise is no calibrated signal, but must reach the features
            n_rows = self._advance(*self._buffers, len(noise), self.rows, self.samples)
        self.reset()
        self._clock["origin"] = 0

    @property
    def due_in(self) -> int:
        """Samples until the next row."""
        window, hop, seen = self._window, self._hop, self._seen.item()
        return window - seen if seen < window else hop - (seen - window) % hop

    @property
    def n_skipped(self) -> int:
        return int(self._clock["skipped"])

    @property
    def condition(self) -> Condition:
        if self._repairer:
            return self._repairer.condition
        fault = self.fault if self._clean.item() == 0 else None
        return Condition(problem=channel_problem(*fault)) if fault else _SOUND

    @property
    def fault(self) -> tuple[str, str] | None:
        """The kind and channel of the fault that spoils the current window, if one does.

        The kinds are those of `Problem`. The channel is "" if the signal as a whole is wrong.
        """
        if self._clean.item() >= min(self._seen.item(), self._window):
            return None
        if self._repairer:
            return self._repairer.last_fault
        kind, channel = self._guard.fault[0]
        return FaultKind(kind).label, self._channels[channel]


@kernel(_nrt=False)
def _gather(chunk: np.ndarray, columns: np.ndarray, scale: np.ndarray, signal: np.ndarray) -> None:
    for t in range(len(chunk)):
        for c in range(len(columns)):
            signal[t, c] = chunk[t, columns[c]] * scale[c]


def _frozen(kind: type) -> np.ndarray:
    """A model chunk for compiling. It is read-only, so that read-only chunks are safe to pass."""
    chunk: np.ndarray = np.zeros((2, 2), kind)
    chunk.flags.writeable = False
    return chunk
