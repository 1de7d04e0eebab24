"""A few samples of the signal that a model adapted to, by which a recording of it is recognised.

A digest would not do: a recording of a live run may be made by another program, over another span.
"""

from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from onlinebci.model.model import Model
from onlinebci.recordings.naming import matching_columns
from onlinebci.recordings.recording import Recording

_LENGTH = 16  # derived: even at 3 bits a sample, no other recording has the same
_EVERY_SECONDS = 30.0  # tuned by eye: less than any block of trials
_MOST_KEPT = 256  # derived: two hours, of which the start has long been forgotten
_TOLERANCE = 1e-6  # derived: a few roundings to float32


class Snippets:
    """Adds to the model's own in `kept`. The arguments are those of `Decoder`."""

    def __init__(
        self, model: Model, columns: ArrayLike | None, scale: ArrayLike | None, sfreq: float | None
    ) -> None:
        self.kept = deque(model.provenance.get("snippets", ()), _MOST_KEPT)
        self._channels, self._scale = model.channels, np.asarray(1.0 if scale is None else scale)
        self._columns = np.arange(len(model.channels)) if columns is None else np.asarray(columns)
        self._gap = round(_EVERY_SECONDS * (sfreq or model.sfreq))
        self._samples = np.zeros((_LENGTH, len(model.channels)))
        self._due_in = self._n_taken = 0

    def add(self, chunk: np.ndarray) -> None:
        """Take the next (samples, columns)."""
        while self._due_in < len(chunk):
            self._samples[self._n_taken] = chunk[self._due_in, self._columns] * self._scale
            self._due_in, self._n_taken = self._due_in + 1, (self._n_taken + 1) % _LENGTH
            if not self._n_taken:
                self._due_in += self._gap
                self._keep()
        self._due_in -= len(chunk)

    def _keep(self) -> None:
        for channel, samples in zip(self._channels, self._samples.T, strict=True):
            if np.isfinite(samples).all() and 2 * len(set(samples)) >= _LENGTH:  # not flat
                self.kept.append({"channel": channel, "samples": samples.tolist()})
                return


def adapted_to(model: Model, recording: Recording) -> bool:
    """Whether the recording holds any of the model's snippets."""
    for kept in model.provenance.get("snippets", ()):
        for signal in recording.data.T[matching_columns([kept["channel"]], recording.channels)[0]]:
            starts = np.arange(len(signal) - len(kept["samples"]) + 1)
            for lag, value in enumerate(kept["samples"]):
                starts = starts[np.abs(signal[starts + lag] - value) <= _TOLERANCE * abs(value)]
            if len(starts):
                return True
    return False
