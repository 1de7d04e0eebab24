"""Features against a reference: covariances in its tangent space, the rest less its drift.

`Alignment` gives the formula. The reference is the typical covariance of the calibration's signal,
rest included. In a pooled model, or under `--adapt`, it follows the signal. Many channels of one
type are first taken against their own average, so that the amplifier's reference does not matter.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from onlinebci.compiled import specialised
from onlinebci.decoding import tangent_kernels as kernels
from onlinebci.model.alignment import Alignment, CovarianceBlock, covariance_blocks
from onlinebci.model.model import Model
from onlinebci.simd import WIDTH, aligned_zeros, padded

MEMORY_SECONDS = 120.0  # tuned by eye: long enough for the classes to even out
_PRIOR_SECONDS = 2.0  # tuned by eye: what the calibration's reference counts for, on a new signal


class TangentSpace:
    """Maps rows of features. Given `hop_seconds`, its reference is a running mean of the rows."""

    def __init__(
        self,
        alignment: Alignment,
        blocks: Sequence[CovarianceBlock],
        hop_seconds: float | None = None,
    ) -> None:
        self._alignment, self._blocks = alignment, blocks
        self._state = _empty_state(alignment.reference, [block.size for block in blocks])
        self._state.settings["shrinkage"] = alignment.shrinkage
        if hop_seconds:
            self._state.settings["prior_rows"] = _PRIOR_SECONDS / hop_seconds
            self._state.settings["memory"] = max(MEMORY_SECONDS / hop_seconds, 2.0)
        self._memory = self._state.settings["memory"].item()
        self._transform, self._update_reference, self._whiten = _compiled()
        self.restart()

    def restart(self) -> None:
        """Go back to the calibration's reference."""
        alignment, state, position = self._alignment, self._state, 0
        state.settings["n_seen"] = state.settings["n_pending"] = 0
        state.mean[:] = alignment.reference
        for index, (block, n) in enumerate((block, block.size) for block in self._blocks):
            trace = _traces(state.mean[block.columns], n)
            state.mean[block.columns] /= trace
            state.blocks[index] = *block, alignment.rereferenced[index], np.log(trace)
            state.blurs[index, :n, :n] = alignment.blurs[position:][: n * n].reshape(n, n).T
            self._whiten(state, index)
            position += n * n

    def map(self, rows: np.ndarray, n_rows: int) -> None:
        """Map the first `n_rows` of C-ordered float64 `rows` (rows, features) in place."""
        self._transform(rows, n_rows, self._state)

    def transform(self, rows: np.ndarray) -> np.ndarray:
        """A mapped copy of (rows, features)."""
        copy = np.array(rows, np.float64, order="C").reshape(-1, len(self._state.mean))
        self.map(copy, len(copy))
        return copy

    def settle(self) -> None:
        """Take the last row into the reference now, rather than when the next is waiting."""
        self._update_reference(self._state)

    def follow(self, following: bool) -> None:
        """Keep the reference where it is, or let it follow the rows again."""
        self.settle()
        self._state.settings["memory"] = self._memory if following else 0.0

    @property
    def alignment(self) -> Alignment:
        """The alignment with the present reference."""
        self.settle()
        reference = self._state.mean.copy()
        for block, log_trace in zip(self._blocks, self._state.blocks["log_trace"], strict=True):
            reference[block.columns] *= np.exp(log_trace)
        return replace(self._alignment, reference=reference)

    @property
    def drift(self) -> np.ndarray:
        """(features,): what is now taken off each feature that is no covariance."""
        drift = self.alignment.reference - self._alignment.reference
        for block in self._blocks:
            drift[block.columns] = 0.0
        return drift


def _empty_state(reference: np.ndarray, sizes: Sequence[int]) -> kernels.State:
    side = max(padded(max(sizes, default=0)), 2 * WIDTH)
    settings = np.zeros(1, kernels.SETTINGS_RECORD)
    blocks = np.zeros(len(sizes), kernels.COVARIANCE_RECORD)
    work = kernels.Workspace(*aligned_zeros(3, side, side), *aligned_zeros(4, side))
    whiteners, blurs = aligned_zeros(2, len(sizes), side, side)
    mean, pending, calibrated = (reference.copy() for _ in range(3))
    return kernels.State(settings, blocks, mean, pending, calibrated, whiteners, blurs, work)


@cache
def _compiled() -> tuple[Callable[..., None], ...]:
    state = _empty_state(np.zeros(1), [1])
    return (
        specialised(kernels.transform, np.zeros((2, 2)), 0, state),
        specialised(kernels.update_reference, state),
        specialised(kernels.whiten, state, 0),
    )


def tangent_space_of(model: Model, adapt: bool) -> TangentSpace | None:
    """Classes come about equally often, so `adapt` can align by them; a position need not."""
    if not (alignment := model.alignment):
        return None
    follows = alignment.follows or (adapt and model.classes)
    hop_seconds = model.hop_samples / model.sfreq
    blocks = covariance_blocks(model.features)
    if not (blocks or follows):
        return None
    return TangentSpace(alignment, blocks, hop_seconds if follows else None)


def reference_mean(rows: np.ndarray, blocks: Sequence[CovarianceBlock]) -> np.ndarray:
    """The reference (features,) of measured `rows`, as a `TangentSpace` would come to it."""
    reference = rows.mean(axis=0)
    for block in blocks:
        packed = rows[:, block.columns]
        traces = _traces(packed, block.size)
        reference[block.columns] = np.exp(np.log(traces).mean()) * (1 / traces) @ packed / len(rows)
    return reference


def _traces(packed: np.ndarray, size: int) -> np.ndarray:
    return np.abs(packed[..., _on_diagonal(size)].sum(axis=-1)) + kernels.LEAST_POWER


@cache
def _on_diagonal(size: int) -> np.ndarray:
    return np.equal(*np.triu_indices(size))
