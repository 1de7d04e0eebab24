"""Features against a reference: covariances in its tangent space, the rest less its drift."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from onlinebci.compiled import specialised
from onlinebci.decoding import tangent_kernels as kernels
from onlinebci.model.alignment import Alignment, Block, covariance_blocks
from onlinebci.model.model import Model
from onlinebci.simd import WIDTH, aligned_zeros, padded

MEMORY_SECONDS = 120.0  # long enough for the classes to even out
_HEAD_START_SECONDS = 2.0  # what the calibration's reference counts for, against a new signal


class TangentSpace:
    """Maps rows of features. Given `hop_seconds`, its reference follows the rows, causally."""

    def __init__(
        self, alignment: Alignment, blocks: Sequence[Block], hop_seconds: float | None = None
    ) -> None:
        self._alignment, self._blocks = alignment, blocks
        self._states = np.zeros(1, kernels.FOLLOWING)
        self._states["shrinkage"] = alignment.shrinkage
        if hop_seconds:
            self._states["head_start"] = _HEAD_START_SECONDS / hop_seconds
            self._states["memory"] = max(MEMORY_SECONDS / hop_seconds, 2.0)
        self._records = np.zeros(len(blocks), kernels.BLOCK)
        self._vectors = np.tile(alignment.reference, (3, 1))
        side = max(padded(max((block.size for block in blocks), default=0)), 2 * WIDTH)
        self._matrices = aligned_zeros(len(blocks), 2, side, side)  # whiteners, and blurs turned
        self._work = (
            aligned_zeros(kernels.N_SCRATCH_MATRICES, side, side),
            aligned_zeros(kernels.N_LINES, side),
        )
        self._state = self._states, self._records, self._vectors, self._matrices, *self._work
        self._align, self._follow = _compiled()
        self.restart()

    def restart(self) -> None:
        """Go back to the calibration's reference."""
        alignment, means, position = self._alignment, self._vectors[0], 0
        self._states["seen"] = self._states["waiting"] = 0
        means[:] = alignment.reference
        for index, (block, n) in enumerate((block, block.size) for block in self._blocks):
            trace = _traces(means[block.columns], n)
            means[block.columns] /= trace
            self._records[index] = *block, alignment.rereferenced[index], np.log(trace)
            whitener, blur = self._matrices[index]
            blur[:n, :n] = alignment.blurs[position : position + n * n].reshape(n, n).T
            kernels.whiten(self._records[index], means, whitener, *self._work)
            position += n * n

    def map(self, rows: np.ndarray, n_rows: int) -> None:
        """Map the first `n_rows` of C-ordered float64 `rows` (rows, features) in place."""
        self._align(rows, n_rows, *self._state)

    def transform(self, rows: np.ndarray) -> np.ndarray:
        """A mapped copy of (rows, features)."""
        copy = np.array(rows, np.float64, order="C").reshape(-1, self._vectors.shape[1])
        self.map(copy, len(copy))
        return copy

    def settle(self) -> None:
        """Follow the last row now, rather than when the next is waiting."""
        self._follow(*self._state)

    @property
    def alignment(self) -> Alignment:
        """The alignment with the present reference."""
        self.settle()
        reference = self._vectors[0].copy()
        for block, level in zip(self._blocks, self._records["level"], strict=True):
            reference[block.columns] *= np.exp(level)
        return replace(self._alignment, reference=reference)

    @property
    def drift(self) -> np.ndarray:
        """(features,): what is now taken off each feature that is no covariance."""
        drift = self.alignment.reference - self._alignment.reference
        for block in self._blocks:
            drift[block.columns] = 0.0
        return drift


@cache
def _compiled() -> tuple[Callable[..., None], Callable[..., None]]:
    matrix = np.zeros((2, 2))
    state = (
        np.zeros(1, kernels.FOLLOWING),
        np.zeros(1, kernels.BLOCK),
        matrix,
        np.zeros((2, 2, 2, 2)),
        np.zeros((2, 2, 2)),
        matrix,
    )
    return specialised(kernels.align, matrix, 0, *state), specialised(kernels.follow, *state)


def tangent_space_of(model: Model, adapt: bool) -> TangentSpace | None:
    """Classes come about equally often, so `adapt` can align by them; a position need not."""
    if not (alignment := model.alignment):
        return None
    follows = alignment.follows or (adapt and model.classes)
    hop_seconds = model.hop_samples / model.sfreq
    blocks = covariance_blocks(model.features)
    return (
        TangentSpace(alignment, blocks, hop_seconds if follows else None)
        if blocks or follows
        else None
    )


def reference_mean(rows: np.ndarray, blocks: Sequence[Block]) -> np.ndarray:
    """The reference (features,) of measured `rows`, as a `TangentSpace` would come to it."""
    reference = rows.mean(axis=0)
    for block in blocks:
        packed = rows[:, block.columns]
        traces = _traces(packed, block.size)
        reference[block.columns] = np.exp(np.log(traces).mean()) * (1 / traces) @ packed / len(rows)
    return reference


def _traces(packed: np.ndarray, size: int) -> np.ndarray:
    on_diagonal = np.equal(*np.triu_indices(size))
    return np.abs(packed[..., on_diagonal].sum(axis=-1)) + kernels.LEAST_POWER
