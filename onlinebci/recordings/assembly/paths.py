"""Finding the files that belong with a recording."""

from pathlib import Path


def beside(path: Path, name: str) -> Path | None:
    """The file called `name`, in any letter case, in the folder of `path`."""
    exact = path.parent / name
    if exact.is_file():
        return exact
    alike = (found for found in path.parent.iterdir() if found.name.casefold() == name.casefold())
    return next(alike, None)
