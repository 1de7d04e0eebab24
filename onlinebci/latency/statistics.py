"""Summarising latencies."""

from dataclasses import dataclass

import numpy as np

from onlinebci.errors import InputError


@dataclass(frozen=True)
class Spread:
    """Milliseconds. `jitter` is the standard deviation."""

    median: float
    p95: float
    p99: float
    max: float
    jitter: float

    @classmethod
    def of(cls, latencies: np.ndarray) -> "Spread":
        """Of latencies in seconds, leaving out the NaN of outputs that never came."""
        milliseconds = 1000 * latencies[np.isfinite(latencies)]
        if not len(milliseconds):
            raise InputError("No output arrived; check that the decoder is getting a signal.")
        median, p95, p99, most = np.percentile(milliseconds, [50, 95, 99, 100]).tolist()
        return cls(median, p95, p99, most, float(milliseconds.std()))


def count_missed(latencies: np.ndarray, hop_seconds: float) -> int:
    """How many outputs came after the next was due, or never."""
    return int(np.sum(~(latencies <= hop_seconds)))
