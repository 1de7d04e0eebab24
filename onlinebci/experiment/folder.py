"""An experiment's folder, whose files alone say how far it has come.

Each step takes the next number, as in `03-feedback.xdf`, so no file is written twice. A step's
JSON file is written last, and a step without one was cut short.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from onlinebci.errors import InputError
from onlinebci.experiment.settings import Settings
from onlinebci.files import check_writable, written_whole

RECORD, CALIBRATE, GIVEN, FEEDBACK, SELF_PACED = _KINDS = (
    "record",
    "calibrate",
    "given",
    "feedback",
    "self-paced",
)
_FILE = re.compile(rf"(\d\d|[1-9]\d\d+)-({'|'.join(_KINDS)})\.\w+", re.ASCII)


@dataclass(frozen=True, order=True)
class Entry:
    """One step's files."""

    number: int
    kind: str
    folder: Path

    def file(self, suffix: str) -> Path:
        return self.folder / f"{self.number:02}-{self.kind}.{suffix}"

    def has(self, *suffixes: str) -> bool:
        return all(self.file(suffix).is_file() for suffix in suffixes)

    @property
    def result(self) -> dict[str, Any]:
        path = self.file("json")
        try:
            return dict(json.loads(path.read_bytes()))
        except (OSError, TypeError, ValueError) as error:
            raise InputError(f"{path} cannot be read; move it away to redo that step.") from error

    def conclude(self, result: Mapping[str, Any]) -> None:
        _write(self.file("json"), json.dumps(result, indent=1, allow_nan=False).encode())


class Folder:
    """Nothing is written until `create`."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self._settings_file = self.path / "settings.json"

    def create(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = "it is a file" if self.path.is_file() else error.strerror
            raise InputError(
                f"Cannot use {self.path} as a folder ({cause}); name another."
            ) from error
        check_writable(self._settings_file)

    def saved_settings(self) -> Settings | None:
        if not self._settings_file.is_file():
            return None
        try:
            return Settings.model_validate_json(self._settings_file.read_bytes())
        except (OSError, ValidationError) as error:
            raise InputError(
                f"{self._settings_file} does not hold an experiment's settings; name a new folder."
            ) from error

    def begin(self, kind: str, settings: Settings) -> Entry:
        """The next step. The first one fixes the folder's settings."""
        if not self._settings_file.exists():
            _write(self._settings_file, settings.model_dump_json(indent=1).encode())
        return Entry(self.next_number, kind, self.path)

    def take_model(self, path: Path, settings: Settings) -> None:
        """Start from a copy of this model, unless that is what is being carried on."""
        content, given = path.read_bytes(), self.entries(GIVEN, having=("model",))
        if not (given and given[-1].file("model").read_bytes() == content):
            _write(self.begin(GIVEN, settings).file("model"), content)

    def entries(self, *kinds: str, having: tuple[str, ...] = ()) -> list[Entry]:
        """The steps of these kinds that have files with these suffixes, oldest first."""
        names = filter(None, (_FILE.fullmatch(file.name) for file in self.path.iterdir()))
        found = {Entry(int(name[1]), name[2], self.path) for name in names if name[2] in kinds}
        return sorted(entry for entry in found if entry.has(*having))

    @property
    def next_number(self) -> int:
        return max((entry.number for entry in self.entries(*_KINDS)), default=0) + 1

    @property
    def recordings(self) -> list[Entry]:
        """The blocks to calibrate on."""
        blocks = self.entries(RECORD, having=("xdf", "json"))
        return [entry for entry in blocks if entry.result.get("trials")]

    @property
    def n_recorded(self) -> int:
        """The trials of each class, or of tracking."""
        return sum(entry.result["trials"] for entry in self.recordings)

    @property
    def origin(self) -> Entry | None:
        """The calibration, or the given model, that feedback starts from. Recording outdates it."""
        steps = self.entries(CALIBRATE, having=("model", "json")) + self.recordings
        last = max(steps + self.entries(GIVEN, having=("model",)), default=None)
        return last if last and last.kind != RECORD else None

    @property
    def model(self) -> Path | None:
        """The model of the `origin`, as far as it has been adapted since."""
        if not (origin := self.origin):
            return None
        return max([origin, *self.entries(FEEDBACK, SELF_PACED, having=("model",))]).file("model")

    def latest(self, kind: str) -> Entry | None:
        """The last such block since the `origin` that reached its end."""
        origin, last = self.origin, max(self.entries(kind, having=("json",)), default=None)
        return last if origin and last and last > origin else None


def _write(path: Path, content: bytes) -> None:
    with written_whole(path) as scratch:
        scratch.write_bytes(content)
