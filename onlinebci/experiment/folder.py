"""An experiment's folder, whose files alone say how far it has come.

Each step takes the next number, as in `03-feedback.xdf`, so no file is written twice. A step's
JSON file is written last, and a step without one was cut short. A step whose settings differ from
those before it has them beside it, as in `03-settings.json`.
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

RECORD, CALIBRATE, FEEDBACK, SELF_PACED = "record", "calibrate", "feedback", "self-paced"
GIVEN, BASELINE, FIT, _SETTINGS = "given", "baseline", "fit", "settings"
_KINDS = (RECORD, CALIBRATE, FEEDBACK, SELF_PACED, GIVEN, BASELINE, FIT, _SETTINGS)
SALVAGED = "salvaged"  # in place of JSON, where feedback was cut short and only its trials count
_WARNINGS = "warnings"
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
        return self._read(self.file("json"))

    @property
    def n_trials(self) -> int:
        """Its whole ones: of each class if it was only recorded or is salvaged, and else in all."""
        for suffix in filter(self.has, ("json", SALVAGED)):
            return self._read(self.file(suffix)).get("trials") or 0
        return 0

    @property
    def warnings(self) -> list[str]:
        """Those of its result, or those that a block gave on its way."""
        if self.has(_WARNINGS):
            return self.file(_WARNINGS).read_text("utf-8", "replace").splitlines()
        return self.result.get("warnings", []) if self.has("json") else []

    def warn(self, text: str) -> None:
        """Keep it at once, where it outlasts a block that is cut short."""
        with self.file(_WARNINGS).open("a", encoding="utf-8") as file:
            print(text, file=file)

    @staticmethod
    def _read(path: Path) -> dict[str, Any]:
        try:
            return dict(json.loads(path.read_bytes()))
        except (OSError, TypeError, ValueError) as error:
            raise InputError(f"{path} cannot be read; move it away to redo that step.") from error

    def conclude(self, result: Mapping[str, Any], suffix: str = "json") -> None:
        _write(self.file(suffix), json.dumps(result, indent=1, allow_nan=False).encode())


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
        """Those of the last step."""
        return self._settings_at(self.next_number) if self._settings_file.is_file() else None

    def settings_of(self, entry: Entry) -> Settings:
        return self._settings_at(entry.number)

    def _settings_at(self, number: int) -> Settings:
        changes = [each for each in self.entries(_SETTINGS) if each.number <= number]
        path = changes[-1].file("json") if changes else self._settings_file
        try:
            return Settings.model_validate_json(path.read_bytes())
        except (OSError, ValidationError) as error:
            raise InputError(
                f"{path} does not hold an experiment's settings; name a new folder."
            ) from error

    def begin(self, kind: str, settings: Settings) -> Entry:
        """The next step, whose settings are kept."""
        number, saved = self.next_number, self.saved_settings()
        if settings != saved:
            path = (
                Entry(number, _SETTINGS, self.path).file("json") if saved else self._settings_file
            )
            _write(path, settings.model_dump_json(indent=1).encode())
        return Entry(number, kind, self.path)

    def take_model(self, path: Path, settings: Settings, *, built_in: bool = False) -> None:
        """Start from a copy of this model, unless that is what is being carried on."""
        content, given = path.read_bytes(), self.given
        if not (given and given.file("model").read_bytes() == content):
            entry = self.begin(GIVEN, settings)
            entry.conclude({"from": path.stem if built_in else str(path), "built_in": built_in})
            _write(entry.file("model"), content)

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
        """The blocks to calibrate on, which are all that have cued trials."""
        blocks = self.entries(RECORD, FEEDBACK, SELF_PACED, having=("xdf",))
        return [entry for entry in blocks if entry.n_trials]

    @property
    def n_recorded(self) -> int:
        """The trials of each class, or of tracking."""
        return self._n_trials_in(self.recordings)

    def n_recorded_before(self, step: Entry) -> int:
        return self._n_trials_in([entry for entry in self.recordings if entry < step])

    def _n_trials_in(self, blocks: list[Entry]) -> int:
        total = 0
        for entry in blocks:
            settings = self.settings_of(entry)
            counts_each_class = entry.kind == RECORD or entry.has(SALVAGED) or settings.tracks
            total += entry.n_trials // (1 if counts_each_class else len(settings.classes))
        return total

    @property
    def given(self) -> Entry | None:
        """The model of `--from`."""
        return max(self.entries(GIVEN, having=("model",)), default=None)

    @property
    def origin(self) -> Entry | None:
        """The calibration, fit or given model that feedback starts from. Recording outdates it."""
        made = self.entries(CALIBRATE, having=("model", "json"))
        last = max(made + self._fresh_starts(), default=None)
        return last if last and last.kind != RECORD else None

    def _fresh_starts(self) -> list[Entry]:
        """The steps after which earlier feedback says nothing of the model."""
        recorded = [entry for entry in self.recordings if entry.kind == RECORD]
        fitted = self.entries(FIT, having=("model", "json"))
        return recorded + fitted + self.entries(GIVEN, having=("model",))

    @property
    def runs(self) -> list[Entry]:
        """The blocks of feedback, cued or self-paced, that reached their end."""
        return self.entries(FEEDBACK, SELF_PACED, having=("json",))

    @property
    def model(self) -> Path | None:
        """The model of the `origin`, as far as it has been adapted since."""
        if not (origin := self.origin):
            return None
        return max([origin, *self.entries(FEEDBACK, SELF_PACED, having=("model",))]).file("model")

    @property
    def is_finished(self) -> bool:
        return bool(self.latest(FEEDBACK) and self.latest(SELF_PACED))

    def latest(self, kind: str) -> Entry | None:
        """The last such block since the `origin` that reached its end.

        Cued feedback still counts after a calibration that has only taken it in.
        """
        since, last = self.origin, max(self.entries(kind, having=("json",)), default=None)
        if since and kind == FEEDBACK:
            since = max(self._fresh_starts(), default=since)
        return last if since and last and last > since else None


def _write(path: Path, content: bytes) -> None:
    with written_whole(path) as scratch:
        scratch.write_bytes(content)
