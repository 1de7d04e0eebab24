"""What an experiment is asked to do. Its folder keeps this, so that it can be carried on."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from onlinebci.cueing.protocol import check_classes, cue_for
from onlinebci.cueing.target import AXES
from onlinebci.errors import InputError, UsageError, listing
from onlinebci.model.model import Model
from onlinebci.recordings.assembly.scaling import check_unit
from onlinebci.recordings.channel_types import parse_types
from onlinebci.recordings.naming import parse_renames

DEFAULT_NAME = "onlinebci"
FEWEST_TO_CALIBRATE = 5  # trials of each class
_USUAL_TRACKING_TRIALS = 12
# Recordings would not fit together if these changed. The rest may, as an amplifier's name does.
_FIXED = ("task", "classes", "dimensions")


class Settings(BaseModel):
    """The options of `onlinebci experiment`, by the same names."""

    model_config = ConfigDict(extra="forbid")

    task: Literal["classes", "track"] = "classes"
    classes: tuple[str, ...] = ("left", "right")
    dimensions: int = Field(2, ge=1, le=len(AXES))
    trials: int = Field(30, ge=1)
    simulate: bool = False
    speed: float = Field(1.0, gt=0)
    stream: str | None = None
    unit: str | None = None
    type: tuple[str, ...] = ()
    rename: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    false_per_minute: float = Field(2.0, gt=0)
    recipe: str | None = None
    sound: bool = False
    name: str = DEFAULT_NAME
    local: bool = False
    seed: int = Field(0, ge=0)

    @property
    def tracks(self) -> bool:
        return self.task == "track"

    @property
    def cues(self) -> str:
        """The name of the marker stream."""
        return f"{self.name}-cues"

    def signal_options(self) -> list[str]:
        """Those by which `record` and `run` read the amplifier."""
        options = [f"--stream={self.stream}"] if self.stream else []
        options += [f"--unit={self.unit}"] if self.unit else []
        options += [f"--rename={each}" for each in self.rename]
        return options + [f"--type={each}" for each in self.type]

    def reads_like(self, then: "Settings") -> bool:
        """Whether a model that was made `then` reads the electrodes as they are to be read now."""
        lists = ("rename", "type", "channels", "exclude")
        is_alike = all(_alike(getattr(self, key), getattr(then, key)) for key in lists)
        return is_alike and not self.corrects_unit_of(then)

    def corrects_unit_of(self, then: "Settings") -> bool:
        """A new unit for another stream is only that stream's, and leaves the past as it was."""
        return self.stream == then.stream and self.unit != then.unit

    def check_signal_options(self) -> None:
        if self.unit is not None:
            check_unit(self.unit)
        parse_types(self.type)
        parse_renames(self.rename)


def settle(given: Mapping[str, Any], saved: Settings | None, model: Model | None) -> Settings:
    """From the options that were `given`, those that the folder has, and the model of --from."""
    wanted = dict(given) | (_task_of(model, given) if model else {})
    if saved:
        _check_same(wanted, saved)
        left_out = tuple(dict.fromkeys((*saved.exclude, *wanted.get("exclude", ()))))
        wanted = saved.model_dump() | wanted | {"exclude": left_out}
    elif wanted.get("task") == "track":
        wanted.setdefault("trials", _USUAL_TRACKING_TRIALS)
    settings = Settings(**wanted)
    if (foreign := "classes" if settings.tracks else "dimensions") in given:
        raise InputError(f"--{foreign} does not apply to --task {settings.task}; leave it out.")
    if settings.simulate and (real := given.keys() & {"stream", "unit", "type"}):
        raise InputError(f"--{min(real)} is for an amplifier; leave it out, or --simulate.")
    if settings.speed != 1 and not settings.simulate:
        raise InputError("Only a simulated subject can keep up with --speed; add --simulate.")
    if not settings.name.strip():
        raise InputError("The output streams need a name; give one with --name.")
    settings.check_signal_options()
    if not settings.tracks:
        check_classes(settings.classes)
        if not (model or saved):
            _check_can_calibrate(settings)
    return settings


def _task_of(model: Model, given: Mapping[str, Any]) -> dict[str, Any]:
    task: dict[str, Any] = {"task": "classes", "classes": tuple(map(cue_for, model.classes))}
    if model.targets:
        if sorted(model.targets) != list(AXES[: len(model.targets)]):
            raise InputError(
                f"The model decodes {listing(model.targets)}, but the target on the screen has the "
                "axes x, y and z; give --from a model of --task track, or use `onlinebci run`."
            )
        task = {"task": "track", "dimensions": len(model.targets)}
    for key, value in task.items():
        if key in given and not _alike(given[key], value):
            raise InputError(f"The model of --from is for --{key} {_text(value)}; leave that out.")
    return task


def _check_same(wanted: Mapping[str, Any], saved: Settings) -> None:
    if wanted.get("simulate", False) != saved.simulate:
        subject, remedy = ("simulated", "add") if saved.simulate else ("real", "leave out")
        raise InputError(
            f"This folder's subject is {subject}; {remedy} --simulate, or name a new folder."
        )
    for key in _FIXED:
        if key in wanted and not _alike(wanted[key], began := getattr(saved, key)):
            raise InputError(
                f"This folder was begun with --{key} {_text(began)}, not {_text(wanted[key])}; "
                "keep to that, or name a new folder."
            )


def _check_can_calibrate(settings: Settings) -> None:
    if settings.trials < FEWEST_TO_CALIBRATE:
        raise UsageError(
            f"Calibration needs {FEWEST_TO_CALIBRATE} trials of each class; give more --trials."
        )
    if odd := [name for name in settings.classes if set(name) & set("=*?")]:
        raise UsageError(f"The class {odd[0]!r} has =, * or ? in its name; choose a plain one.")


def _alike(one: Any, other: Any) -> bool:
    return sorted(one) == sorted(other) if isinstance(one, tuple) else one == other


def _text(value: Any) -> str:
    return ",".join(value) if isinstance(value, tuple) else str(value)
