"""One BLAS thread in every job."""

import threading

import pytest
import sklearn.cluster  # noqa: F401 - loads OpenMP, whose limit is each thread's own, as MKL's is
from threadpoolctl import threadpool_info

from calibration.jobs import blas
from calibration.jobs.workers import Workers


def most_threads():
    return max(pool["num_threads"] for pool in threadpool_info())


def test_a_limit_that_is_kept_for_each_thread_reaches_the_jobs():
    if (usual := most_threads()) == 1:
        pytest.skip("needs two cores, and no OMP_NUM_THREADS")
    workers = Workers(2)
    with workers.started():
        assert list(workers.map([most_threads] * 4)) == [1] * 4
    assert most_threads() == usual


class Accelerate(threading.local):
    """Stands in for the two functions of Apple's library."""

    mode = 0

    def BLASGetThreading(self):
        return self.mode

    def BLASSetThreading(self, mode):
        self.mode = mode


def test_accelerate_is_limited_in_the_jobs_and_put_back(monkeypatch):
    accelerate, workers = Accelerate(), Workers(2)
    monkeypatch.setattr(blas, "_accelerate", lambda: accelerate)
    with workers.started():
        assert list(workers.map([accelerate.BLASGetThreading] * 4)) == [1] * 4
    assert accelerate.BLASGetThreading() == 0
