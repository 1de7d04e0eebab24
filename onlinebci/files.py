"""Writing a file so that it is either whole or absent, and leaving no scratch behind."""

import logging
import os
import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from onlinebci.errors import InputError

logger = logging.getLogger(__name__)

_RELEASE_SECONDS = 5.0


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
    """Yield a scratch path that replaces `path` only if the block succeeds."""
    check_writable(path)
    scratch = path.with_name(f".{os.getpid()}.partial.{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Free some space or write elsewhere."
        ) from error
    finally:
        scratch.unlink(missing_ok=True)
