"""The experiment is written as generators that yield whenever they wait, to let the window live."""

import math
import time
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from onlinebci.children import Child
from onlinebci.errors import InputError

Result = TypeVar("Result")
Waiting = Generator[None, None, Result]

START_SECONDS = 120.0  # the first recorder or decoder on a computer compiles its kernels
_END_SECONDS = 30.0


def until(
    condition: Callable[[], object],
    seconds: float = math.inf,
    meanwhile: Callable[[], None] = lambda: None,
) -> Waiting[bool]:
    """Whether `condition` came true in time."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() >= deadline:
            return False
        meanwhile()
        yield
    return True


def in_background(work: Callable[[], Result]) -> Waiting[Result]:
    with ThreadPoolExecutor(1) as thread:
        future = thread.submit(work)
        yield from until(future.done)
        return future.result()


def has_ended(child: Child) -> bool:
    return child.process.poll() is not None


def end(child: Child, what: str, meanwhile: Callable[[], None] = lambda: None) -> Waiting[None]:
    """Let a recorder or a decoder finish its files. Raises its `failure` if it cannot."""
    child.ask_to_end()
    if not (yield from until(lambda: has_ended(child), _END_SECONDS, meanwhile)):
        child.stop()
    if child.process.returncode:
        raise failure(child, what)


def failure(child: Child, what: str) -> InputError:
    """Why a child that has ended did so. `what` begins the sentence."""
    if (status := child.process.returncode) and not child.was_killed():
        return InputError(f"{what} failed. {child.last_words()}")
    return InputError(f"{what} was ended from outside, with status {status}; try again.")
