"""Running independent jobs on this computer's cores or on a Dask cluster, through joblib."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar
from warnings import catch_warnings

from joblib import Parallel, delayed, parallel_config

from calibration.jobs.blas import on_one_thread, one_blas_thread
from calibration.jobs.gathering import note, with_warnings
from onlinebci.errors import InputError

logger = logging.getLogger(__name__)

Result = TypeVar("Result")

_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Workers:
    """`n_jobs` threads, -1 for one a core; or the cluster whose `scheduler` has this address.

    Threads suffice because the compiled code releases the GIL. BLAS keeps to one thread in each,
    so that a result does not depend on how many there are.
    """

    n_jobs: int = -1
    scheduler: str | None = None

    @contextmanager
    def started(self) -> Iterator[None]:
        """The context in which to call `map`."""
        with ExitStack() as stack:
            stack.enter_context(one_blas_thread())
            # scikit-learn swaps the process's filters as it checks an array, and threads that
            # overlap there leave the wrong ones behind. This gives the caller theirs back.
            stack.enter_context(catch_warnings())
            if self.scheduler:
                stack.enter_context(_connect(self.scheduler))
            backend, n_jobs = ("dask", -1) if self.scheduler else ("threading", self.n_jobs)
            stack.enter_context(parallel_config(backend, n_jobs=n_jobs))
            yield

    def map(self, jobs: Iterable[Callable[[], Result]]) -> Iterator[Result]:
        """Each job's result, in order, as soon as it is ready. Its warnings become the caller's."""
        jobs = (partial(on_one_thread, job) for job in jobs)
        parallel = Parallel(return_as="generator", batch_size=1)
        for result, warnings in parallel(delayed(with_warnings)(job) for job in jobs):
            if self.scheduler:  # so far they were shown only on the worker
                for text in warnings:
                    logger.warning("%s", text)
            note(warnings)
            yield result


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            '--scheduler needs Dask: in the folder of onlinebci, run pip install ".[cluster]"'
        ) from error
    try:
        return Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}; start one with `dask scheduler` and give the "
            "address that it prints."
        ) from error
