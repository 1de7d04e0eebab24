"""The model file: a zip archive of `model.json` and `.npy` arrays. Nothing in it is executed."""

import json
import zipfile
from os import PathLike
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from onlinebci.archive import read_arrays
from onlinebci.errors import InputError
from onlinebci.features.plan import make_plan
from onlinebci.files import written_whole
from onlinebci.model.manifest import FORMAT, FORMAT_VERSION, Manifest, arrays_of, migrated
from onlinebci.model.model import Model

MANIFEST = "model.json"
_REMEDY = "copy it again, or make a new one with `onlinebci calibrate`"


def save_model(model: Model, path: str | PathLike[str]) -> None:
    """Write a model. Equal models give equal bytes."""
    with written_whole(Path(path)) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        archive.writestr(_member(MANIFEST), Manifest.of(model).model_dump_json(indent=1))
        for name, array in arrays_of(model).items():
            with archive.open(_member(f"{name}.npy"), "w") as stream:
                np.save(stream, array, allow_pickle=False)


def _member(name: str) -> zipfile.ZipInfo:
    member = zipfile.ZipInfo(name)  # with the fixed date of 1980
    member.compress_type = zipfile.ZIP_DEFLATED
    return member


def load_model(path: str | PathLike[str]) -> Model:
    """Read a model, and check that it can run. Raises InputError if it cannot."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"There is no model file {path}; `onlinebci calibrate` makes one.")
    try:
        with zipfile.ZipFile(path) as archive:
            if MANIFEST not in archive.namelist():
                raise ValueError(f"it has no {MANIFEST}")
            arrays = read_arrays(path)  # first, since it holds the whole archive to a size limit
            description = json.loads(archive.read(MANIFEST))
        _check_format(description, path)
        model = Manifest.model_validate(migrated(description)).to_model(arrays)
        make_plan(model.features, model.channels, model.hop_samples)
    except InputError:
        raise
    except Exception as error:  # zipfile, its decompressors, JSON and NumPy each have their own
        raise InputError(
            f"{path} is damaged or is not a model ({_reason(error)}); {_REMEDY}."
        ) from error
    return model


def _check_format(description: object, path: Path) -> None:
    if not isinstance(description, dict) or description.get("format") != FORMAT:
        raise ValueError(f"{MANIFEST} does not describe one")
    if (version := description.get("format_version")) not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format version {version!r}, but this onlinebci reads only up to "
            f"{FORMAT_VERSION}; upgrade onlinebci to open newer models."
        )


def _reason(error: Exception) -> str:
    if isinstance(error, ValidationError):
        problem = error.errors()[0]
        return f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}"
    return " ".join(str(error).split()) or type(error).__name__
