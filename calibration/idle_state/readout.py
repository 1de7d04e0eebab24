"""The readout of intent against rest: ridge regression on the features' means over a second."""

from dataclasses import dataclass
from math import ceil
from typing import Self

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from calibration.idle_state.hops import Hops
from calibration.readouts.ridge import fit_ridge
from calibration.rows import Rows
from onlinebci.decoding.self_paced_kernels import IntentReadout

_SEGMENT_SECONDS = 1.0  # tuned on eegmmidb: about what the filter gathers before a command
_PENALTY = 2.5  # tuned on eegmmidb: seconds of signal for each standardised feature
_MOST_SEGMENTS = 2000  # derived: bounds the time; in longer calibrations the segments grow


@dataclass(frozen=True, eq=False)
class Segments(Rows):
    """Of steady rest or intent. `means` is (segments, features); the others (segments,)."""

    means: np.ndarray
    acting: np.ndarray
    seconds: np.ndarray
    folds: np.ndarray

    @classmethod
    def of(cls, hops: Hops) -> Self:
        reach = 2 * ceil(hops.window / hops.hop) - 1  # windows that share signal with another fold
        apart = maximum_filter1d(hops.folds, reach) == minimum_filter1d(hops.folds, reach)
        used = hops.activity.steady & apart
        length = max(round(_SEGMENT_SECONDS / hops.hop), ceil(used.sum() / _MOST_SEGMENTS), 1)
        begins = (np.diff(hops.activity.trials, prepend=-1) != 0) | (hops.breaks > 0)
        begins[1:] |= ~used[:-1]
        rows = np.arange(len(used))
        begins = used & ((rows - np.maximum.accumulate(rows * begins)) % length == 0)
        segments, firsts = np.cumsum(begins) - 1, np.flatnonzero(begins)

        sums, counts = np.zeros((len(firsts), 0)), np.zeros(len(firsts))
        for place, block in hops.placed_blocks():
            if not sums.shape[1]:
                sums = np.zeros((len(firsts), block.shape[1]))
            kept = used[place] & np.isfinite(block).all(axis=1)
            found, starts, sizes = np.unique(
                segments[place][kept], return_index=True, return_counts=True
            )
            sums[found] += np.add.reduceat(block[kept], starts, dtype=np.float64)
            counts[found] += sizes
        seen = counts > 0
        return cls(
            sums[seen] / counts[seen, np.newaxis],
            hops.activity.meant[firsts[seen]] >= 0,
            counts[seen] * hops.hop,
            hops.folds[firsts[seen]],
        )

    def lasting(self, acting: bool) -> float:
        """The seconds of intent, or of rest."""
        return float(self.seconds[self.acting == acting].sum())

    def fit(self, earlier: np.ndarray | None = None) -> IntentReadout:
        """A readout by which intent scores near 1, and rest near -1.

        The weights shrink towards a multiple of the `earlier` ones (features,), or else to zero.
        """
        totals = np.where(self.acting, self.lasting(True), self.lasting(False))
        shares, wanted = self.seconds / totals / 2, np.where(self.acting, 1.0, -1.0)
        center = shares @ self.means
        X = self.means - center
        start = np.zeros(len(center))
        if earlier is not None and (power := shares @ (X @ earlier) ** 2) > 0:
            start = earlier * max((shares * wanted) @ (X @ earlier), 0) / power
        spreads = np.sqrt(shares @ X**2)
        spreads[spreads <= 1e-12 * np.abs(center)] = np.inf
        alpha, left = _PENALTY * len(center) / self.seconds.sum(), wanted - X @ start
        coef, _ = fit_ridge(X / spreads, left[:, np.newaxis], shares, alpha)
        weights, of_intent = start + coef[:, 0] / spreads, 2 * (shares * self.acting) @ self.means
        return IntentReadout(weights, of_intent, 1 / spreads, float(-weights @ center))
