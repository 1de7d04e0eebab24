"""Writing a file so that it is either whole or absent, and leaving no scratch behind."""

import errno
import logging
import os
import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import count
from pathlib import Path
from typing import BinaryIO

from onlinebci.errors import InputError

logger = logging.getLogger(__name__)

_RELEASE_SECONDS = 5.0
_RETRY_SECONDS = 1.5  # tuned by eye: a virus scanner or a sync client soon lets go

# Within `several_results`: where each result is that could not take its name, and why.
_kept_elsewhere: ContextVar[dict[Path, tuple[Path, str]]] = ContextVar("kept_elsewhere")


def check_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a destination that cannot be written, or is an input, before any long work."""
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is also an input, and would be lost; write to another name.")
    if path.is_dir():
        raise InputError(f"{path} is a folder; give a file name.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}; create it first.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: its folder is read-only; choose another.")


@contextmanager
def scratch_folder(prefix: str) -> Iterator[Path]:
    """A temporary folder for child processes, which Windows holds for a moment after they end."""
    folder = Path(tempfile.mkdtemp(prefix=prefix))
    try:
        yield folder
    finally:
        deadline = time.monotonic() + _RELEASE_SECONDS
        shutil.rmtree(folder, ignore_errors=True)
        while folder.exists() and time.monotonic() < deadline:
            time.sleep(0.1)
            shutil.rmtree(folder, ignore_errors=True)
        if folder.exists():
            logger.warning("Could not delete %s; it is no longer needed.", folder)


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block succeeds.

    If `path` cannot be replaced, the result is kept beside it. That is still an InputError, since
    the next step would otherwise read the old file.
    """
    check_writable(path)
    scratch = path.with_name(f".{os.getpid()}.partial.{path.name}")
    try:
        yield scratch
        if refusal := _replace(scratch, path):
            kept = _name_beside(path)
            try:
                scratch.rename(kept)
            except OSError:  # a virus scanner is reading it
                shutil.copyfile(scratch, kept)
            message = f"{_why_not(path, refusal)} The new one is {kept}."
            if (moved := _kept_elsewhere.get(None)) is None:
                raise InputError(message)
            moved[path] = kept, message
    except OSError as error:
        raise InputError(f"Cannot write {path}: {explain(error)}") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def several_results() -> Iterator[None]:
    """Put off the error for a result that is kept elsewhere, so that it costs no later result."""
    moved: dict[Path, tuple[Path, str]] = {}
    token = _kept_elsewhere.set(moved)
    try:
        yield
    except BaseException:
        for _, message in moved.values():
            logger.warning("%s", message)
        raise
    finally:
        _kept_elsewhere.reset(token)
    if moved:
        raise InputError(" ".join(message for _, message in moved.values()))


def where_written(path: Path) -> Path:
    """Within `several_results`, where the result is that was meant for `path`."""
    moved = _kept_elsewhere.get({})
    return moved[path][0] if path in moved else path


def open_or_beside(path: Path, *, overwrite: bool) -> tuple[BinaryIO, Path, str]:
    """A new file at `path`, or else beside it; its path; and if it is beside, a sentence on why."""
    deadline = time.monotonic() + _RETRY_SECONDS
    while True:
        try:
            return path.open("wb") if overwrite else path.open("xb"), path, ""
        except OSError as error:
            if not path.exists():
                raise
            if not _may_pass(error, deadline):
                beside = _name_beside(path)
                return beside.open("xb"), beside, _why_not(path, error)


def explain(error: OSError) -> str:
    """The cause of a failure to write, and a remedy."""
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    remedy = "Free some space or write elsewhere" if is_full else "Write elsewhere"
    return f"{error.strerror or error}. {remedy}."


def _replace(scratch: Path, path: Path) -> OSError | None:
    deadline = time.monotonic() + _RETRY_SECONDS
    while True:
        try:
            scratch.replace(path)
        except OSError as error:
            if not _may_pass(error, deadline):
                return error
        else:
            return None


def _may_pass(error: OSError, deadline: float) -> bool:
    """Whether to try again, after the pause that this makes."""
    if may_pass := _is_in_use(error) and time.monotonic() < deadline:
        time.sleep(0.1)
    return may_pass


def _is_in_use(error: OSError) -> bool:
    """Windows denies access to a file that is open elsewhere, and a network share calls it busy."""
    is_denied = isinstance(error, PermissionError) and error.errno != errno.EPERM
    return is_denied or error.errno in (errno.EBUSY, errno.ETXTBSY)


def _name_beside(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
    return next(name for name in names if not name.exists())


def _why_not(path: Path, error: OSError) -> str:
    if isinstance(error, FileExistsError):
        return f"{path} has appeared meanwhile."
    if not _is_in_use(error):
        return f"{path} cannot be replaced ({error.strerror or error})."
    if path.exists() and not os.access(path, os.W_OK):
        return f"{path} is read-only."
    return f"{path} is open in another program."
