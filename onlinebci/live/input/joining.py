"""Joining further amplifiers to the signal as it comes, sample by sample."""

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from onlinebci.live.input.auxiliary import AuxiliaryStream, Reading
from onlinebci.live.input.connections import STALL_SECONDS, Chunk, SignalConnection
from onlinebci.live.input.pace import PULL_SECONDS
from onlinebci.lsl.clock import SourceClock
from onlinebci.lsl.inlets import BUFFER_SECONDS, Inlet
from onlinebci.lsl.library import load_pylsl
from onlinebci.recordings.channels import infer_type
from onlinebci.recordings.montage import Pairing, SampleTimes
from onlinebci.recordings.recording import BRAIN_TYPES
from onlinebci.recordings.stream_choice import StreamDescription

Amplifier = tuple[AuxiliaryStream, StreamDescription]
"""A further stream, and the layout in which it is joined."""


class _Partner:
    """Holds a further amplifier's samples until the signal's of the same time have come."""

    def __init__(self, source: AuxiliaryStream, layout: StreamDescription) -> None:
        self.source, self._layout = source, layout
        self._now = load_pylsl().local_clock
        self._sample_times = SampleTimes(layout.sfreq, layout.speed)
        self._pairing = Pairing(layout.sfreq * layout.speed)
        self._waiting: deque[tuple[np.ndarray, np.ndarray]] = deque()
        self._times, self._samples = np.empty(0), np.empty((0, layout.n_channels), np.float32)
        self._is_stalled = False

    def add(self, reading: Reading) -> None:
        if reading.stream is self._layout:  # or else it has come back with other channels
            times = self._sample_times.of(reading.stamps)
            self._waiting.append((times, reading.samples))
            self._is_stalled = False
            while self._waiting[0][0][-1] < times[-1] - BUFFER_SECONDS:
                self._waiting.popleft()

    def fill(self, out: np.ndarray, times: np.ndarray, clock: SourceClock) -> np.ndarray:
        """Put its samples at the signal's `times` into `out`. Returns a mask of those it lacks."""
        deadline, parts = self._now() + STALL_SECONDS, [(self._times, self._samples)]
        while not self._pairing.reaches(parts[-1][0], times[-1]):
            if not self._waiting:
                left = deadline - self._now()
                self._is_stalled |= left <= 0 or not self.source.is_connected
                self.source.fetch(clock, 0.0 if self._is_stalled else min(left, PULL_SECONDS))
            if self._waiting:
                parts.append(self._waiting.popleft())
            elif self._is_stalled:
                break
        others, samples = (np.concatenate(each) for each in zip(*parts, strict=True))
        rows = self._pairing.rows(times, others)
        lacking = rows < 0
        out[lacking], out[~lacking] = np.nan, samples[rows[~lacking]]
        n_used = self._pairing.forget()
        self._times, self._samples = others[n_used:], samples[n_used:]
        return lacking


class JoinedConnection(SignalConnection):
    """Its chunks have the further amplifiers' columns too, as the `description` has.

    A pull waits for them. Where one lacks a sample, every electrode is missing, so that outputs
    are invalid however few of its electrodes the model reads.
    """

    def __init__(
        self,
        inlet: Inlet,
        description: StreamDescription,
        relayout: Callable[[np.ndarray], np.ndarray] | None,
        layout: StreamDescription,
        amplifiers: Sequence[Amplifier],
    ) -> None:
        """`layout` describes the chunks, after any `relayout` of the signal's own columns."""
        self._partners = [_Partner(*amplifier) for amplifier in amplifiers]
        widths = [stream.n_channels for _, stream in amplifiers]
        self._edges = np.cumsum([layout.n_channels - sum(widths), *widths]).tolist()
        kinds = (infer_type(channel.label, channel.type) for channel in layout.channels)
        self._is_electrode = np.array([kind in BRAIN_TYPES for kind in kinds])
        self._dtype = np.float32 if layout.fits_float32 else np.float64
        self._sample_times = SampleTimes(description.sfreq, description.speed)
        self._own = np.empty((0, 0))
        super().__init__(inlet, description, relayout)

    def pull(self, n_samples: int, timeout: float = PULL_SECONDS) -> Chunk:
        chunk = super().pull(n_samples, timeout)
        self._own, samples = (
            chunk.samples,
            np.empty((len(chunk.stamps), self._edges[-1]), self._dtype),
        )
        if not len(samples):
            return chunk._replace(samples=samples)
        if self.clock.newest == math.inf:
            self.clock.follow(chunk.stamps, chunk.woke)
        samples[:, : self._edges[0]], times = chunk.samples, self._sample_times.of(chunk.stamps)
        lacking = np.zeros(len(samples), bool)
        for partner, start, stop in zip(self._partners, self._edges, self._edges[1:], strict=False):
            partner.source.on_reading = partner.add
            lacking |= partner.fill(samples[:, start:stop], times, self.clock)
        if lacking.any():
            samples[np.ix_(lacking, self._is_electrode)] = np.nan
        return Chunk(samples, chunk.stamps, chunk.gaps, self._now())

    def as_sent(self, chunk: Chunk) -> Chunk:
        return chunk._replace(samples=self._own)
