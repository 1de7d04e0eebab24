"""Keeping the text of each warning that is logged during a calibration or an evaluation.

Code only calls `logger.warning`. Each thread gathers for itself, so calibrations that run side by
side do not mix, and `Workers.map` hands a job's warnings back to its caller.
"""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Result = TypeVar("Result")

_gathered: ContextVar[list[str] | None] = ContextVar("gathered", default=None)
_subject: ContextVar[str | None] = ContextVar("subject", default="")


class _Gatherer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note([record.getMessage()])
        # Python prints a warning that no handler takes, and this one must not count as taking it.
        if logging.lastResort and not self._has_company(logging.getLogger(record.name)):
            logging.lastResort.handle(record)

    def _has_company(self, logger: logging.Logger) -> bool:
        if any(handler is not self for handler in logger.handlers):
            return True
        return bool(logger.propagate and logger.parent and self._has_company(logger.parent))


_GATHERER = _Gatherer(logging.WARNING)


@contextmanager
def gathering(earlier: Iterable[str] = ()) -> Iterator[list[str]]:
    """A list that begins with `earlier`, and gains each new warning until the block ends."""
    for package in ("onlinebci", "calibration"):
        logging.getLogger(package).addHandler(_GATHERER)  # adding it again changes nothing
    texts = list(dict.fromkeys(earlier))
    token = _gathered.set(texts)
    try:
        yield texts
    finally:
        _gathered.reset(token)


def gathered_so_far() -> list[str]:
    return list(_gathered.get() or ())


def note(warnings: Iterable[str]) -> None:
    """Add warnings that were already shown to those being gathered, if any are."""
    if (texts := _gathered.get()) is not None:
        texts += [text for text in warnings if text not in texts]


def with_warnings(job: Callable[[], Result]) -> tuple[Result, list[str]]:
    with gathering() as texts:
        return job(), texts


@contextmanager
def speaking_of(name: str | None) -> Iterator[None]:
    """In this thread, begin each message with `name`; or, for None, drop it as said before."""
    for package, logger in list(logging.root.manager.loggerDict.items()):
        if package.startswith(("onlinebci", "calibration")) and isinstance(logger, logging.Logger):
            logger.addFilter(_as_spoken)
    token = _subject.set(name)
    try:
        yield
    finally:
        _subject.reset(token)


def _as_spoken(record: logging.LogRecord) -> bool:
    if subject := _subject.get():
        record.msg, record.args = f"{subject}: {record.getMessage()}", ()
    return subject is not None
