"""Noticing that a model has two classes the wrong way round, as when a cap is wired in mirror."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np

_SIGNIFICANT = 0.005  # derived: the one-sided level of a 99 % interval, for all pairs together
_FEWEST_TRIALS = 3  # derived: of each class, for a variance that is worth having


class Exchange(NamedTuple):
    """The two classes that a model's scores contradict most.

    `p_value` is how often a model that knew nothing would contradict some pair as much.
    """

    first: int
    second: int
    p_value: float

    def evident(self, classes: Sequence[str]) -> tuple[str, str] | None:
        """Their names, if luck is too unlikely."""
        return (classes[self.first], classes[self.second]) if self.p_value < _SIGNIFICANT else None

    def probability(self, before: float) -> float:
        """That the two are exchanged, if that had the probability `before` without any trial.

        With a flat prior on the size of the effect, a one-sided p-value is the posterior of its
        sign.
        """
        exchanged = before * (1 - self.p_value)
        return exchanged / (exchanged + (1 - before) * self.p_value) if exchanged else 0.0

    def expected(self, rows: np.ndarray, before: float) -> np.ndarray:
        """The mean of `rows` (classes, ...) as they are and exchanged, by their probabilities."""
        pair, rows = [self.first, self.second], rows.copy()
        rows[pair] += self.probability(before) * (rows[pair[::-1]] - rows[pair])
        return rows


def exchange_warning(first: str, second: str) -> str:
    return (
        f"The trials cued {first} look like the model's {second}, and the other way round. The "
        "cues, or the cap's left and right, may be exchanged; check --classes, the electrodes' "
        "wiring and the subject's instructions."
    )


class Agreement:
    """Sums up how a fixed readout scores cued trials that it was not fitted to."""

    def __init__(self, n_classes: int) -> None:
        self._counts = np.zeros(n_classes)
        # Row: the true class. Column: the rival whose score is taken from the true one's.
        self._sums, self._squares = np.zeros((2, n_classes, n_classes))

    @classmethod
    def of(cls, scores: np.ndarray, truths: Sequence[int] | np.ndarray) -> Self:
        """Of trials' `scores` (trials, classes)."""
        agreement = cls(scores.shape[1])
        for own, truth in zip(scores, truths, strict=True):
            agreement.add(own, truth)
        return agreement

    def add(self, scores: np.ndarray, truth: int) -> None:
        """Take one trial's mean scores (classes,)."""
        margins = scores[truth] - scores
        self._counts[truth] += 1
        self._sums[truth] += margins
        self._squares[truth] += margins**2

    @property
    def exchange(self) -> Exchange:
        pairs = list(combinations(range(len(self._counts)), 2))
        least, pair = min((self._p_value(*pair), pair) for pair in pairs)
        return Exchange(*pair, 1 - (1 - least) ** len(pairs))

    def _p_value(self, first: int, second: int) -> float:
        """By Student's test of the two classes' means, which no bias of the scores affects."""
        own, rival = [first, second], [second, first]
        counts, sums = self._counts[own], self._sums[own, rival]
        if counts.min() < _FEWEST_TRIALS:
            return 1.0
        freedom = counts.sum() - 2
        variance = np.sum(self._squares[own, rival] - sums**2 / counts) / freedom
        t = np.sum(sums / counts) / math.sqrt(max(variance, 1e-30) * np.sum(1 / counts))
        # Wallace's normal approximation (1959), so that a live run needs no SciPy.
        z = math.copysign(math.sqrt((freedom - 0.5) * math.log1p(t * t / freedom)), t)
        return math.erfc(-z / math.sqrt(2)) / 2
