"""The pooled models that come with the package. `tools/fit_start.py` makes them."""

from os import PathLike
from pathlib import Path

from onlinebci.errors import InputError, listing
from onlinebci.model.file import load_model
from onlinebci.model.model import Model

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.model"))}


def start_path(source: str | PathLike[str]) -> Path:
    """The file that `--from` means: one that exists, or else the built-in start of that name."""
    if (path := Path(source)).is_file():
        return path
    if str(source) not in BUILT_IN:
        raise InputError(
            f"There is no model file {path}; give --from one that `onlinebci calibrate` made, or "
            f"the built-in {listing(BUILT_IN)}."
        )
    return BUILT_IN[str(source)]


def load_start(source: str | PathLike[str]) -> Model:
    return load_model(start_path(source))
