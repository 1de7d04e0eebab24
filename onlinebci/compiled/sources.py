"""The source files that a kernel's machine code may depend on.

Numba freezes into a kernel every constant that it reads and every kernel that it calls. Those come
from its own module or from what that imports, directly or not.
"""

import ast
import hashlib
import sys
import time
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec, resolve_name
from pathlib import Path

_IMPORTED_NS = sys.modules["onlinebci"]._IMPORTED_NS
_KNOWN_BY_VERSION = {*sys.stdlib_module_names, "llvmlite", "numba", "numpy"}


class EditedSinceImport(OSError):
    """The file may no longer be what this process is running."""


def fingerprint(path: Path) -> str:
    """A hash of a file's contents."""
    status = path.stat()
    if _IMPORTED_NS < max(status.st_mtime_ns, status.st_ctime_ns) <= time.time_ns():
        raise EditedSinceImport(path)
    return _hashed(path, status.st_mtime_ns, status.st_size)


@cache
def _hashed(path: Path, modified: int, size: int) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:24]


def module_fingerprint(name: str) -> str | None:
    """None if there is no such module."""
    path = _file_of(name)
    return fingerprint(path) if path else None


def imported_by(path: Path, module: str) -> set[str]:
    """The modules that `module`, whose source is at `path`, imports directly or through others.

    A library, which is any other package with a `__version__`, is not searched for imports.
    """
    own = {"onlinebci", module.partition(".")[0]}
    found: set[str] = set()
    waiting = [(path, module)]
    while waiting:
        for name in _imports(*waiting.pop()) - found:
            top = name.partition(".")[0]
            if top in _KNOWN_BY_VERSION or not (file := _file_of(name)):
                continue
            found.add(name)
            package = sys.modules.get(top)
            if top in own or (package and "__version__" not in vars(package)):
                waiting.append((file, name))
    return found


@cache
def _file_of(name: str) -> Path | None:
    """Without importing anything, as `find_spec` would for a dotted name."""
    top, *parts = name.split(".")
    try:
        spec = find_spec(top)
    except ValueError:  # it was made in memory
        return None
    if spec is None or not parts:
        return Path(spec.origin) if spec and spec.has_location and spec.origin else None
    for folder in spec.submodule_search_locations or ():
        place = Path(folder, *parts)
        for file in (place / "__init__.py", place.with_suffix(".py")):
            if file.is_file():
                return file
    return None


@cache
def _imports(path: Path, module: str) -> set[str]:
    """The dotted names that a file imports. Some are no modules, but things in one."""
    if path.suffix != ".py":
        return set()
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    return set(_names_in(ast.parse(path.read_bytes()), package))


def _names_in(node: ast.AST, package: str) -> Iterator[str]:
    if isinstance(node, ast.Import):
        for alias in node.names:  # `import a.b` gives access to all of `a`
            parts = alias.name.split(".")
            yield from (".".join(parts[: k + 1]) for k in range(len(parts)))
    elif isinstance(node, ast.ImportFrom) and (package or not node.level):
        source = resolve_name("." * node.level + (node.module or ""), package)
        yield source
        yield from (f"{source}.{alias.name}" for alias in node.names)
    else:
        children = list(ast.iter_child_nodes(node))
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            children = [*node.orelse]
        for child in children:
            if not isinstance(child, ast.expr):
                yield from _names_in(child, package)
