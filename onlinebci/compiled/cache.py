"""The disk cache of machine code, in place of Numba's, which watches a kernel's own file only.

Each signature of a kernel has one file: a line that lists the sources it was compiled from, then
the code. There is no index, and a file is replaced whole, so processes may compile side by side.
"""

import hashlib
import inspect
import json
import logging
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from onlinebci.compiled.sources import fingerprint, imported_by, module_fingerprint

logger = logging.getLogger(__name__)

_TUPLE: Any = numba.types.BaseTuple
_TOOLS = [numba.__version__, llvmlite.__version__, np.__version__]
_SUFFIX = f".{sys.implementation.cache_tag}.kernel"

unsaved: list[str] = []  # why this process could not keep what it compiled


def note_unsaved(reason: str) -> None:
    if not unsaved:
        unsaved.append(
            f"Compiled kernels cannot be kept ({reason}), so each start compiles them again; set "
            "NUMBA_CACHE_DIR to a folder with room."
        )
        logger.info(unsaved[0])


class KernelCache(FunctionCache):
    """It only ever saves time: if it is outdated, damaged or cannot be written, Numba compiles."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._source = Path(inspect.getfile(function))
        self._module = function.__module__
        self._stem = f"{self._source.stem}.{function.__name__.strip('<>')}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        path = self._path(sig, target_context.codegen())
        # A file cut short by a power cut fails in every way.
        with suppress(Exception), path.open("rb") as file:
            if self._is_current(file.readline()):
                return self._impl.rebuild(target_context, pickle.load(file))  # Numba's own format
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if not self._impl.check_cachable(data):
            return
        with suppress(Exception):
            stamp = json.dumps(self._stamp(sorted(imported_by(self._source, self._module))))
            contents = f"{stamp}\n".encode() + dumps(self._impl.reduce(data))
            self._write(self._path(sig, data.codegen), contents)
            self._remove_outdated()

    def _write(self, path: Path, contents: bytes) -> None:
        try:
            self._impl.locator.ensure_cache_path()
            with self._cache_file._open_for_write(path) as file:
                file.write(contents)
        except OSError as error:
            # On Windows a file cannot be replaced while another process reads it.
            if not (isinstance(error, PermissionError) and path.exists()):
                note_unsaved(error.strerror or str(error))

    def _path(self, sig: Any, codegen: Any) -> Path:
        _, processor, code = self._index_key(sig, codegen)
        settings = [getattr(numba.config, name) for name in ("BOUNDSCHECK", "OPT")]
        key = _spelled(getattr(sig, "args", sig)), self._impl._lineno, processor, code, settings
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return Path(self.cache_path, f"{self._stem}.{digest}{_SUFFIX}")

    def _stamp(self, modules: list[str]) -> list[Any]:
        imported = {name: module_fingerprint(name) for name in modules}
        return [_TOOLS, fingerprint(self._source), imported]

    def _is_current(self, line: bytes) -> bool:
        with suppress(ValueError):
            stamp = json.loads(line)
            return stamp == self._stamp(stamp[-1])
        return False

    def _remove_outdated(self) -> None:
        """This module's code from other sources, and that of modules which have gone."""
        folder = Path(self.cache_path)
        for path in folder.glob(f"{self._source.stem}.*.nb[ic]"):  # from Numba's own cache
            path.unlink()
        for path in folder.glob(f"*{_SUFFIX}"):
            source = self._source.with_stem(path.name.rsplit(".", 4)[0])
            if source == self._source:
                with path.open("rb") as file:
                    if self._is_current(file.readline()):
                        continue
            elif source.exists():
                continue
            path.unlink()


def _spelled(kinds: Any) -> Any:
    """Numba's types as text. Their own names leave out the fields of a named tuple."""
    if isinstance(kinds, tuple | _TUPLE):
        return getattr(kinds, "fields", ()), [_spelled(kind) for kind in kinds]
    return str(kinds)
