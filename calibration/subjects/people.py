"""Sorting files into people, whose recordings are read only while they are needed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from calibration.data.sources import as_recordings
from calibration.jobs.gathering import speaking_of
from onlinebci.errors import InputError
from onlinebci.recordings.reading import recordings_in
from onlinebci.recordings.recording import Recording


@dataclass(frozen=True)
class Person:
    """`sources` are paths, to be read with the options `reading`, or recordings."""

    name: str
    sources: Sequence[Any]
    reading: Mapping[str, Any] = field(default_factory=dict)

    def recordings(self, quiet: bool = False) -> list[Recording]:
        """They are read several times, and their messages are worth showing once."""
        with speaking_of(None if quiet else ""):
            return as_recordings(list(self.sources), self.reading)


def people_of(sources: Any, reading: Mapping[str, Any] | None = None) -> list[Person]:
    """A folder or a list is one person's. Loose files go by their folders, or else one each."""
    sources = list(sources) if isinstance(sources, list | tuple) else [sources]
    if len(sources) == 1 and _is_folder(sources[0]):
        folder = Path(sources[0])
        inner = [path for path in sorted(folder.iterdir()) if _is_folder(path)]
        sources = [path for path in inner if recordings_in(path)] or recordings_in(folder)
    loose = {Path(s).resolve().parent for s in sources if _is_path(s) and not _is_folder(s)}
    found: dict[object, tuple[str, list[Any]]] = {}
    for number, source in enumerate(sources, start=1):
        if isinstance(source, list | tuple):
            found[number] = f"person {number}", list(source)
        elif not _is_path(source):
            found[number] = f"person {number}", [source]
        elif _is_folder(source):
            if not (files := recordings_in(Path(source))):
                raise InputError(f"There is no recording in {source}; leave that folder out.")
            found[number] = str(source), list(files)
        elif len(loose) > 1 or any(map(_is_folder, sources)):
            folder = Path(source).parent
            found.setdefault(folder.resolve(), (str(folder), []))[1].append(source)
        else:
            found[number] = Path(source).name, [source]
    if len(found) < 2:
        raise InputError(
            "--pool needs at least two people; give a folder for each person, or else a file each."
        )
    return [Person(name, files, reading or {}) for name, files in found.values()]


def _is_path(source: Any) -> bool:
    return isinstance(source, str | PathLike)


def _is_folder(source: Any) -> bool:
    """Some formats make one recording of a whole folder."""
    return (
        _is_path(source) and Path(source).is_dir() and recordings_in(Path(source)) != [Path(source)]
    )
