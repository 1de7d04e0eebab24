"""Reading the arrays of an NPZ archive, without pickle and within a size limit."""

import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from numpy.lib import format as npy

from onlinebci.errors import InputError
from onlinebci.text import one_line

MIB = 2**20
SMALL_LIMIT = 256 * MIB  # a model, or all of a recording but its signal
SIGNAL_LIMIT = 16384 * MIB
_MAX_EXPANSION = 100  # of an archive above SMALL_LIMIT; real signals compress far less
_BYTES_AT_ONCE = 4 * MIB
_DIRECTORY_ENTRY = b"PK\1\2"


class _Header(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype


class Archive:
    """The arrays of an open NPZ file. Get one from `open_archive`."""

    def __init__(self, file: zipfile.ZipFile, path: Path, limit: int) -> None:
        self._file, self._path, self._limit = file, path, limit
        self._members = {
            member.filename.removesuffix(".npy"): member
            for member in file.infolist()
            if member.filename.endswith(".npy")
        }
        self._check_size(sum(member.file_size for member in file.infolist()), limit)

    @property
    def names(self) -> list[str]:
        return list(self._members)

    def shape(self, name: str) -> tuple[int, ...]:
        with self._open(name) as (_, header):
            return header.shape

    def read(self, name: str) -> np.ndarray:
        """One array as it is stored, of at most `SMALL_LIMIT` bytes."""
        self._check_size(self._members[name].file_size, SMALL_LIMIT)
        with self._open(name) as (stream, header):
            array = np.empty(header.shape, header.dtype)
            _fill(array.T if header.fortran_order else array, stream, header.dtype)
        return array

    def read_into(self, name: str, out: np.ndarray) -> None:
        """Copy a numeric array into `out`, a view of its shape with any strides, in blocks."""
        with self._open(name) as (stream, header), np.errstate(over="ignore"):
            if header.dtype.kind not in "iuf":
                raise InputError(f"{name} in {self._path} is not real numbers; save it as floats.")
            _fill(out.T if header.fortran_order else out, stream, header.dtype)

    @contextmanager
    def _open(self, name: str) -> Iterator[tuple[IO[bytes], _Header]]:
        member = self._members[name]
        with _damage_reported(self._path), self._file.open(member) as stream:
            header = _read_header(stream)
            if header.dtype.hasobject:
                raise InputError(
                    f"{name} in {self._path} holds pickled Python objects, which are never loaded; "
                    "save it as an array of numbers or strings."
                )
            # An empty axis or item must not hide an absurd size in the others.
            sizes = (*header.shape, header.dtype.itemsize)
            self._check_size(math.prod(max(size, 1) for size in sizes), self._limit)
            if math.prod(sizes) != member.file_size - stream.tell():
                raise ValueError(f"{name} is not the size that it claims")
            yield stream, header

    def _check_size(self, claimed: int, limit: int) -> None:
        limit = min(limit, max(SMALL_LIMIT, _MAX_EXPANSION * self._path.stat().st_size))
        if claimed > limit:
            raise InputError(
                f"{self._path} claims to hold {claimed // MIB:,} MiB, over the limit of "
                f"{limit // MIB:,} MiB for this file; it is damaged, or must be split."
            )


@contextmanager
def open_archive(path: Path, limit: int) -> Iterator[Archive]:
    """Open an NPZ file whose arrays may take `limit` bytes in all."""
    with _damage_reported(path):
        file = zipfile.ZipFile(path)
    with file:
        with _damage_reported(path):
            _check_directory(file)
        yield Archive(file, path, limit)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """Every array of a small NPZ file, such as a model."""
    with open_archive(path, SMALL_LIMIT) as archive:
        return {name: archive.read(name) for name in archive.names}


def _check_directory(file: zipfile.ZipFile) -> None:
    """Refuse damage that would only make an array seem absent."""
    for member in file.infolist():
        file.open(member).close()  # compares its name with the one beside its data
        if _DIRECTORY_ENTRY in member.extra + member.comment:
            raise ValueError("its list of contents is garbled")


def _read_header(stream: IO[bytes]) -> _Header:
    major, _ = npy.read_magic(stream)
    read = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    with warnings.catch_warnings(action="ignore"):
        return _Header(*read(stream))


def _fill(out: np.ndarray, stream: IO[bytes], dtype: np.dtype) -> None:
    """Fill `out` from values stored in C order."""
    size = out.size * dtype.itemsize
    if size <= _BYTES_AT_ONCE or out.size == 1:
        out[...] = np.frombuffer(stream.read(size), dtype).reshape(out.shape)
    elif len(out) == 1:
        _fill(out[0], stream, dtype)
    else:
        for half in np.array_split(out, 2):
            _fill(half, stream, dtype)


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except Exception as error:  # zipfile, its decompressors and NumPy each have their own kinds
        raise InputError(
            f"{path} is damaged or not an NPZ archive ({one_line(error)}); copy it again."
        ) from error
